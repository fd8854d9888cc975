//! Sparse matrices from the index arrays that files hold.

use crate::{Array, Error, ReadOptions};

/// Indices are as wide as the file made them.
pub(crate) fn from_entries(
    format: &str,
    shape: &[usize],
    positions: impl Iterator<Item = [f64; 2]>,
    values: &Array,
    options: &ReadOptions,
) -> Result<Array, Error> {
    let &[rows, columns] = shape else {
        return Err(Error::Unreadable(format!("the sparse array has shape {shape:?}; save one of two dimensions")));
    };
    options.checked_len(&[rows.max(columns)])?;
    let checked = |[row, column]: [f64; 2]| {
        let is_inside = |index: f64, len: usize| f64::from(index as u32) == index && index < len as f64;
        (is_inside(row, rows) && is_inside(column, columns))
            .then_some([row as u32, column as u32])
            .ok_or_else(|| Error::damaged(format, format!("entry [{row}, {column}] is outside the shape {shape:?}")))
    };
    let positions = positions.map(checked).collect::<Result<Vec<_>, _>>()?;
    let bytes = values.bytes.get(..positions.len() * values.dtype.size()).ok_or_else(|| Error::truncated(format))?;
    Array::sparse([rows, columns], &positions, &Array::new(vec![positions.len()], values.dtype, bytes.to_vec())?)
}

/// Each entry's `[line, index]`, where line `n` has the indices from `starts[n]` to `starts[n + 1]`.
pub(crate) fn by_lines(format: &str, starts: &[f64], indices: &[f64]) -> Result<Vec<[f64; 2]>, Error> {
    if starts.first() != Some(&0.0) || !starts.is_sorted() || starts.last() > Some(&(indices.len() as f64)) {
        return Err(Error::damaged(format, "its sparse index pointers are out of order or out of range"));
    }
    let line = |(line, ends): (usize, &[f64])| {
        indices[ends[0] as usize..ends[1] as usize].iter().map(move |&index| [line as f64, index])
    };
    Ok(starts.windows(2).enumerate().flat_map(line).collect())
}

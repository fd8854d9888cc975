//! Matrix Market: `coordinate` is sparse and `array` dense, and a symmetric half is mirrored.

use crate::{Array, Error, ReadOptions, sparse};

const NAME: &str = "Matrix Market";
const BANNER: &str = "%%matrixmarket";

pub(crate) fn has_banner(text: &str) -> bool {
    text.get(..BANNER.len()).is_some_and(|start| start.eq_ignore_ascii_case(BANNER))
}

pub(crate) fn read(text: &str, options: &ReadOptions) -> Result<Array, Error> {
    let mut lines = (1_usize..).zip(text.lines());
    let banner = lines.next().map(|(_, line)| line.to_lowercase()).unwrap_or_default();
    let unknown =
        || Error::Unreadable(format!("the Matrix Market banner {banner:.80?} is of no known kind; save it again"));
    let [_, "matrix", layout @ ("coordinate" | "array"), field, symmetry] =
        banner.split_whitespace().collect::<Vec<_>>()[..]
    else {
        return Err(unknown());
    };
    let (is_sparse, parts) = (
        layout == "coordinate",
        match field {
            "pattern" if layout == "coordinate" => 0,
            "real" | "double" | "integer" | "unsigned-integer" => 1,
            "complex" => 2,
            _ => return Err(unknown()),
        },
    );
    // What the real and the imaginary part are multiplied by across the diagonal.
    let mirror = match symmetry {
        "general" => None,
        "symmetric" => Some([1.0, 1.0]),
        "skew-symmetric" => Some([-1.0, -1.0]),
        "hermitian" => Some([1.0, -1.0]),
        _ => return Err(unknown()),
    };
    let mut lines = lines.filter(|(_, line)| !line.trim().is_empty() && !line.trim_start().starts_with('%'));
    let mut numbers = |count: usize| {
        let (number, line) = lines.next().ok_or_else(|| Error::truncated(NAME))?;
        let values: Option<Vec<f64>> =
            line.split_whitespace().map(|word| word.replace(['D', 'd'], "e").parse().ok()).collect();
        let wrong =
            || Error::damaged(NAME, format!("line {number} is truncated or garbled, and should hold {count} numbers"));
        values.filter(|values| values.len() == count).ok_or_else(wrong)
    };
    let sizes: Vec<usize> = numbers(2 + usize::from(is_sparse))?.iter().map(|&size| size as usize).collect();
    let (rows, columns) = (sizes[0], sizes[1]);
    let count = options.checked_len(if is_sparse { &sizes[2..] } else { &sizes })?;
    let first_row = |column: usize| mirror.map_or(0, |[real, _]| column + usize::from(real < 0.0));
    let mut places =
        (0..columns).flat_map(|column| (first_row(column)..rows).map(move |row| [row as f64, column as f64]));
    let (mut positions, mut real, mut imaginary) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..count {
        let Some(place) = (if is_sparse { Some([0.0; 2]) } else { places.next() }) else { break };
        let line = numbers(2 * usize::from(is_sparse) + parts)?;
        let ([row, column], value) =
            if is_sparse { ([line[0] - 1.0, line[1] - 1.0], &line[2..]) } else { (place, &line[..]) };
        let value = [value.first().copied().unwrap_or(1.0), value.get(1).copied().unwrap_or(0.0)];
        let mirrored = mirror.filter(|_| row != column).map(|signs| ([column, row], signs));
        for (position, signs) in [([row, column], [1.0; 2])].into_iter().chain(mirrored) {
            positions.push(position);
            real.push(signs[0] * value[0]);
            imaginary.push(signs[1] * value[1]);
        }
    }
    if let Some((number, _)) = lines.next() {
        return Err(Error::damaged(NAME, format!("line {number} is past the entries that the size line counts")));
    }
    let values = Array::from_f64(vec![real.len()], &real, (parts == 2).then_some(&imaginary))?;
    let matrix = sparse::from_entries(NAME, &[rows, columns], positions.into_iter(), &values, options)?;
    Ok(if is_sparse { matrix } else { matrix.dense().into_owned() })
}

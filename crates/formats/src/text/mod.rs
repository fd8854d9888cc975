//! Tables of numbers as spreadsheets and instruments save them. Titles, headers, index columns, comments and blank
//! lines are dropped, an empty cell is NaN, and one row or one column is a vector.

mod edges;
mod lines;
mod number;
mod table;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use lines::{Delimiter, Line};
use number::Decimal;
use table::Table;

use crate::{Array, Dtype, Error, ReadOptions};

/// Lines or cells that are allowed for beyond the limit, until the table is found.
const MOST_HEADINGS: usize = 1 << 16;

/// `None` if it is not text. Numbers are ASCII in every code page, so a wrong guess at one can only garble a title.
pub(crate) fn decode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let zeros = |first: usize| bytes.iter().take(64).skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let half = bytes.len().min(64) / 4;
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or_else(|| match [zeros(0), zeros(1)] {
        [0, odd] if odd > half => (UTF_16LE, 0),
        [even, 0] if even > half => (UTF_16BE, 0),
        _ => (if std::str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }, 0),
    });
    let is_binary = |text: &str| {
        let text = text.trim_end_matches(['\0', '\x1a']);
        text.bytes().any(|byte| byte < b' ' && !byte.is_ascii_whitespace())
    };
    // A binary file shows it early, and need not be decoded whole.
    let decoded = |len: usize| encoding.decode_without_bom_handling(&bytes[mark..len.min(bytes.len())]).0;
    (!is_binary(&decoded(4096))).then(|| decoded(usize::MAX)).filter(|text| !is_binary(text))
}

pub(crate) fn read(text: &str, options: &ReadOptions) -> Result<Array, Error> {
    let text = text.trim_end_matches(['\0', '\x1a']);
    if text.lines().filter(|line| line.starts_with("# name: ")).nth(1).is_some() {
        let message = "the file is Octave's text, with several variables; save one, or use `save -v7`";
        return Err(Error::Unreadable(message.into()));
    }
    options.checked_bytes(&[lines::extent(text).saturating_sub(MOST_HEADINGS)], Dtype::Float64)?;
    let mut delimiter = Delimiter::of(text);
    if delimiter == Delimiter::Letter(',') && table::is_one_column_with_commas(text)? {
        delimiter = Delimiter::Letter('\t');
    }
    let table = Table::find(text, delimiter)?;
    let shape = match [table.rows().count(), table.columns.len()] {
        [1, len] | [len, 1] => vec![len],
        shape => shape.to_vec(),
    };
    options.checked_bytes(&shape, Dtype::Float64)?;
    let decimal = Decimal::of(|| table.rows(), &table.columns, delimiter)?;
    let (mut real, mut imaginary) = (Vec::new(), None::<Vec<f64>>);
    for row in table.rows() {
        table.check_width(&row)?;
        let Line { number: line, cells } = row;
        for column in table.columns.clone() {
            let cell = cells.get(column).map_or("", |cell| cell);
            let (value, other) = number::parse(cell, decimal).ok_or_else(|| not_a_number(line, column, cell))?;
            if other.is_some() || imaginary.is_some() {
                imaginary.get_or_insert_with(|| vec![0.0; real.len()]).push(other.unwrap_or(0.0));
            }
            real.push(value);
        }
    }
    Array::from_f64(shape, &real, imaginary.as_deref())
}

fn not_a_number(line: usize, column: usize, cell: &str) -> Error {
    let (column, shown) = (column + 1, cell.chars().take(40).collect::<String>());
    Error::Unreadable(format!(
        "line {line}, column {column} holds {shown:?}, which is not a number; mend it, or leave it empty if it is missing"
    ))
}

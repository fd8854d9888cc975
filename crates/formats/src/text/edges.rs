//! Whether a line that touches the table is a heading or a footer, or a row with a slip in it.

use super::lines::Line;
use super::not_a_number;
use super::number::{is_disguised, is_number};
use crate::Error;

/// How the label of a footer starts.
const SUMMARIES: [&str; 18] = [
    "total", "sum", "gesamt", "mean", "mittel", "moyenne", "av", "median", "min", "max", "st", "sd", "var", "count",
    "rows", "points", "end", "grand",
];

/// `above` is the line before it, and `labels` the number of columns that hold the rows' labels.
pub(super) fn check_heading(line: &Line, above: Option<&Line>, labels: usize) -> Result<(), Error> {
    let is_under_header = above
        .is_some_and(|above| above.cells.len() == line.cells.len() && above.cells.iter().all(|cell| !is_number(cell)));
    let values: Vec<f64> = line.cells.iter().filter_map(|cell| cell.replace(',', ".").parse().ok()).collect();
    // Wavelengths or times over the columns are in order, and a setting has one value.
    let is_in_order = values.is_sorted() || values.iter().rev().is_sorted();
    check(line, labels, is_in_order && !is_under_header)
}

pub(super) fn check_footer(line: &Line, labels: usize) -> Result<(), Error> {
    let label = line.cells[0].to_lowercase();
    check(line, labels, label.ends_with([':', '=']) || SUMMARIES.iter().any(|word| label.starts_with(*word)))
}

/// `may_be_labelled` is whether a word followed by a full row of numbers is in place here.
fn check(line: &Line, labels: usize, may_be_labelled: bool) -> Result<(), Error> {
    let values = line.cells.len() - labels;
    let numbers = line.cells.iter().filter(|cell| !cell.is_empty() && is_number(cell)).count();
    let is_label = |cell: &str| {
        let is_beside_row = numbers + 1 == line.cells.len() && numbers > 0;
        let holds_number = cell.split_whitespace().any(|word| word.contains(['.', ',']) && is_number(word));
        cell.starts_with(char::is_alphabetic) && (!is_beside_row || (may_be_labelled && !holds_number))
    };
    let is_mangled = |cell: &str| {
        let is_date = cell.contains(':') || ['-', '/', '.'].iter().any(|&mark| cell.matches(mark).count() >= 2);
        let has_digit = cell.contains(|letter: char| letter.is_ascii_digit());
        is_disguised(cell) || (has_digit && !is_date && !cell.contains(char::is_alphabetic))
    };
    for (column, cell) in line.cells.iter().enumerate().skip(labels) {
        let is_slip = !is_number(cell) && (column > 0 || !is_label(cell));
        let is_in_row = (numbers > 0 && 2 * numbers >= values) || (values == 1 && is_mangled(cell));
        if is_slip && is_in_row {
            return Err(not_a_number(line.number, column, cell));
        }
    }
    Ok(())
}

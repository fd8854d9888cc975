//! One cell as a real or a complex number.

use std::borrow::Cow;
use std::ops::Range;

use super::lines::{Delimiter, Line};
use crate::Error;

const MISSING: [&str; 14] =
    ["", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none", "-", "--", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind"];
const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#NV", "#DIV/", "#VALUE!", "#NUM!", "#REF!", "#NAME?"];

/// The decimal mark. The other of the two may then group thousands.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Decimal {
    Point,
    Comma,
}

impl Decimal {
    /// From the cells that can be read only one way.
    pub fn of<'a, I: Iterator<Item = Line<'a>>>(
        rows: impl Fn() -> I,
        columns: &Range<usize>,
        delimiter: Delimiter,
    ) -> Result<Self, Error> {
        let first = |wanted: &dyn Fn(&str) -> bool| {
            rows().find_map(|Line { number, cells }| {
                cells
                    .iter()
                    .take(columns.end)
                    .skip(columns.start)
                    .find(|cell| wanted(cell))
                    .map(|cell| (number, cell.to_string()))
            })
        };
        let needs = |own: Self, other: Self| first(&|cell| parse(cell, other).is_none() && parse(cell, own).is_some());
        let Some((line, cell)) = first(&|cell| cell.contains(',') && is_number(cell)) else {
            if delimiter != Delimiter::Letter(';') || needs(Self::Point, Self::Comma).is_some() {
                return Ok(Self::Point);
            }
            if needs(Self::Comma, Self::Point).is_some() {
                return Ok(Self::Comma);
            }
            // Every point has three digits after it. Beside a whole number, that is no fixed count of decimals.
            return match first(&|cell| cell.contains('.')).zip(first(&|cell| cell.parse::<i64>().is_ok())) {
                Some(((line, cell), _)) => Err(Error::Unreadable(format!(
                    "line {line} holds {cell:?}, whose point may mark decimals or thousands; save the file with commas between cells and no grouping"
                ))),
                None => Ok(Self::Point),
            };
        };
        match (needs(Self::Point, Self::Comma), needs(Self::Comma, Self::Point)) {
            (Some(_), None) => Ok(Self::Point),
            (None, Some(_)) => Ok(Self::Comma),
            // Semicolons are what a spreadsheet uses because its decimal mark is the comma.
            (None, None) if delimiter == Delimiter::Letter(';') => Ok(Self::Comma),
            (None, None) => Err(Error::Unreadable(format!(
                "line {line} holds {cell:?}, whose comma may mark decimals or thousands; save the file with decimal points and no grouping"
            ))),
            (Some((point_line, point)), Some((comma_line, comma))) => Err(Error::Unreadable(format!(
                "line {point_line} holds {point:?} and line {comma_line} {comma:?}; use one decimal mark throughout"
            ))),
        }
    }

    fn marks(self) -> [char; 2] {
        if self == Self::Point { ['.', ','] } else { [',', '.'] }
    }
}

/// Under either decimal mark. A missing value counts.
pub(super) fn is_number(cell: &str) -> bool {
    parse(cell, Decimal::Point).or_else(|| parse(cell, Decimal::Comma)).is_some()
}

pub(super) fn is_spreadsheet_error(cell: &str) -> bool {
    SPREADSHEET_ERRORS.iter().any(|error| cell.starts_with(error))
}

/// Whether it stands for a number that cannot be read, as `12%`, `(3.5)` and `<0.1` do, and so is no label.
pub(super) fn is_disguised(cell: &str) -> bool {
    let bare = cell.trim_matches(['(', ')', '$', '€', '£', '¥', '%', '<', '>', '~', '*', '-', '\'', ' ', '\u{a0}']);
    let has_other_digits = bare.contains(|letter: char| letter.is_numeric() && !letter.is_ascii());
    is_spreadsheet_error(cell)
        || (!bare.is_empty() && is_number(bare))
        || (has_other_digits && !bare.contains(char::is_alphabetic))
}

/// The real part, and the imaginary one if it is written.
pub(super) fn parse(cell: &str, decimal: Decimal) -> Option<(f64, Option<f64>)> {
    if let Some(value) = real(cell, decimal) {
        return Some((value, None));
    }
    let word = cell.to_lowercase();
    match &word[..] {
        "true" | "false" => return Some((f64::from(word == "true"), None)),
        word if MISSING.contains(&word) => return Some((f64::NAN, None)),
        _ => {}
    }
    let bare = word.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(&word).replace('−', "-");
    let parts = bare.trim().strip_suffix(['i', 'j'])?.replace("+-", "-");
    let is_joint = |&at: &usize| at > 0 && !parts[..at].ends_with(['e', 'd']);
    let (first, second) =
        parts.split_at(parts.rmatch_indices(['+', '-']).map(|(at, _)| at).find(is_joint).unwrap_or(0));
    let imaginary = real(&second.replacen("+ ", "+", 1).replacen("- ", "-", 1), decimal)?;
    Some((if first.is_empty() { 0.0 } else { real(first.trim(), decimal)? }, Some(imaginary)))
}

fn real(cell: &str, decimal: Decimal) -> Option<f64> {
    let [mark, grouping] = decimal.marks();
    if !cell.contains(grouping)
        && let Ok(value) = cell.parse()
    {
        return Some(value);
    }
    let cell = if cell.contains('−') { Cow::Owned(cell.replace('−', "-")) } else { Cow::Borrowed(cell) };
    let (whole, fraction) = cell.split_at(cell.find(mark).unwrap_or(cell.len()));
    let space = if decimal == Decimal::Comma { ' ' } else { grouping };
    let groups: Vec<&str> = whole.split([grouping, space, '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’']).collect();
    let (lead, are_digits) =
        (groups[0].trim_start_matches(['+', '-']), |group: &str| group.bytes().all(|byte| byte.is_ascii_digit()));
    let is_grouped = (1..=3).contains(&lead.len())
        && are_digits(lead)
        && !lead.starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3 && are_digits(group));
    if (groups.len() > 1 && !is_grouped) || fraction == "," {
        return None;
    }
    // Fortran writes its exponent with a D.
    (groups.concat() + &fraction.replacen(mark, ".", 1)).replacen(['D', 'd'], "e", 1).parse().ok()
}

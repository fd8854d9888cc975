//! Where the numbers are, among titles, headers, index columns and footers.

use std::borrow::Cow;
use std::ops::{Range, RangeInclusive};

use super::lines::{Census, Delimiter, Kind, Line};
use super::number::is_number;
use super::{edges, not_a_number};
use crate::Error;

/// Headings of a column that counts the rows.
const COUNTERS: [&str; 10] = ["index", "idx", "unnamed: 0", "id", "row", "no", "no.", "nr", "nr.", "number"];
/// Headings of a column of labels.
const CORNERS: [&str; 9] = ["sample", "name", "label", "id", "index", "date", "time", "wavelength", "wavenumber"];

pub(super) struct Table<'a> {
    text: &'a str,
    delimiter: Delimiter,
    lines: RangeInclusive<usize>,
    pub columns: Range<usize>,
    /// The first row's line.
    first: usize,
    /// Of the first row, index and empty columns included.
    width: usize,
}

fn integers<'a>(cells: impl Iterator<Item = Cow<'a, str>>) -> Option<Vec<i32>> {
    cells.map(|cell| cell.parse().ok()).collect()
}

/// Whether they count from 0 or from 1.
fn count_up<'a>(cells: impl Iterator<Item = Cow<'a, str>>) -> bool {
    integers(cells)
        .is_some_and(|all| matches!(all.first(), Some(0 | 1)) && all.iter().zip(all[0]..).all(|(a, b)| *a == b))
}

/// Whether `12,5` on every line is one number, not two. It is if a fraction has a leading zero, which no integer has.
pub(super) fn is_one_column_with_commas(text: &str) -> Result<bool, Error> {
    let (mut is_certain, mut first, mut heading, mut has_whole) = (false, None, 0, false);
    for line in Delimiter::Letter(',').lines(text) {
        let are_digits = |cell: &str| !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit());
        let is_fraction = |cell: &str| are_digits(cell.split(['e', 'E']).next().unwrap_or(cell));
        match &line.cells[..] {
            cells if line.kind() != Kind::Numbers => heading = if first.is_none() { cells.len() } else { heading },
            [whole] if are_digits(whole.trim_start_matches('-')) => has_whole = true,
            [whole, fraction] if are_digits(whole.trim_start_matches('-')) && is_fraction(fraction) => {
                is_certain |=
                    whole == "-0" || (fraction.len() > 1 && fraction.starts_with('0')) || !are_digits(fraction);
                first.get_or_insert((line.number, format!("{whole},{fraction}")));
            }
            _ => return Ok(false),
        }
    }
    match first {
        Some((line, cell)) if has_whole && !is_certain => Err(Error::Unreadable(format!(
            "line {line} holds {cell:?} and another line one value, so the rows are ragged or the commas mark decimals; make the rows equal, or use decimal points"
        ))),
        Some((line, cell)) if heading == 1 && !is_certain => Err(Error::Unreadable(format!(
            "line {line} holds {cell:?} under one heading, which may be one number or two; use decimal points, or head both columns"
        ))),
        first => Ok(first.is_some() && is_certain),
    }
}

/// Names the word that spoils a line which is mostly numbers, if there is one.
fn no_rows(text: &str, delimiter: Delimiter) -> Error {
    let spoiled = |line: Line| {
        let numbers = line.cells.iter().filter(|cell| !cell.is_empty() && is_number(cell)).count();
        let column = line.cells.iter().rposition(|cell| !is_number(cell))?;
        (2 * numbers >= line.cells.len()).then(|| not_a_number(line.number, column, &line.cells[column]))
    };
    delimiter.lines(text).find_map(spoiled).unwrap_or_else(|| {
        let message = "the file is text with no row of numbers, and in no other known format; send a table of numbers";
        Error::Unreadable(message.into())
    })
}

impl<'a> Table<'a> {
    pub fn find(text: &'a str, delimiter: Delimiter) -> Result<Self, Error> {
        let kinds: Vec<(usize, Kind, usize)> =
            delimiter.lines(text).map(|line| (line.number, line.kind(), line.cells.len())).collect();
        let is_labelled = Census::of(kinds.iter().map(|line| line.1)).has_labelled_rows();
        let kind = if is_labelled { Kind::Labelled } else { Kind::Numbers };
        let none = || no_rows(text, delimiter);
        let &(last, _, last_width) = kinds.iter().rfind(|line| line.1 == kind).ok_or_else(none)?;
        let is_row = |line: &&(usize, Kind, usize)| line.1 == kind && (!is_labelled || line.2 == last_width);
        let &(first, _, width) = kinds.iter().find(is_row).ok_or_else(none)?;
        let mut table =
            Self { text, delimiter, lines: first..=last, columns: usize::from(is_labelled)..width, first, width };
        let (mut upper, mut header): (Option<Line>, Option<Line>) = (None, None);
        for line in delimiter.lines(text).take_while(|line| line.number < first).filter(|line| !line.is_blank()) {
            upper = header.replace(line);
        }
        if let Some(line) = header.as_ref().filter(|line| line.cells.len() == width) {
            edges::check_heading(line, upper.as_ref(), table.columns.start)?;
        }
        let footer = delimiter.lines(text).find(|line| line.number > last && !line.is_blank());
        if let Some(line) = footer.as_ref().filter(|line| line.cells.len() == width) {
            edges::check_footer(line, table.columns.start)?;
        }
        // A gap in a single column is written as `""`, and may be at either end.
        if width == 1 {
            let start = header.as_ref().map_or(0, |line| line.number) + 1;
            table.lines = start..=footer.as_ref().map_or(usize::MAX, |line| line.number - 1);
        }
        if table.has_numbered_header(is_labelled) {
            header = table.rows().next();
            let second = table.rows().nth(1).map_or(last, |row| row.number);
            table.lines = second..=last;
        } else if upper.as_ref().is_some_and(|line| line.kind() == Kind::Other && line.filled_width() == width)
            && header.as_ref().is_some_and(|line| line.cells[0].trim_matches('-').is_empty())
        {
            // The lower line holds the units.
            header = upper;
        }
        table.trim_columns(header.as_ref().map_or(&[], |header| &header.cells));
        if table.columns.is_empty() { Err(none()) } else { Ok(table) }
    }

    pub fn rows(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        let lines = self.lines.clone();
        // A spreadsheet saves a blank row as its delimiters alone.
        let is_blank = |line: &Line| line.cells.len() > 1 && line.is_blank();
        self.delimiter.lines(self.text).filter(move |line| lines.contains(&line.number) && !is_blank(line))
    }

    fn column(&self, index: usize) -> impl Iterator<Item = Cow<'a, str>> {
        self.rows().map(move |row| row.cells.into_iter().nth(index).unwrap_or_default())
    }

    pub fn check_width(&self, row: &Line) -> Result<(), Error> {
        let (line, width) = (row.number, row.cells.len());
        if width >= self.columns.end && row.filled_width() <= self.width {
            return Ok(());
        }
        let (first, expected, relation) = (self.first, self.width, if width < self.width { "few" } else { "many" });
        Err(Error::Unreadable(format!(
            "the rows are ragged: line {line} has too {relation} values, {width} where line {first} has {expected}; make them equal"
        )))
    }

    /// Whether the first row is pandas's `0,1,2`, or wavelengths over an index column.
    fn has_numbered_header(&self, is_labelled: bool) -> bool {
        let mut rows = self.rows();
        let (Some(Line { cells, .. }), Some(_)) = (rows.next(), rows.next()) else { return false };
        let from = |start: usize| cells[start..].iter().cloned();
        let has_fractions = |row: Line| row.cells.iter().any(|cell| cell.contains(['.', ',']));
        let is_even = |all: Vec<i32>| {
            all.len() >= 3
                && all.windows(2).all(|pair| {
                    i64::from(pair[1]) - i64::from(pair[0]) == (i64::from(all[1]) - i64::from(all[0])).max(1)
                })
        };
        match &cells[0][..] {
            "" if !is_labelled => {
                count_up(self.column(0).skip(1)) || (count_up(from(1)) && self.rows().skip(1).all(has_fractions))
            }
            corner if is_labelled => {
                let is_dated = |label: &str| label.starts_with(|letter: char| letter.is_ascii_digit());
                CORNERS.iter().any(|name| corner.eq_ignore_ascii_case(name))
                    || (!is_dated(corner) && self.column(0).skip(1).all(|label| is_dated(&label)))
                    || (integers(from(1)).is_some_and(is_even) && self.rows().skip(1).all(has_fractions))
            }
            // A curve may start at (0, 1) too.
            "0" if cells.len() == 2 && cells[1] == "1" => {
                let xs: Vec<f64> = self.column(0).filter_map(|cell| cell.replace(',', ".").parse().ok()).collect();
                let is_fraction = |cell: &str| cell.is_empty() || cell.contains(['.', ',']);
                let has_padded = |row: Line| row.cells.iter().any(|cell| cell.ends_with(".0"));
                self.rows().skip(1).all(|row| row.cells.iter().all(|cell| is_fraction(cell)))
                    && (self.rows().any(has_padded) || (xs.len() > 3 && !xs.is_sorted()))
            }
            first => first == "0" && cells.len() >= 3 && count_up(from(0)) && self.rows().skip(1).all(has_fractions),
        }
    }

    /// Drops columns at either edge that have neither a value nor a heading, and then an index.
    fn trim_columns(&mut self, header: &[Cow<str>]) {
        let heading = |column: usize| header.get(column).map_or(String::new(), |cell| cell.to_lowercase());
        let (mut filled, is_full) = (None::<Range<usize>>, header.len() == self.width);
        for row in self.rows() {
            let mut used = self.columns.clone().filter(|&column| {
                row.cells.get(column).is_some_and(|cell| !cell.is_empty()) || (is_full && !heading(column).is_empty())
            });
            let Some(first) = used.next() else { continue };
            let end = used.next_back().unwrap_or(first) + 1;
            filled = Some(filled.map_or(first..end, |filled| filled.start.min(first)..filled.end.max(end)));
        }
        let is_labelled = self.columns.start > 0;
        self.columns = filled.unwrap_or_default();
        let first = self.columns.start;
        let is_index = match &heading(first)[..] {
            _ if is_labelled || self.columns.len() < 2 => false,
            "" => is_full && self.columns.clone().skip(1).all(|column| !heading(column).is_empty()),
            name if is_full && COUNTERS.contains(&name) => count_up(self.column(first)),
            // R heads every column but the row names.
            _ => header.len() > 1 && header.len() + 1 == self.columns.end && !is_full && count_up(self.column(first)),
        };
        self.columns.start += usize::from(is_index);
    }
}

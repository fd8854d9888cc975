//! Lines as cells, and which delimiter makes numbers of them.

use std::borrow::Cow;

use super::number;

/// Lines that are looked at, from each end, to choose the delimiter.
const SAMPLE: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delimiter {
    Letter(char),
    Spaces,
}

#[derive(Clone)]
pub(super) struct Line<'a> {
    /// From 1.
    pub number: usize,
    pub cells: Vec<Cow<'a, str>>,
}

/// What a line's cells are, short of the table around it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Kind {
    Other,
    /// Numbers after a word.
    Labelled,
    Numbers,
}

impl Line<'_> {
    pub fn kind(&self) -> Kind {
        let (first, rest) = (&self.cells[0], &self.cells[1..]);
        let has_value = |cells: &[Cow<str>]| cells.iter().any(|cell| !cell.is_empty());
        match rest.iter().all(|cell| number::is_number(cell)) {
            true if number::is_number(first) && has_value(&self.cells) => Kind::Numbers,
            true if has_value(rest) => Kind::Labelled,
            _ => Kind::Other,
        }
    }
}

/// Those that are not blank or comments, with their numbers.
fn written(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    (1..).zip(lines.map(without_comment)).filter(|(_, line)| !line.trim().is_empty())
}

/// A spreadsheet's errors, such as `#N/A`, are cells.
fn without_comment(line: &str) -> &str {
    const ERRORS: [&str; 7] = ["#N/A", "#NV", "#DIV/", "#VALUE!", "#NUM!", "#REF!", "#NAME?"];
    let is_comment = |rest: &str| rest.starts_with('#') && !ERRORS.iter().any(|error| rest.starts_with(error));
    let start = line.trim_start().trim_start_matches(['"', '\u{feff}']);
    if is_comment(start) || start.starts_with(['%', '!']) || start.starts_with("//") {
        return "";
    }
    line.match_indices(" #").map(|(at, _)| at).find(|&at| is_comment(&line[at + 1..])).map_or(line, |at| &line[..at])
}

impl Delimiter {
    /// The one under which the most lines are numbers, the earlier in a tie.
    pub fn of(text: &str) -> Self {
        let count = written(text).count();
        let sample: Vec<_> =
            written(text).enumerate().filter(|(index, _)| *index < SAMPLE || index + SAMPLE >= count).collect();
        let score =
            |delimiter: &Self| sample.iter().map(|(_, line)| delimiter.split(*line).kind() as usize).sum::<usize>();
        let choices = [Self::Spaces, Self::Letter('|'), Self::Letter(';'), Self::Letter('\t'), Self::Letter(',')];
        choices.into_iter().max_by_key(score).unwrap_or(Self::Spaces)
    }

    pub fn lines(self, text: &str) -> impl Iterator<Item = Line<'_>> {
        written(text).map(move |line| self.split(line))
    }

    fn split(self, (number, line): (usize, &str)) -> Line<'_> {
        let mut cells: Vec<Cow<str>> = match self {
            Self::Letter(letter) if line.contains('"') => quoted(line, letter),
            Self::Letter(letter) => line.split(letter).map(|cell| cell.trim().into()).collect(),
            Self::Spaces => line.split_ascii_whitespace().map(|cell| cell.trim_matches('"').into()).collect(),
        };
        if cells.is_empty() {
            cells.push("".into());
        }
        Line { number, cells }
    }
}

fn quoted(line: &str, letter: char) -> Vec<Cow<'static, str>> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.has_headers(false).delimiter(letter as u8).buffer_capacity(line.len() + 1).from_reader(line.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| cell.trim().trim_start_matches('=').trim_matches('"').trim().to_owned().into()).collect()
}

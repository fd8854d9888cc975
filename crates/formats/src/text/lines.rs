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
        let (first, rest) = (&*self.cells[0], &self.cells[1..]);
        // Dashes alone are a rule, or a row of units.
        let has_value = |cells: &[Cow<str>]| cells.iter().any(|cell| !cell.trim_matches('-').is_empty());
        let is_unsplit = first.contains([';', '\t'])
            || (rest.is_empty() && first.contains(' ') && !first.ends_with(['i', 'j', ')']));
        if is_unsplit || !rest.iter().all(|cell| number::is_number(cell)) {
            Kind::Other
        } else if (number::is_number(first) || number::is_disguised(first)) && has_value(&self.cells) {
            Kind::Numbers
        } else if has_value(rest) {
            Kind::Labelled
        } else {
            Kind::Other
        }
    }

    pub fn is_blank(&self) -> bool {
        self.cells.iter().all(|cell| cell.is_empty())
    }

    /// Its cells, less the empty ones at its end.
    pub fn filled_width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }
}

/// How many lines are of each kind that can be a row.
pub(super) struct Census {
    numbers: usize,
    labelled: usize,
    last: Kind,
}

impl Census {
    pub fn of(kinds: impl Iterator<Item = Kind>) -> Self {
        let mut census = Self { numbers: 0, labelled: 0, last: Kind::Other };
        for kind in kinds.filter(|kind| *kind != Kind::Other) {
            census.numbers += usize::from(kind == Kind::Numbers);
            census.labelled += usize::from(kind == Kind::Labelled);
            census.last = kind;
        }
        census
    }

    /// Settings such as `Exposure,0.5` may outnumber the rows below them, and one line of numbers may be a header.
    pub fn has_labelled_rows(&self) -> bool {
        self.last == Kind::Labelled && self.numbers <= 1 && self.labelled > self.numbers
    }
}

/// A low estimate of its values, found without splitting it: its lines, or the cells of its longest.
pub(super) fn extent(text: &str) -> usize {
    let cells = |line: &str| {
        let delimiters = line.bytes().filter(|byte| b",;\t|".contains(byte)).count();
        delimiters.max(line.split_ascii_whitespace().count()) / 3
    };
    let (count, widest) = written(text).fold((0_usize, 0_usize), |(count, widest), (_, line)| {
        (count + 1, if line.len() > widest { widest.max(cells(line)) } else { widest })
    });
    count.max(widest)
}

/// Those that are not blank or comments, with their numbers.
fn written(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let lines = text.split('\n').flat_map(|line| line.trim_end_matches('\r').split('\r'));
    (1..).zip(lines.map(without_comment)).filter(|(_, line)| !line.trim().is_empty())
}

/// A spreadsheet's errors, such as `#N/A`, are cells.
fn without_comment(line: &str) -> &str {
    let is_comment = |rest: &str| rest.starts_with('#') && !number::is_spreadsheet_error(rest);
    let start = line.trim_start().trim_start_matches(['"', '\u{feff}']);
    if is_comment(start) || start.starts_with(['%', '!']) || start.starts_with("//") {
        return "";
    }
    // `Sample #1` is a label.
    let is_remark =
        |at: &usize| is_comment(&line[at + 1..]) && !line[at + 2..].starts_with(|letter: char| letter.is_ascii_digit());
    line.match_indices(" #").map(|(at, _)| at).find(is_remark).map_or(line, |at| &line[..at])
}

impl Delimiter {
    /// The one under which the most lines are numbers, the later in a tie.
    pub fn of(text: &str) -> Self {
        let count = written(text).count();
        let sample: Vec<_> =
            written(text).enumerate().filter(|(index, _)| *index < SAMPLE || index + SAMPLE >= count).collect();
        // Short of two lines of numbers, the table is what comes last.
        let score = |delimiter: &Self| {
            let kinds: Vec<Kind> = sample.iter().map(|(_, line)| delimiter.split(*line).kind()).collect();
            let Census { numbers, labelled, .. } = Census::of(kinds.iter().copied());
            let last = kinds.iter().rposition(|kind| *kind != Kind::Other);
            if numbers > 1 { (numbers, None, 0) } else { (0, last, 2 * numbers + labelled) }
        };
        let choices = [Self::Spaces, Self::Letter('|'), Self::Letter(';'), Self::Letter('\t'), Self::Letter(',')];
        choices.into_iter().max_by_key(score).unwrap_or(Self::Spaces)
    }

    pub fn lines(self, text: &str) -> impl Iterator<Item = Line<'_>> {
        written(text).map(move |line| self.split(line))
    }

    fn split(self, (number, line): (usize, &str)) -> Line<'_> {
        let mut cells: Vec<Cow<str>> = match self {
            Self::Letter(letter) if !line.contains('"') => line.split(letter).map(|cell| cell.trim().into()).collect(),
            Self::Letter(letter) if line.split(letter).any(|cell| cell.matches('"').count() % 2 == 1) => {
                quoted(line, letter)
            }
            Self::Letter(letter) => line.split(letter).map(|cell| unquoted(cell).into()).collect(),
            Self::Spaces => line.split_ascii_whitespace().map(|cell| cell.trim_matches('"').into()).collect(),
        };
        if cells.is_empty() {
            cells.push("".into());
        }
        Line { number, cells }
    }
}

/// A spreadsheet may write `="1.5"`.
fn unquoted(cell: &str) -> &str {
    cell.trim().trim_start_matches('=').trim_matches('"').trim()
}

/// For a line with a delimiter inside quotes.
fn quoted(line: &str, letter: char) -> Vec<Cow<'static, str>> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.has_headers(false).delimiter(letter as u8).buffer_capacity(line.len() + 1).from_reader(line.as_bytes());
    let record = reader.records().next().and_then(Result::ok).unwrap_or_default();
    record.iter().map(|cell| unquoted(cell).to_owned().into()).collect()
}

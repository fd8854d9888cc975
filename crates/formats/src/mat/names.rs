//! The paths of arrays inside cells and structs.

use super::NAME;
use crate::{Error, container};

/// A path by single indices, `grid{3}`, and the same by subscripts, `grid{1,2}`.
#[derive(Clone)]
pub(super) struct Path {
    linear: String,
    subscripted: String,
}

impl Path {
    pub fn new(name: &str) -> Self {
        Self { linear: name.to_owned(), subscripted: name.to_owned() }
    }

    pub fn field(&self, name: &str) -> Self {
        Self { linear: format!("{}.{name}", self.linear), subscripted: format!("{}.{name}", self.subscripted) }
    }

    /// `index` counts from 0, down the columns of `shape`.
    pub fn element(&self, index: usize, shape: &[usize]) -> Self {
        let (mut subscripts, mut rest) = (Vec::new(), index);
        for side in shape.iter().map(|&side| side.max(1)) {
            subscripts.push((rest % side + 1).to_string());
            rest /= side;
        }
        let linear = format!("{}{{{}}}", self.linear, index + 1);
        Self { linear, subscripted: format!("{}{{{}}}", self.subscripted, subscripts.join(",")) }
    }

    /// Whether `wanted` names it, or something that holds it. Each step may be written either way.
    fn is_within(&self, wanted: &str) -> bool {
        let mut own = self.linear.split(['.', '{']).zip(self.subscripted.split(['.', '{']));
        wanted.split(['.', '{']).all(|step| own.next().is_some_and(|(one, other)| step == one || step == other))
    }
}

/// The array of that path, or the only one inside it.
pub(super) fn pick<V>(mut leaves: Vec<(Path, V)>, wanted: Option<&str>) -> Result<V, Error> {
    let is_wanted = |path: &Path| wanted.is_none_or(|wanted| path.is_within(wanted));
    let is_found = leaves.iter().any(|(path, _)| is_wanted(path));
    leaves.retain(|(path, _)| !is_found || is_wanted(path));
    let named: Vec<(String, V)> = leaves.into_iter().map(|(path, leaf)| (path.linear, leaf)).collect();
    container::pick(NAME, named, wanted.filter(|_| !is_found))
}

/// `c[0]` and `c/0` count from 0, as in Python; `c{1}`, `c(1)` and `c{1,1}` from 1.
pub(super) fn in_matlab_notation(path: &str) -> String {
    let (mut written, mut rest) = (String::new(), path.trim_start_matches('/'));
    let mut opener = '.';
    loop {
        let (piece, after) = rest.split_at(rest.find(['.', '/', '[', '{', '(']).unwrap_or(rest.len()));
        let (piece, shift) = (piece.trim_end_matches([']', '}', ')']), usize::from(!matches!(opener, '{' | '(')));
        let from_one = |index: &str| index.trim().parse::<usize>().ok().map(|at| at.saturating_add(shift).to_string());
        let indices: Option<Vec<String>> = piece.split(',').map(from_one).collect();
        match indices {
            _ if written.is_empty() => written += piece,
            Some(indices) => written += &format!("{{{}}}", indices.join(",")),
            None => written += &format!(".{piece}"),
        }
        let mut letters = after.chars();
        let Some(next) = letters.next() else { return written };
        (opener, rest) = (next, letters.as_str());
    }
}

/// The variable that a path starts in.
pub(super) fn root(path: &str) -> &str {
    path.split(['.', '{']).next().unwrap_or(path)
}

#[test]
fn a_cell_may_be_named_as_in_matlab_or_in_python() {
    let (third, second) = (Path::new("k").element(2, &[2, 3]).field("h"), Path::new("k").element(1, &[2, 3]));
    for path in ["k{3}.h", "k[2].h", "k/2/h", "/k/2/h", "k{1,2}.h", "k{1, 2}", "k[0,1].h", "k(3).h"] {
        let wanted = in_matlab_notation(path);
        assert!(third.is_within(&wanted) && !second.is_within(&wanted), "{path}");
    }
}

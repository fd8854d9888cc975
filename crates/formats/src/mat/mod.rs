//! MATLAB's files, indexed as in MATLAB. Arrays inside cells and structs are named `kernels{3}` and `scan.image`.

mod level5;
mod over_hdf5;
mod write;

pub(crate) use write::write;

use crate::{Array, Dtype, Error, ReadOptions, hdf5};

const NAME: &str = "MAT";
const HEADER: usize = 128;
/// Of cells and structs inside each other.
const DEEPEST: usize = 16;
/// Arrays that are looked through in one variable.
const MOST_LEAVES: usize = 100_000;

/// Each numeric class, with its number and that of the data type that holds it.
const CLASSES: [(Dtype, usize, usize); 10] = [
    (Dtype::Float64, 6, 9),
    (Dtype::Float32, 7, 7),
    (Dtype::Int8, 8, 1),
    (Dtype::Uint8, 9, 2),
    (Dtype::Int16, 10, 3),
    (Dtype::Uint16, 11, 4),
    (Dtype::Int32, 12, 5),
    (Dtype::Uint32, 13, 6),
    (Dtype::Int64, 14, 12),
    (Dtype::Uint64, 15, 13),
];
const MATRIX: usize = 14;
const IS_COMPLEX: usize = 0x800;
const IS_LOGICAL: usize = 0x200;

pub(crate) fn is_mat(bytes: &[u8]) -> bool {
    let version = bytes.get(HEADER - 4..HEADER);
    matches!(version, Some([0, 1 | 2, b'I', b'M'] | [1 | 2, 0, b'M', b'I']))
        || (version.is_none() && bytes.starts_with(b"MATLAB "))
}

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let wanted = options.variable.as_deref().map(in_matlab_notation);
    match bytes.get(HEADER - 4..HEADER) {
        None => Err(Error::truncated(NAME)),
        Some([0, 2, ..] | [2, 0, ..]) if !hdf5::is_hdf5(bytes) => Err(Error::truncated(NAME)),
        Some([0, 2, ..] | [2, 0, ..]) => over_hdf5::read(bytes, wanted.as_deref(), options),
        Some(_) => level5::read(bytes, wanted.as_deref(), options),
    }
}

/// `c[0]` and `c/0` count from 0, as in Python; `c{1}`, `c(1)` and `c{1,1}` from 1.
fn in_matlab_notation(path: &str) -> String {
    let (mut written, mut rest) = (String::new(), path.trim_start_matches('/'));
    let mut opener = '.';
    loop {
        let (piece, after) = rest.split_at(rest.find(['.', '/', '[', '{', '(']).unwrap_or(rest.len()));
        let (piece, first) = (piece.trim_end_matches([']', '}', ')']), usize::from(matches!(opener, '{' | '(')));
        let indices: Option<Vec<usize>> = piece.split(',').map(|index| index.trim().parse().ok()).collect();
        match indices.as_deref() {
            Some(&[index]) => written += &format!("{{{}}}", index.saturating_add(1 - first)),
            Some(&[one, index] | &[index, one]) if one == first => {
                written += &format!("{{{}}}", index.saturating_add(1 - first))
            }
            _ if written.is_empty() => written += piece,
            _ => written += &format!(".{piece}"),
        }
        let mut letters = after.chars();
        let Some(next) = letters.next() else { return written };
        (opener, rest) = (next, letters.as_str());
    }
}

/// The variable that a path starts in.
fn root(path: &str) -> &str {
    path.split(['.', '{']).next().unwrap_or(path)
}

#[test]
fn a_cell_may_be_named_as_in_matlab_or_in_python() {
    for path in ["k{3}.h", "k[2].h", "k/2/h", "/k/2/h", "k{1,3}.h", "k{3, 1}.h", "k[0,2].h", "k(3).h"] {
        assert_eq!(in_matlab_notation(path), "k{3}.h", "{path}");
    }
}

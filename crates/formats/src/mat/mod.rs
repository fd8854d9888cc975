//! MATLAB's files, indexed as in MATLAB. Arrays inside cells and structs are named `kernels{3}` and `scan.image`.

mod level5;
mod names;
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
    let wanted = options.variable.as_deref().map(names::in_matlab_notation);
    match bytes.get(HEADER - 4..HEADER) {
        None => Err(Error::truncated(NAME)),
        Some([0, 2, ..] | [2, 0, ..]) if !hdf5::is_hdf5(bytes) => Err(Error::truncated(NAME)),
        Some([0, 2, ..] | [2, 0, ..]) => over_hdf5::read(bytes, wanted.as_deref(), options),
        Some(_) => level5::read(bytes, wanted.as_deref(), options),
    }
}

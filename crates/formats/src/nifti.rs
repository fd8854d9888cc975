//! NIfTI-1 and NIfTI-2 as x, y, z, with the slope and the intercept applied, and not reoriented.

use crate::raw::{Fields, Raw};
use crate::{Array, Dtype, Error, ReadOptions};

const NAME: &str = "NIfTI";
const MOST_AXES: usize = 7;
const RGB: usize = 128;

const DATATYPES: [(usize, Dtype); 12] = [
    (2, Dtype::Uint8),
    (4, Dtype::Int16),
    (8, Dtype::Int32),
    (16, Dtype::Float32),
    (32, Dtype::Complex64),
    (64, Dtype::Float64),
    (256, Dtype::Int8),
    (512, Dtype::Uint16),
    (768, Dtype::Uint32),
    (1024, Dtype::Int64),
    (1280, Dtype::Uint64),
    (1792, Dtype::Complex128),
];

/// Where a version keeps its fields.
struct Version {
    len: usize,
    magic: usize,
    datatype: usize,
    dim: usize,
    pixdim: usize,
    offset: usize,
    slope: usize,
    /// The bytes of a size, and of a float.
    widths: [usize; 2],
}

const VERSIONS: [Version; 2] = [
    Version { len: 348, magic: 344, datatype: 70, dim: 40, pixdim: 76, offset: 108, slope: 112, widths: [2, 4] },
    Version { len: 540, magic: 4, datatype: 12, dim: 16, pixdim: 104, offset: 168, slope: 176, widths: [8, 8] },
];

/// The version, the fields, and whether the values are in the same file.
fn identify(bytes: &[u8]) -> Option<(&'static Version, Fields<'_>, bool)> {
    let orders = [false, true].map(|is_big_endian| Fields { bytes, is_big_endian });
    let mut choices = VERSIONS.iter().flat_map(|version| orders.map(|fields| (version, fields)));
    let (version, fields) = choices.find(|(version, fields)| fields.size(0, 4) == Some(version.len))?;
    match bytes.get(version.magic..version.magic + 4) {
        Some([b'n', b'+', b'1' | b'2', 0]) | None => Some((version, fields, true)),
        Some([b'n', b'i', b'1' | b'2', 0]) => Some((version, fields, false)),
        Some(_) => None,
    }
}

pub(crate) fn is_nifti(bytes: &[u8]) -> bool {
    identify(bytes).is_some()
}

pub(crate) fn is_header(bytes: &[u8]) -> bool {
    identify(bytes).is_some_and(|(.., has_values)| !has_values)
}

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    read_pair(bytes, bytes, options)
}

pub(crate) fn read_pair(data: &[u8], header: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let whole = identify(header).filter(|(version, ..)| header.len() >= version.len);
    let (version, fields, has_values) = whole.ok_or_else(|| Error::truncated(NAME))?;
    let [size, float] = version.widths;
    let side = |index: usize| fields.size(version.dim + size * index, size).unwrap_or(0);
    if !(1..=MOST_AXES).contains(&side(0)) {
        return Err(Error::damaged(NAME, format!("it claims {} dimensions", side(0))));
    }
    let code = fields.size(version.datatype, 2).unwrap_or(0);
    let dtype = DATATYPES.iter().find(|(known, _)| *known == code).map(|(_, dtype)| *dtype);
    let unknown = || Error::Unreadable(format!("the NIfTI datatype {code} cannot be read; save it as float32"));
    let dtype = dtype.or((code == RGB).then_some(Dtype::Uint8)).ok_or_else(unknown)?;
    let offset =
        if size == 8 { fields.size(version.offset, 8) } else { fields.float(version.offset, 4).map(|at| at as usize) };
    let offset = offset.unwrap_or(0).max(if has_values { version.len + 4 } else { 0 });
    let (axes, colours) = (side(0), (code == RGB).then_some(3));
    let shape = (1..=axes).rev().map(side).chain(colours).collect();
    let array = Raw { format: NAME, shape, dtype, is_big_endian: fields.is_big_endian, offset }.read(data, options)?;
    if colours.is_some() {
        return Ok(array.permuted(&(0..axes).rev().chain([axes]).collect::<Vec<_>>()).with_channel_axis(Some(axes)));
    }
    let [slope, intercept] =
        [0, 1].map(|at| fields.float(version.slope + at * float, float).filter(|value| value.is_finite()));
    match slope.filter(|&slope| slope != 0.0) {
        Some(slope) => array.reversed().scaled(slope, intercept.unwrap_or(0.0)),
        None => Ok(array.reversed()),
    }
}

/// NIfTI-1 unless a side is too long for it, with voxels of size 1 and no orientation.
pub(crate) fn write(array: &Array) -> Result<Vec<u8>, Error> {
    let shape = if array.shape.is_empty() { vec![1] } else { array.shape.clone() };
    if shape.len() > MOST_AXES {
        return Err(Error::Unsuitable(format!("NIfTI holds seven dimensions, not the shape {shape:?}; use npy")));
    }
    let dtype = match array.dtype {
        Dtype::Bool => Dtype::Uint8,
        Dtype::Float16 => Dtype::Float32,
        held => held,
    };
    let is_long = shape.iter().any(|&side| side > i16::MAX as usize);
    let version = &VERSIONS[usize::from(is_long)];
    let (mut header, [size, float]) = (vec![0; version.len + 4], version.widths);
    let mut put = |at: usize, bytes: &[u8]| header[at..][..bytes.len()].copy_from_slice(bytes);
    let integer = |value: usize, size: usize| (value as u64).to_le_bytes()[..size].to_vec();
    let real = |value: f64| if is_long { Dtype::Float64 } else { Dtype::Float32 }.narrow([value].into_iter());
    put(0, &integer(version.len, 4));
    put(version.magic, if is_long { b"n+2\0\r\n\x1a\n" } else { b"n+1\0" });
    put(
        version.datatype,
        &integer(DATATYPES.iter().find(|(_, known)| *known == dtype).map_or(0, |(code, _)| *code), 2),
    );
    put(version.datatype + 2, &integer(8 * dtype.size(), 2));
    for (index, side) in [shape.len()].into_iter().chain(shape).chain([1; MOST_AXES]).take(MOST_AXES + 1).enumerate() {
        put(version.dim + size * index, &integer(side, size));
        put(version.pixdim + float * index, &real(1.0));
    }
    put(version.offset, &if is_long { integer(version.len + 4, 8) } else { real((version.len + 4) as f64) });
    put(version.slope, &real(1.0));
    header.extend(array.cast(dtype)?.into_owned().reversed().bytes);
    Ok(header)
}

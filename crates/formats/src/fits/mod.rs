//! FITS images, slowest axis first, with BSCALE, BZERO and BLANK applied.

mod units;

use fitsio_pure::hdu::{Hdu, HduInfo};
use fitsio_pure::header::serialize_header;
use fitsio_pure::image::{self, ImageData};
use fitsio_pure::primary::build_primary_header;
use fitsio_pure::value::Value;

use crate::write::check_real_image;
use crate::{Array, Dtype, Error, ReadOptions, Written, container};

pub(crate) const MAGIC: &[u8] = b"SIMPLE  =";
const NAME: &str = "FITS";
const BLOCK: usize = 2880;

const BITPIX: [(i64, Dtype); 6] = [
    (8, Dtype::Uint8),
    (16, Dtype::Int16),
    (32, Dtype::Int32),
    (64, Dtype::Int64),
    (-32, Dtype::Float32),
    (-64, Dtype::Float64),
];

/// A stored type and the BZERO that turns it into one that FITS lacks.
const SHIFTED: [(Dtype, f64, Dtype); 4] = [
    (Dtype::Uint8, -128.0, Dtype::Int8),
    (Dtype::Int16, 32768.0, Dtype::Uint16),
    (Dtype::Int32, (1_u64 << 31) as f64, Dtype::Uint32),
    (Dtype::Int64, (1_u64 << 63) as f64, Dtype::Uint64),
];

fn damaged(error: fitsio_pure::Error) -> Error {
    match error {
        fitsio_pure::Error::UnexpectedEof => Error::truncated(NAME),
        _ => Error::damaged(NAME, error),
    }
}

/// The shape and the type of a unit that holds an image.
fn claim(unit: &Hdu) -> Option<(Vec<usize>, Dtype)> {
    let (HduInfo::Primary { bitpix, naxes }
    | HduInfo::Image { bitpix, naxes }
    | HduInfo::CompressedImage { zbitpix: bitpix, znaxes: naxes, .. }) = &unit.info
    else {
        return None;
    };
    let dtype = BITPIX.iter().find(|(known, _)| known == bitpix)?.1;
    (!naxes.is_empty() && !naxes.contains(&0)).then(|| (naxes.iter().rev().copied().collect(), dtype))
}

fn name_of(index: usize, unit: &Hdu) -> String {
    match units::value(unit, "EXTNAME") {
        Some(Value::String(name)) => name.trim().to_uppercase(),
        _ => index.to_string(),
    }
}

/// The first image, unless `variable` is an extension's name or number.
pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let all = units::list(bytes)?;
    let images: Vec<_> = all
        .iter()
        .enumerate()
        .filter_map(|(index, unit)| Some((name_of(index, unit), (index, unit, claim(unit)?))))
        .collect();
    let ends_with = |unit: &Hdu| bytes.len().is_multiple_of(BLOCK) && units::data(bytes, unit).is_ok();
    if images.is_empty() && !all.last().is_some_and(ends_with) {
        return Err(Error::truncated(NAME));
    }
    let numbered = match &options.variable {
        Some(variable) => images.iter().find(|(_, (index, ..))| index.to_string() == *variable),
        None => images.first(),
    };
    let (_, unit, (shape, dtype)) = match numbered {
        Some((_, image)) => image.clone(),
        None => container::pick(NAME, images, options.variable.as_ref().map(|name| name.to_uppercase()).as_deref())?,
    };
    options.checked_bytes(&shape, dtype)?;
    if let HduInfo::CompressedImage { ztile, .. } = &unit.info {
        options.checked_bytes(ztile, dtype)?;
    }
    units::check_tiles(units::data(bytes, unit)?, unit, options)?;
    let (dtype, values) = match image::read_image_data(bytes, unit).map_err(damaged)? {
        ImageData::U8(values) => (Dtype::Uint8, values),
        ImageData::I16(values) => (Dtype::Int16, values.into_iter().flat_map(i16::to_le_bytes).collect()),
        ImageData::I32(values) => (Dtype::Int32, values.into_iter().flat_map(i32::to_le_bytes).collect()),
        ImageData::I64(values) => (Dtype::Int64, values.into_iter().flat_map(i64::to_le_bytes).collect()),
        ImageData::F32(values) => (Dtype::Float32, values.into_iter().flat_map(f32::to_le_bytes).collect()),
        ImageData::F64(values) => (Dtype::Float64, values.into_iter().flat_map(f64::to_le_bytes).collect()),
    };
    let mut array = Array::new(shape, dtype, values)?;
    if let Some(blank) = image::extract_blank(&unit.cards).filter(|_| !matches!(dtype, Dtype::Float32 | Dtype::Float64))
    {
        array = array.without(blank as f64)?;
    }
    let (slope, intercept) = image::extract_bscale_bzero(&unit.cards);
    match SHIFTED.iter().find(|(stored, zero, _)| (*stored, *zero, 1.0) == (array.dtype, intercept, slope)) {
        Some(&(.., dtype)) => {
            array.bytes.iter_mut().skip(dtype.size() - 1).step_by(dtype.size()).for_each(|high| *high ^= 0x80);
            Ok(Array { dtype, ..array })
        }
        None => array.scaled(slope, intercept),
    }
}

pub(crate) fn write(array: &Array) -> Result<Written, Error> {
    check_real_image(NAME, array)?;
    let dtype = match array.dtype {
        Dtype::Bool => Dtype::Uint8,
        Dtype::Int8 => Dtype::Int16,
        Dtype::Uint16 => Dtype::Int32,
        Dtype::Uint32 => Dtype::Int64,
        Dtype::Uint64 => Dtype::Float64,
        Dtype::Float16 => Dtype::Float32,
        held => held,
    };
    let loss = (array.dtype == Dtype::Uint64).then(|| "values are rounded to float64".to_owned());
    let mut array = array.cast(dtype)?.into_owned();
    array.swap_bytes();
    let bitpix = BITPIX.iter().find(|(_, known)| *known == dtype).map_or(0, |(bitpix, _)| *bitpix);
    let axes: Vec<usize> = if array.shape.is_empty() { vec![1] } else { array.shape.iter().rev().copied().collect() };
    let header = build_primary_header(bitpix, &axes).and_then(|cards| serialize_header(&cards));
    let mut bytes = header.map_err(|error| Error::Unsuitable(format!("the array cannot be FITS: {error}; use npy")))?;
    bytes.extend(array.bytes);
    bytes.resize(bytes.len().next_multiple_of(BLOCK), 0);
    Ok(Written { bytes, loss })
}

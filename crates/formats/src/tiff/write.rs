//! A page for each plane of the last two axes, or three if the last is RGB. Bytes and 16-bit counts keep their type, and
//! all else is float32. The description gives the shape as tifffile does.

use std::borrow::Cow;
use std::io::Cursor;

use tiff::TiffResult;
use tiff::encoder::{Rational, TiffEncoder, TiffKind, TiffKindBig, TiffKindStandard};
use tiff::tags::Tag;

use super::NAME;
use crate::write::check_real_image;
use crate::{Array, Dtype, Error, Written};

/// Leaves room for the directories within 32-bit offsets.
const MOST_CLASSIC_BYTES: usize = 3 << 30;

pub(crate) fn write(array: &Array) -> Result<Written, Error> {
    check_real_image(NAME, array)?;
    let is_kept = matches!(array.dtype, Dtype::Uint8 | Dtype::Uint16);
    let (array, loss) = array.rounded(if is_kept { array.dtype } else { Dtype::Float32 })?;
    let bytes = if array.bytes.len() > MOST_CLASSIC_BYTES {
        encode::<TiffKindBig>(&array)
    } else {
        encode::<TiffKindStandard>(&array)
    };
    Ok(Written {
        bytes: bytes.map_err(|error| Error::Unsuitable(format!("the array cannot be a TIFF: {error}; use npy")))?,
        loss,
    })
}

/// All the values come first and in one piece, which is where tifffile looks for a stack that has a shape.
fn encode<K: TiffKind>(array: &Array) -> TiffResult<Vec<u8>> {
    let axes = array.shape.len();
    let is_rgb = axes >= 3 && array.shape[axes - 1] == 3 && array.channel_axis == Some(axes - 1);
    let (samples, photometric): (u16, u16) = if is_rgb { (3, 2) } else { (1, 1) };
    let mut sides = array.shape.iter().rev().skip(usize::from(is_rgb)).copied();
    let (columns, rows) = (sides.next().unwrap_or(1), sides.next().unwrap_or(1));
    let page_bytes = rows * columns * usize::from(samples) * array.dtype.size();
    let (columns, rows) = (u32::try_from(columns)?, u32::try_from(rows)?);
    let bits = vec![8 * array.dtype.size() as u16; usize::from(samples)];
    let kinds = vec![if array.dtype == Dtype::Float32 { 3_u16 } else { 1 }; usize::from(samples)];
    let mut native = Cow::Borrowed(array);
    if cfg!(target_endian = "big") {
        native.to_mut().swap_bytes();
    }
    let (mut file, mut start) = (Cursor::new(Vec::new()), 0_u64);
    let mut encoder = TiffEncoder::<_, K>::new_generic(&mut file)?;
    for offset in (0..array.bytes.len()).step_by(page_bytes) {
        let mut page = encoder.image_directory()?;
        if offset == 0 {
            start = page.write_data(&native.bytes[..])?;
            page.write_data(&[0_u8; 1][..array.bytes.len() % 2])?;
            page.write_tag(Tag::ImageDescription, description(array, is_rgb).as_str())?;
        }
        page.write_tag(Tag::ImageWidth, columns)?;
        page.write_tag(Tag::ImageLength, rows)?;
        page.write_tag(Tag::BitsPerSample, &bits[..])?;
        page.write_tag(Tag::Compression, 1_u16)?;
        page.write_tag(Tag::PhotometricInterpretation, photometric)?;
        page.write_tag(Tag::StripOffsets, K::convert_offset(start + offset as u64)?)?;
        page.write_tag(Tag::SamplesPerPixel, samples)?;
        page.write_tag(Tag::RowsPerStrip, rows)?;
        page.write_tag(Tag::StripByteCounts, K::convert_offset(page_bytes as u64)?)?;
        page.write_tag(Tag::XResolution, Rational { n: 1, d: 1 })?;
        page.write_tag(Tag::YResolution, Rational { n: 1, d: 1 })?;
        page.write_tag(Tag::ResolutionUnit, 1_u16)?;
        page.write_tag(Tag::SampleFormat, &kinds[..])?;
        page.finish()?;
    }
    Ok(file.into_inner())
}

/// Of odd length, so that with its terminator it leaves what follows aligned.
fn description(array: &Array, is_rgb: bool) -> String {
    let mut description = serde_json::json!({"shape": array.shape});
    if let Some(channel_axis) = array.channel_axis.filter(|_| !is_rgb) {
        let letter = |axis: usize| {
            if axis == channel_axis { 'C' } else { ['X', 'Y', 'Q'][(array.shape.len() - 1 - axis).min(2)] }
        };
        description["axes"] = (0..array.shape.len()).map(letter).collect::<String>().into();
    }
    let text = description.to_string();
    if text.len().is_multiple_of(2) { text.replacen(':', ": ", 1) } else { text }
}

//! A page for each plane of the last two axes, or three if the last is RGB. Bytes and 16-bit counts keep their type, and
//! all else is float32. The description gives the shape as tifffile does.

use std::io::Cursor;

use tiff::TiffResult;
use tiff::encoder::colortype::{ColorType, Gray8, Gray16, Gray32Float, RGB8, RGB16, RGB32Float};
use tiff::encoder::{TiffEncoder, TiffKind, TiffKindBig, TiffKindStandard, TiffValue};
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

fn encode<K: TiffKind>(array: &Array) -> TiffResult<Vec<u8>> {
    let axes = array.shape.len();
    let is_rgb = axes >= 3 && array.shape[axes - 1] == 3 && array.channel_axis == Some(axes - 1);
    match (array.dtype, is_rgb) {
        (Dtype::Uint8, false) => pages::<K, Gray8, 1>(array, u8::from_le_bytes),
        (Dtype::Uint8, true) => pages::<K, RGB8, 1>(array, u8::from_le_bytes),
        (Dtype::Uint16, false) => pages::<K, Gray16, 2>(array, u16::from_le_bytes),
        (Dtype::Uint16, true) => pages::<K, RGB16, 2>(array, u16::from_le_bytes),
        (_, false) => pages::<K, Gray32Float, 4>(array, f32::from_le_bytes),
        (_, true) => pages::<K, RGB32Float, 4>(array, f32::from_le_bytes),
    }
}

fn pages<K: TiffKind, C: ColorType, const SIZE: usize>(
    array: &Array,
    sample: fn([u8; SIZE]) -> C::Inner,
) -> TiffResult<Vec<u8>>
where
    [C::Inner]: TiffValue,
{
    let samples = C::BITS_PER_SAMPLE.len();
    let mut sides = array.shape.iter().rev().skip(usize::from(samples > 1)).copied();
    let (columns, rows) = (sides.next().unwrap_or(1), sides.next().unwrap_or(1));
    let mut description = serde_json::json!({"shape": array.shape});
    if let Some(channel_axis) = array.channel_axis.filter(|_| samples == 1) {
        let letter = |axis: usize| {
            if axis == channel_axis { 'C' } else { ['X', 'Y', 'Q'][(array.shape.len() - 1 - axis).min(2)] }
        };
        description["axes"] = (0..array.shape.len()).map(letter).collect::<String>().into();
    }
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::<_, K>::new_generic(&mut file)?;
    for (index, page) in array.bytes.as_chunks().0.chunks(rows * columns * samples).enumerate() {
        let mut image = encoder.new_image::<C>(columns.try_into()?, rows.try_into()?)?;
        if index == 0 {
            image.encoder().write_tag(Tag::ImageDescription, &description.to_string()[..])?;
        }
        image.write_data(&page.iter().copied().map(sample).collect::<Vec<_>>())?;
    }
    Ok(file.into_inner())
}

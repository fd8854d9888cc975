//! PNG. Reading turns a palette into RGB and drops alpha; writing says what it could not keep.

use std::io::Cursor;

use png::{BitDepth, ColorType, DecodingError, Transformations};

use crate::{Array, Dtype, Error, ReadOptions, Written};

pub(crate) const MAGIC: &[u8] = b"\x89PNG\r\n\x1a\n";

/// Deflate expands by no more than this, and a byte holds up to eight pixels.
const MOST_PIXELS_PER_BYTE: usize = 1032 * 8;

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let damaged = |error: &DecodingError| match error {
        DecodingError::IoError(_) => Error::truncated("PNG"),
        _ => Error::damaged("PNG", error),
    };
    let mut decoder = png::Decoder::new(Cursor::new(bytes));
    decoder.set_transformations(Transformations::EXPAND);
    let header = decoder.read_header_info().map_err(|error| damaged(&error))?;
    let is_grey = matches!(header.color_type, ColorType::Grayscale | ColorType::GrayscaleAlpha);
    let (height, width, bits) = (header.height as usize, header.width as usize, header.bit_depth as u8);
    let (shape, channels) = if is_grey { (vec![height, width], 1) } else { (vec![height, width, 3], 3) };
    options.checked_bytes(&shape, if bits > 8 { Dtype::Uint16 } else { Dtype::Uint8 })?;
    if height * width / MOST_PIXELS_PER_BYTE > bytes.len() {
        return Err(Error::damaged("PNG", format!("it is truncated, too short for {width}×{height} pixels")));
    }
    let mut reader = decoder.read_info().map_err(|error| damaged(&error))?;
    let mut pixels = vec![0; reader.output_buffer_size().unwrap_or(0)];
    let frame = reader.next_frame(&mut pixels).map_err(|error| damaged(&error))?;
    let dtype = if frame.bit_depth == BitDepth::Sixteen { Dtype::Uint16 } else { Dtype::Uint8 };
    let pixels = pixels[..frame.buffer_size()].chunks(frame.color_type.samples() * dtype.size());
    let mut values: Vec<u8> = pixels.flat_map(|pixel| &pixel[..channels * dtype.size()]).copied().collect();
    if is_grey && bits < 8 {
        // The decoder stretched them to 0–255.
        values.iter_mut().for_each(|value| *value >>= 8 - bits);
    }
    let mut array = Array::new(shape, dtype, values)?.with_channel_axis(Some(2));
    array.swap_bytes();
    Ok(array)
}

pub(crate) fn write(array: &Array) -> Result<Written, Error> {
    let channels_last = match (array.shape.len(), array.channel_axis) {
        (3, Some(0)) => &array.permuted(&[1, 2, 0]),
        (3, Some(1)) => &array.permuted(&[0, 2, 1]),
        _ => array,
    };
    let (height, width, colour) = match channels_last.shape[..] {
        [height, width] | [height, width, 1] => (height, width, ColorType::Grayscale),
        [height, width, 3] => (height, width, ColorType::Rgb),
        _ => {
            return Err(Error::Unsuitable(format!(
                "PNG holds one grey or RGB image, not the shape {:?}; use npy",
                array.shape
            )));
        }
    };
    let (mut values, mut losses) = (channels_last.real_part(), Vec::new());
    if let Some(imaginary) = channels_last.imaginary_part() {
        values.iter_mut().zip(imaginary).for_each(|(value, imaginary)| *value = value.hypot(imaginary));
        losses.push("complex values are shown by their modulus".to_owned());
    }
    let levels = Levels::choose(array.dtype, &values);
    losses.extend(levels.losses(&values));
    let loss = (!losses.is_empty()).then(|| losses.join("; "));
    let (depth, pixels): (_, Vec<u8>) = match levels.top {
        u16::MAX => {
            (BitDepth::Sixteen, values.iter().flat_map(|&value| (levels.of(value) as u16).to_be_bytes()).collect())
        }
        _ => (BitDepth::Eight, values.iter().map(|&value| levels.of(value) as u8).collect()),
    };
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(colour);
    encoder.set_depth(depth);
    let noted = loss.clone().map_or(Ok(()), |loss| encoder.add_text_chunk("Comment".into(), loss));
    let written = noted.and_then(|()| encoder.write_header()).and_then(|mut writer| writer.write_image_data(&pixels));
    written.map_err(|error| Error::Unsuitable(format!("the array cannot be a PNG: {error}; use npy")))?;
    Ok(Written { bytes, loss })
}

/// The values that black and white stand for, and white's level.
struct Levels {
    black: f64,
    white: f64,
    top: u16,
}

impl Levels {
    /// Keeps the units of what looks like an 8-bit or 16-bit image, overshoot aside; stretches anything else.
    fn choose(dtype: Dtype, values: &[f64]) -> Self {
        let finite = || values.iter().copied().filter(|value| value.is_finite());
        let mostly_within = |white: f64| {
            finite().filter(|value| !(-0.15 * white..=1.15 * white).contains(value)).count() * 100 <= values.len()
        };
        let (least, most) = (finite().fold(f64::INFINITY, f64::min), finite().fold(f64::NEG_INFINITY, f64::max));
        let (black, white, top) = match dtype {
            Dtype::Uint8 => (0.0, 255.0, 255),
            Dtype::Uint16 => (0.0, 65535.0, u16::MAX),
            _ if mostly_within(1.0) && most > 0.25 => (0.0, 1.0, 255),
            _ if mostly_within(255.0) && most > 16.0 && least > -most / 2.0 => (0.0, 255.0, 255),
            _ if mostly_within(65535.0) && most > 255.0 && least > -most / 2.0 => (0.0, 65535.0, u16::MAX),
            _ if least < most => (least, most, 255),
            _ => (0.0, 255.0, 255),
        };
        Self { black, white, top }
    }

    /// Casting it to an integer clips it, and makes NaN black.
    fn of(&self, value: f64) -> f64 {
        ((value - self.black) / (self.white - self.black) * f64::from(self.top)).round()
    }

    fn losses(&self, values: &[f64]) -> impl Iterator<Item = String> {
        let Self { black, white, top } = *self;
        let is_rescaled = (black, white) != (0.0, f64::from(top));
        let clipped = values.iter().filter(|&&value| !(0.0..=f64::from(top)).contains(&self.of(value))).count();
        let is_rounded = !is_rescaled && values.iter().any(|value| value.fract().abs() > 0.0);
        let losses = [
            is_rescaled.then(|| format!("values from {black:?} to {white:?} are rescaled to 0-{top}")),
            is_rounded.then(|| "values are rounded to whole numbers".to_owned()),
            (clipped > 0).then(|| format!("{clipped} values are clipped to 0-{top}")),
        ];
        losses.into_iter().flatten()
    }
}

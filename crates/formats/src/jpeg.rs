//! JPEG, grey or colour, as it is stored: an EXIF orientation is not applied.

use std::io::Cursor;

use zune_jpeg::JpegDecoder;
use zune_jpeg::zune_core::colorspace::ColorSpace;
use zune_jpeg::zune_core::options::DecoderOptions;

use crate::{Array, Dtype, Error, ReadOptions};

pub(crate) const MAGIC: &[u8] = b"\xff\xd8\xff";
const NAME: &str = "JPEG";
const SCAN: u8 = 0xda;
const END: &[u8] = b"\xff\xd9";

/// A block of 64 pixels takes at least a bit.
const MOST_PIXELS_PER_BYTE: usize = 64 * 8;

/// Skips the segments before it, one of which may hold a whole thumbnail.
fn from_first_scan(bytes: &[u8]) -> Option<&[u8]> {
    let mut rest = bytes.get(2..)?;
    loop {
        rest = match *rest {
            [0xff, SCAN, ..] => return Some(rest),
            [0xff, 0xc0..=0xfe, high, low, ..] => rest.get(2 + usize::from(u16::from_be_bytes([high, low]))..)?,
            _ => rest.get(1..)?,
        };
    }
}

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let settings = DecoderOptions::default().set_strict_mode(true).set_max_width(1 << 16).set_max_height(1 << 16);
    let mut decoder = JpegDecoder::new_with_options(Cursor::new(bytes), settings);
    // The decoder would paint what is missing grey.
    let is_cut = !from_first_scan(bytes).is_some_and(|scans| scans.windows(2).any(|pair| pair == END));
    decoder
        .decode_headers()
        .map_err(|error| if is_cut { Error::truncated(NAME) } else { Error::damaged(NAME, error) })?;
    let (width, height) = decoder.info().map_or((0, 0), |info| (usize::from(info.width), usize::from(info.height)));
    let is_grey = decoder.input_colorspace() == Some(ColorSpace::Luma);
    let shape = if is_grey { vec![height, width] } else { vec![height, width, 3] };
    options.checked_bytes(&shape, Dtype::Uint8)?;
    if is_cut || height * width / MOST_PIXELS_PER_BYTE > bytes.len() {
        return Err(Error::truncated(NAME));
    }
    let settings = settings.jpeg_set_out_colorspace(if is_grey { ColorSpace::Luma } else { ColorSpace::RGB });
    let pixels = JpegDecoder::new_with_options(Cursor::new(bytes), settings).decode();
    Ok(Array::new(shape, Dtype::Uint8, pixels.map_err(|error| Error::damaged(NAME, error))?)?
        .with_channel_axis(Some(2)))
}

//! TIFF and BigTIFF: pages first, arranged as an ImageJ, OME or tifffile description says. Values are as stored, so a
//! palette image gives its indices.

mod axes;
mod patched;
mod write;

use std::io::{Cursor, Read, Seek, SeekFrom};

use patched::Patched;
use tiff::decoder::{Decoder, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};
pub(crate) use write::write;

use crate::raw::Raw;
use crate::stream::{self, Description, Sink};
use crate::{Array, Dtype, Error, ReadOptions, compressed, container};

const NAME: &str = "TIFF";
/// No compression that a TIFF may have expands by more.
const MOST_EXPANSION: usize = 4096;

pub(crate) fn is_tiff(bytes: &[u8]) -> bool {
    matches!(bytes, [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..])
}

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let (stack, mut values) = (Stack::open(Cursor::new(bytes), options)?, Vec::new());
    let Description { shape, dtype, channel_axis } = stack.description.clone();
    stack.pour(&mut |piece| {
        values.extend_from_slice(piece);
        Ok(())
    })?;
    Ok(Array::new(shape, dtype, values)?.with_channel_axis(channel_axis))
}

fn failure(error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => Error::truncated(NAME),
        TiffError::UnsupportedError(cause) => Error::Unreadable(format!(
            "this kind of TIFF cannot be read ({cause}); save it as 8, 16 or 32 bits, with deflate or none"
        )),
        TiffError::LimitsExceeded => {
            Error::TooLarge("a part of the TIFF is over the size limit; send a smaller file".into())
        }
        _ => Error::damaged(NAME, error),
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Page {
    rows: usize,
    columns: usize,
    samples: usize,
    is_planar: bool,
    bits: usize,
    dtype: Dtype,
}

impl Page {
    fn shape(self) -> Vec<usize> {
        match self {
            Self { samples: 1, .. } => vec![self.rows, self.columns],
            Self { is_planar: true, .. } => vec![self.samples, self.rows, self.columns],
            _ => vec![self.rows, self.columns, self.samples],
        }
    }
}

pub(crate) struct Stack<R: Read + Seek> {
    pub description: Description,
    decoder: Decoder<Patched<R>>,
    page: Page,
    /// The directories to read, in order.
    indices: Vec<usize>,
    /// In their place, for a stack whose pages follow its only directory, as ImageJ saves one over 4 GB.
    contiguous: Option<Raw>,
    limits: (usize, ReadOptions),
}

impl<R: Read + Seek> Stack<R> {
    pub fn open(mut file: R, options: &ReadOptions) -> Result<Self, Error> {
        let len = file.seek(SeekFrom::End(0)).map_err(|_| Error::truncated(NAME))? as usize;
        let (file, directories) = Patched::new(file)?;
        let (is_big_endian, mut limits) = (file.is_big_endian, Limits::default());
        // The first of these also bounds a tag's values, which are several times larger once parsed.
        limits.decoding_buffer_size = compressed::limit(options).min(len.saturating_mul(32));
        (limits.intermediate_buffer_size, limits.ifd_value_size) = (len, len);
        let mut decoder = Decoder::new(file).map_err(failure)?.with_limits(limits);
        let text = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
        let mut pages = Vec::new();
        for (index, directory) in
            directories.iter().enumerate().filter(|(index, directory)| *index == 0 || !directory.is_thumbnail)
        {
            decoder.seek_to_image(index).map_err(failure)?;
            pages.push((index, page(&mut decoder, directory.rows)?));
        }
        let series = axes::series(&text, &pages.iter().map(|(_, page)| *page).collect::<Vec<_>>());
        let named = series.into_iter().enumerate().map(|(index, series)| (index.to_string(), series)).collect();
        let series = container::pick(NAME, named, options.variable.as_deref())?;
        let (page, count) = (pages[series.pages.start].1, series.pages.len());
        options.checked_bytes(&series.shape, page.dtype)?;
        let description =
            Description { shape: series.shape.clone(), dtype: page.dtype, channel_axis: series.channel_axis };
        let mut contiguous = None;
        if pages.len() == 1
            && count > 1
            && page.bits >= 8
            && decoder.find_tag_unsigned(Tag::Compression).map_err(failure)?.unwrap_or(1_u16) == 1
        {
            let offset =
                decoder.get_tag_u64_vec(Tag::StripOffsets).map_err(failure)?.first().copied().unwrap_or(0) as usize;
            let raw =
                contiguous.insert(Raw { format: NAME, shape: series.shape, dtype: page.dtype, is_big_endian, offset });
            raw.checked_bytes(len, options)?;
        } else if series.pages.end > pages.len() {
            return Err(Error::damaged(
                NAME,
                format!("it is truncated: it describes {count} pages, and has {}", pages.len()),
            ));
        }
        let indices = pages.iter().skip(series.pages.start).take(count).map(|(index, _)| *index).collect();
        Ok(Self { description, decoder, page, indices, contiguous, limits: (len, options.clone()) })
    }

    /// Hands over the values in C order, little-endian.
    pub fn pour(mut self, sink: Sink) -> Result<(), Error> {
        if let Some(raw) = &self.contiguous {
            return stream::pour(raw, self.decoder.inner(), sink);
        }
        let (Page { rows, columns, samples, is_planar, bits, dtype }, (len, options)) = (self.page, &self.limits);
        let (planes, row_len) = if is_planar { (samples, columns) } else { (1, columns * samples) };
        let (row_bytes, mut buffer) = ((row_len * bits).div_ceil(8), Vec::new());
        for &index in &self.indices {
            self.decoder.seek_to_image(index).map_err(failure)?;
            let padded_rows = self.decoder.dimensions().map_err(failure)?.1 as usize;
            let needed = options.checked_bytes(&[planes, padded_rows, row_bytes.div_ceil(dtype.size())], dtype)?;
            if needed / MOST_EXPANSION > *len {
                return Err(Error::truncated(NAME));
            }
            buffer.resize(needed, 0);
            self.decoder.read_image_bytes(&mut buffer).map_err(failure)?;
            if cfg!(target_endian = "big") {
                buffer.chunks_exact_mut(dtype.size()).for_each(<[u8]>::reverse);
            }
            for plane in buffer.chunks(padded_rows * row_bytes).map(|plane| &plane[..rows * row_bytes]) {
                if bits >= 8 {
                    sink(plane)?;
                    continue;
                }
                let sample = |row: &[u8], at: usize| row[at * bits / 8] << (at * bits % 8) >> (8 - bits);
                sink(
                    &plane
                        .chunks(row_bytes)
                        .flat_map(|row| (0..row_len).map(|at| sample(row, at)))
                        .collect::<Vec<u8>>(),
                )?;
            }
        }
        Ok(())
    }
}

/// `rows` is the page's own height, which the decoder may have been told is more.
fn page<R: Read + Seek>(decoder: &mut Decoder<R>, rows: usize) -> Result<Page, Error> {
    let (colour, columns) = (decoder.colortype().map_err(failure)?, decoder.dimensions().map_err(failure)?.0 as usize);
    let first = |decoder: &mut Decoder<R>, tag: Tag| {
        let values = decoder.find_tag_unsigned_vec::<u16>(tag).map_err(failure)?;
        Ok::<_, Error>(values.and_then(|values| values.first().copied()).unwrap_or(1))
    };
    let (kind, bits) = (first(decoder, Tag::SampleFormat)?, usize::from(colour.bit_depth()));
    let dtype = match (kind, bits) {
        _ if matches!(colour, ColorType::YCbCr(_)) => None,
        (1, 1 | 2 | 4) => Some(Dtype::Uint8),
        (1..=3, 8 | 16 | 32 | 64) => Dtype::of_kind(['u', 'i', 'f'][usize::from(kind) - 1], bits / 8),
        _ => None,
    };
    let unknown = || {
        Error::Unreadable(format!(
            "TIFF samples of {colour:?}, format {kind}, cannot be read; save them as grey or RGB of 8, 16 or 32 bits"
        ))
    };
    let (samples, is_planar) = (usize::from(colour.num_samples()), first(decoder, Tag::PlanarConfiguration)? == 2);
    Ok(Page { rows, columns, samples, is_planar, bits, dtype: dtype.ok_or_else(unknown)? })
}

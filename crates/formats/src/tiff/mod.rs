//! TIFF and BigTIFF: pages first, arranged as an ImageJ, OME or tifffile description says. Values are as stored, so a
//! palette image gives its indices.

mod axes;
mod patched;
mod write;

use std::io::{Cursor, Read, Seek, SeekFrom};

use patched::Patched;
use tiff::decoder::{ChunkType, Decoder, Limits};
use tiff::tags::Tag;
use tiff::{ColorType, TiffError};
pub(crate) use write::write;

use crate::raw::Raw;
use crate::stream::{self, Description, Sink};
use crate::{Array, Dtype, Error, ReadOptions, compressed, container};

const NAME: &str = "TIFF";
const JPEG: u16 = 7;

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

fn unsupported(cause: impl std::fmt::Display) -> Error {
    let mend = "save it as pages of 8, 16 or 32 bits, with deflate, LZW or no compression";
    Error::Unreadable(format!("this kind of TIFF cannot be read ({cause}); {mend}"))
}

fn failure(error: TiffError) -> Error {
    match error {
        TiffError::IoError(error) if error.kind() == std::io::ErrorKind::UnexpectedEof => Error::truncated(NAME),
        TiffError::UnsupportedError(cause) => unsupported(cause),
        TiffError::LimitsExceeded => Error::damaged(NAME, "it is truncated, or a part of it claims too many bytes"),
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

    fn planes(self) -> usize {
        if self.is_planar { self.samples } else { 1 }
    }

    /// Of a row of so many pixels, in one plane.
    fn row_bytes(self, pixels: usize) -> usize {
        (pixels * (self.samples / self.planes()) * self.bits).div_ceil(8)
    }

    /// Samples of under a byte, as one byte each.
    fn unpacked(self, packed: &[u8]) -> Vec<u8> {
        let (bits, row_len) = (self.bits, self.columns * (self.samples / self.planes()));
        let mut values = Vec::new();
        for row in packed.chunks(self.row_bytes(self.columns)) {
            values.extend((0..row_len).map(|at| (row[at * bits / 8] << (at * bits % 8)) >> (8 - bits)));
        }
        values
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
    options: ReadOptions,
}

impl<R: Read + Seek> Stack<R> {
    pub fn open(mut file: R, options: &ReadOptions) -> Result<Self, Error> {
        let len = file.seek(SeekFrom::End(0)).map_err(|_| Error::truncated(NAME))? as usize;
        let (mut file, directories) = Patched::new(file)?;
        if directories.iter().any(|directory| directory.is_volume) {
            return Err(unsupported("its pages are volumes"));
        }
        let text = std::mem::take(&mut file.description);
        let (is_big_endian, mut limits) = (file.is_big_endian, Limits::default());
        // The first of these also bounds a tag's values, which are several times larger once parsed.
        limits.decoding_buffer_size = compressed::limit(options).min(len.saturating_mul(32));
        (limits.intermediate_buffer_size, limits.ifd_value_size) = (len, len);
        let mut decoder = Decoder::new(file).map_err(failure)?.with_limits(limits);
        let mut pages = Vec::new();
        for (index, directory) in
            directories.iter().enumerate().filter(|(index, directory)| *index == 0 || !directory.is_thumbnail)
        {
            decoder.seek_to_image(index).map_err(failure)?;
            pages.push((index, page(&mut decoder, directory.sides)?));
        }
        let series = axes::series(&text, &pages.iter().map(|(_, page)| *page).collect::<Vec<_>>());
        let named = series.into_iter().enumerate().map(|(index, series)| (index.to_string(), series)).collect();
        let series = container::pick(NAME, named, options.variable.as_deref())?;
        let (page, count) = (pages[series.pages.start].1, series.pages.len());
        options.checked_bytes(&series.shape, page.dtype)?;
        let description =
            Description { shape: series.shape.clone(), dtype: page.dtype, channel_axis: series.channel_axis };
        let (mut contiguous, series_len) = (None, series.shape.iter().product::<usize>());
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
        let options = ReadOptions { max_bytes: options.max_bytes.min(options.max_piece_bytes), ..options.clone() };
        if contiguous.is_none() {
            options.checked_bytes(&[series_len / count.max(1)], page.dtype)?;
        }
        let indices = pages.iter().skip(series.pages.start).take(count).map(|(index, _)| *index).collect();
        Ok(Self { description, decoder, page, indices, contiguous, options })
    }

    /// Hands over the values in C order, little-endian.
    pub fn pour(mut self, sink: Sink) -> Result<(), Error> {
        if let Some(raw) = &self.contiguous {
            return stream::pour(raw, self.decoder.inner(), sink);
        }
        let page = self.page;
        for &index in &self.indices {
            self.decoder.seek_to_image(index).map_err(failure)?;
            let mut values = vec![0; page.planes() * page.rows * page.row_bytes(page.columns)];
            if self.decoder.get_chunk_type() == ChunkType::Tile {
                read_tiles(&mut self.decoder, page, &mut values, &self.options)?;
            } else {
                self.decoder.read_image_bytes(&mut values).map_err(failure)?;
            }
            if cfg!(target_endian = "big") {
                values.chunks_exact_mut(page.dtype.size()).for_each(<[u8]>::reverse);
            }
            if page.bits < 8 {
                values = page.unpacked(&values);
            }
            sink(&values)?;
        }
        Ok(())
    }
}

fn read_tiles<R: Read + Seek>(
    decoder: &mut Decoder<R>,
    page: Page,
    values: &mut [u8],
    options: &ReadOptions,
) -> Result<(), Error> {
    let (width, height) = decoder.chunk_dimensions();
    let (width, height) = (width as usize, height as usize);
    let (row_bytes, tile_row_bytes) = (page.row_bytes(page.columns), page.row_bytes(width));
    if tile_row_bytes.saturating_mul(height) > compressed::limit(options) {
        return Err(compressed::too_large(NAME, options));
    }
    let (mut tile, mut index) = (vec![0; tile_row_bytes * height], 0);
    for plane in values.chunks_mut(page.rows * row_bytes) {
        for band in plane.chunks_mut(height.min(page.rows) * row_bytes) {
            for start in (0..row_bytes).step_by(tile_row_bytes) {
                decoder.read_chunk_bytes(index, &mut tile).map_err(failure)?;
                let kept = tile_row_bytes.min(row_bytes - start);
                for (row, decoded) in band.chunks_mut(row_bytes).zip(tile.chunks(tile_row_bytes)) {
                    row[start..][..kept].copy_from_slice(&decoded[..kept]);
                }
                index += 1;
            }
        }
    }
    Ok(())
}

fn page<R: Read + Seek>(decoder: &mut Decoder<R>, [rows, columns]: [usize; 2]) -> Result<Page, Error> {
    let (colour, (width, height)) = (decoder.colortype().map_err(failure)?, decoder.dimensions().map_err(failure)?);
    let is_as_decoded = [rows, columns] == [height as usize, width as usize];
    if rows == 0 || columns == 0 || (!is_as_decoded && decoder.get_chunk_type() == ChunkType::Strip) {
        return Err(Error::damaged(NAME, "a page's size contradicts itself"));
    }
    let first = |decoder: &mut Decoder<R>, tag: Tag| {
        let values = decoder.find_tag_unsigned_vec::<u16>(tag).map_err(failure)?;
        Ok::<_, Error>(values.and_then(|values| values.first().copied()).unwrap_or(1))
    };
    // The decoder would trust each tile's own header with its size, and read the file's start for an absent tile.
    if first(decoder, Tag::Compression)? == JPEG {
        return Err(unsupported("it is compressed as JPEG"));
    }
    for tag in [Tag::StripOffsets, Tag::TileOffsets] {
        if decoder.find_tag_unsigned_vec::<u64>(tag).map_err(failure)?.is_some_and(|offsets| offsets.contains(&0)) {
            return Err(unsupported("some of its tiles or strips were never written"));
        }
    }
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

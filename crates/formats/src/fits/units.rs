//! Finds a file's units, and judges their size before the decoder spends memory on them.

use std::io::{self, Read};

use fitsio_pure::bintable::{BinaryColumnType, parse_binary_table_columns};
use fitsio_pure::hdu::{Hdu, HduInfo, parse_fits_headers};
use fitsio_pure::value::Value;
use flate2::read::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};

use super::{BLOCK, NAME, damaged};
use crate::raw::Fields;
use crate::{Error, ReadOptions, compressed};

/// The parser is told that the file is endless, so that it lists a unit whose data is cut short too.
pub(super) fn list(bytes: &[u8]) -> Result<Vec<Hdu>, Error> {
    let mut least = 0;
    let read = |offset: usize, block: &mut [u8]| {
        block.fill(b' ');
        // A size that overflows leads backwards.
        match bytes.get(offset..).and_then(|rest| rest.get(..block.len())).filter(|_| offset >= least) {
            // Cameras write degree signs and the like, which the standard forbids.
            Some(stored) => {
                for (letter, &byte) in block.iter_mut().zip(stored) {
                    *letter = if byte.is_ascii_graphic() { byte } else { b' ' };
                }
            }
            None if offset == 0 => return Err(fitsio_pure::Error::UnexpectedEof),
            None => block[..3].copy_from_slice(b"END"),
        }
        least = offset.saturating_add(BLOCK).max(least);
        Ok(())
    };
    Ok(parse_fits_headers(usize::MAX / 2, read).map_err(damaged)?.hdus)
}

pub(super) fn data<'a>(bytes: &'a [u8], unit: &Hdu) -> Result<&'a [u8], Error> {
    bytes.get(unit.data_start..).and_then(|rest| rest.get(..unit.data_len)).ok_or_else(|| Error::truncated(NAME))
}

pub(super) fn value<'a>(unit: &'a Hdu, keyword: &str) -> Option<&'a Value> {
    unit.cards.iter().find(|card| card.keyword_str() == keyword)?.value.as_ref()
}

/// Counts what a compressed image's deflated tiles expand to.
pub(super) fn check_tiles(data: &[u8], unit: &Hdu, options: &ReadOptions) -> Result<(), Error> {
    const MOST_COLUMNS: usize = 999;
    let HduInfo::CompressedImage { zcmptype, naxis1: width, naxis2: rows, tfields, .. } = &unit.info else {
        return Ok(());
    };
    if *tfields > MOST_COLUMNS || *width == 0 || width.saturating_mul(*rows) > data.len() {
        return Err(Error::damaged(NAME, "its table of tiles contradicts itself"));
    }
    let (table, heap) = data.split_at(width * rows);
    // The decoder would read the gap as tiles.
    if matches!(value(unit, "THEAP"), Some(Value::Integer(start)) if *start as usize != table.len()) {
        return Err(Error::Unreadable("a FITS heap after a gap cannot be read; unpack the file with funpack".into()));
    }
    let (mut left, mut at) = (compressed::limit(options) as u64, 0_usize);
    for column in parse_binary_table_columns(&unit.cards, *tfields).map_err(damaged)? {
        let name = column.name.as_deref().unwrap_or_default().trim().to_uppercase();
        let is_deflated = name == "GZIP_COMPRESSED_DATA" || (name == "COMPRESSED_DATA" && zcmptype.starts_with("GZIP"));
        let size = if matches!(column.col_type, BinaryColumnType::VarArrayQ(_)) { 8 } else { 4 };
        for row in table.chunks(*width).filter(|_| is_deflated) {
            let fields = Fields { bytes: row.get(at..).unwrap_or_default(), is_big_endian: true };
            let place = fields.size(0, size).zip(fields.size(size, size));
            let tile = place.and_then(|(len, start)| heap.get(start..)?.get(..len)).unwrap_or_default();
            left = left.checked_sub(expanded_len(tile, left)).ok_or_else(|| compressed::too_large(NAME, options))?;
        }
        at = at.saturating_add(column.byte_width);
    }
    Ok(())
}

/// Up to one more than `most`, in whichever wrapping gives the most.
fn expanded_len(tile: &[u8], most: u64) -> u64 {
    fn count(stream: impl Read, most: u64) -> u64 {
        let mut stream = stream.take(most + 1);
        _ = io::copy(&mut stream, &mut io::sink());
        most + 1 - stream.limit()
    }
    match tile {
        [] => 0,
        [0x1f, 0x8b, ..] => count(MultiGzDecoder::new(tile), most),
        _ => count(ZlibDecoder::new(tile), most).max(count(DeflateDecoder::new(tile), most)),
    }
}

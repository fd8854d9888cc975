//! The file as the decoder should see it. Left alone, it refuses palette images, inverts those whose zero is white, and
//! panics on the last row of tiles in a planar image; so those tags are changed on the way.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Read, Seek, SeekFrom};

use super::NAME;
use crate::Error;
use crate::raw::Fields;

const MOST_PAGES: usize = 1 << 20;
const MOST_TAGS: usize = 4096;

const SUBFILE_TYPE: usize = 254;
const IMAGE_LENGTH: usize = 257;
const PHOTOMETRIC: usize = 262;
const PLANAR: usize = 284;
const TILE_LENGTH: usize = 323;

pub(super) struct Patched<R> {
    file: R,
    position: u64,
    /// By position.
    bytes: BTreeMap<u64, u8>,
    pub is_big_endian: bool,
}

pub(super) struct Directory {
    pub rows: usize,
    pub is_thumbnail: bool,
}

/// A tag's one value, with its place and its size.
#[derive(Clone, Copy)]
struct Entry {
    value: usize,
    at: u64,
    size: usize,
}

impl<R: Read + Seek> Patched<R> {
    pub fn new(file: R) -> Result<(Self, Vec<Directory>), Error> {
        let mut patched = Self { file, position: 0, bytes: BTreeMap::new(), is_big_endian: false };
        let directories = patched.walk().ok_or_else(|| Error::truncated(NAME))?;
        patched.rewind().map_err(|_| Error::truncated(NAME))?;
        Ok((patched, directories))
    }

    fn piece(&mut self, at: u64, len: usize) -> Option<Vec<u8>> {
        let mut bytes = vec![0; len];
        self.file.seek(SeekFrom::Start(at)).and_then(|_| self.file.read_exact(&mut bytes)).ok().map(|()| bytes)
    }

    fn number(&mut self, at: u64, size: usize) -> Option<u64> {
        Fields { bytes: &self.piece(at, size)?, is_big_endian: self.is_big_endian }.unsigned(0, size)
    }

    fn walk(&mut self) -> Option<Vec<Directory>> {
        self.is_big_endian = self.piece(0, 1)? == b"M";
        // The bytes of a directory's count, and of an offset.
        let (counted, wide) = if self.number(2, 2)? == 43 { (8, 8) } else { (2, 4) };
        let (mut next, mut seen, mut directories) = (self.number(wide as u64, wide)?, HashSet::new(), Vec::new());
        while next != 0 && seen.len() < MOST_PAGES && seen.insert(next) {
            let count = usize::try_from(self.number(next, counted)?).ok().filter(|&count| count <= MOST_TAGS)?;
            let (first, stride) = (next + counted as u64, 4 + 2 * wide);
            let table = self.piece(first, count * stride)?;
            let fields = Fields { bytes: &table, is_big_endian: self.is_big_endian };
            let entry = |tag: usize| {
                let at = (0..table.len()).step_by(stride).find(|&at| fields.size(at, 2) == Some(tag))?;
                let size = [(3, 2), (4, 4), (16, 8)].iter().find(|(kind, _)| fields.size(at + 2, 2) == Some(*kind))?.1;
                Some(Entry { value: fields.size(at + 4 + wide, size)?, at: first + (at + 4 + wide) as u64, size })
            };
            if let Some(photometric) = entry(PHOTOMETRIC).filter(|entry| matches!(entry.value, 0 | 3)) {
                self.replace(photometric, 1);
            }
            if let (Some(Entry { value: 2, .. }), Some(tile), Some(rows)) =
                (entry(PLANAR), entry(TILE_LENGTH), entry(IMAGE_LENGTH))
            {
                self.replace(rows, rows.value.checked_next_multiple_of(tile.value)?);
            }
            let is_thumbnail = entry(SUBFILE_TYPE).is_some_and(|kind| kind.value & 1 == 1);
            directories.push(Directory { rows: entry(IMAGE_LENGTH).map_or(0, |rows| rows.value), is_thumbnail });
            next = self.number(first + table.len() as u64, wide)?;
        }
        Some(directories).filter(|directories| !directories.is_empty())
    }

    fn replace(&mut self, Entry { at, size, .. }: Entry, value: usize) {
        let mut bytes = (value as u64).to_le_bytes()[..size].to_vec();
        if self.is_big_endian {
            bytes.reverse();
        }
        self.bytes.extend((at..).zip(bytes));
    }
}

impl<R: Read> Read for Patched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let (start, len) = (self.position, self.file.read(buffer)?);
        self.position += len as u64;
        self.bytes.range(start..self.position).for_each(|(at, byte)| buffer[(at - start) as usize] = *byte);
        Ok(len)
    }
}

impl<R: Seek> Seek for Patched<R> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.position = self.file.seek(to)?;
        Ok(self.position)
    }
}

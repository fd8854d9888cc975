//! The file as the decoder should see it. Left alone, it refuses palette images, inverts those whose zero is white,
//! drops the bands after RGB, and fails on tiles that overhang the image; so those tags are changed on the way.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Read, Seek, SeekFrom};

use super::NAME;
use crate::Error;
use crate::raw::Fields;

const MOST_PAGES: usize = 1 << 20;
const MOST_TAGS: usize = 4096;

const SUBFILE_TYPE: usize = 254;
const IMAGE_WIDTH: usize = 256;
const IMAGE_LENGTH: usize = 257;
const PHOTOMETRIC: usize = 262;
const DESCRIPTION: usize = 270;
const TILE_WIDTH: usize = 322;
const TILE_LENGTH: usize = 323;
const IMAGE_DEPTH: usize = 32997;

const BLACK_IS_ZERO: usize = 1;
const Y_CB_CR: usize = 6;

pub(super) struct Patched<R> {
    file: R,
    position: u64,
    /// By position.
    bytes: BTreeMap<u64, u8>,
    pub is_big_endian: bool,
    /// The first page's, which need not be ASCII.
    pub description: String,
}

pub(super) struct Directory {
    /// Its own rows and columns, which the decoder may be told are more.
    pub sides: [usize; 2],
    /// Or a mask.
    pub is_thumbnail: bool,
    pub is_volume: bool,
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
        let mut patched =
            Self { file, position: 0, bytes: BTreeMap::new(), is_big_endian: false, description: String::new() };
        let directories = patched.walk().ok_or_else(|| Error::truncated(NAME))?;
        patched.rewind().map_err(|_| Error::truncated(NAME))?;
        Ok((patched, directories))
    }

    fn piece(&mut self, at: u64, len: usize) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        self.file.seek(SeekFrom::Start(at)).ok()?;
        self.file.by_ref().take(len as u64).read_to_end(&mut bytes).ok()?;
        (bytes.len() == len).then_some(bytes)
    }

    fn number(&mut self, at: u64, size: usize) -> Option<u64> {
        Fields { bytes: &self.piece(at, size)?, is_big_endian: self.is_big_endian }.unsigned(0, size)
    }

    fn walk(&mut self) -> Option<Vec<Directory>> {
        self.is_big_endian = self.piece(0, 1)? == b"M";
        // The bytes of a directory's count, and of an offset.
        let (counted, wide) = if self.number(2, 2)? == 43 { (8, 8) } else { (2, 4) };
        let (mut next, mut seen) = (self.number(wide as u64, wide)?, HashSet::new());
        let mut directories: Vec<Directory> = Vec::new();
        while next != 0 && seen.len() < MOST_PAGES && seen.insert(next) {
            let count = usize::try_from(self.number(next, counted)?).ok().filter(|&count| count <= MOST_TAGS)?;
            let (first, stride) = (next + counted as u64, 4 + 2 * wide);
            let table = self.piece(first, count * stride)?;
            let fields = Fields { bytes: &table, is_big_endian: self.is_big_endian };
            let find = |tag: usize| (0..table.len()).step_by(stride).find(|&at| fields.size(at, 2) == Some(tag));
            if let Some(at) = find(DESCRIPTION).filter(|_| directories.is_empty()) {
                let (len, start) = (fields.size(at + 4, wide)?, fields.unsigned(at + 4 + wide, wide)?);
                let text = if len > wide { self.piece(start, len)? } else { Vec::new() };
                self.description = String::from_utf8_lossy(&text).split('\0').next().unwrap_or_default().to_owned();
            }
            let entry = |tag: usize| {
                let at = find(tag)?;
                let size = [(3, 2), (4, 4), (16, 8)].iter().find(|(kind, _)| fields.size(at + 2, 2) == Some(*kind))?.1;
                Some(Entry { value: fields.size(at + 4 + wide, size)?, at: first + (at + 4 + wide) as u64, size })
            };
            if let Some(photometric) =
                entry(PHOTOMETRIC).filter(|entry| !matches!(entry.value, BLACK_IS_ZERO | Y_CB_CR))
            {
                self.replace(photometric, BLACK_IS_ZERO);
            }
            for (side, of_tile) in [(IMAGE_LENGTH, TILE_LENGTH), (IMAGE_WIDTH, TILE_WIDTH)] {
                if let (Some(side), Some(tile)) = (entry(side), entry(of_tile)) {
                    self.replace(side, side.value.checked_next_multiple_of(tile.value)?);
                }
            }
            let sides = [IMAGE_LENGTH, IMAGE_WIDTH].map(|tag| entry(tag).map_or(0, |side| side.value));
            let is_thumbnail = entry(SUBFILE_TYPE).is_some_and(|kind| kind.value & 0b101 != 0);
            let is_volume = entry(IMAGE_DEPTH).is_some_and(|depth| depth.value > 1);
            directories.push(Directory { sides, is_thumbnail, is_volume });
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

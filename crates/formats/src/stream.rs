//! Turns a large file into the native form a piece at a time, in the formats whose order allows it.

use std::io::{Read, Seek, SeekFrom, Write};

use crate::raw::Raw;
use crate::recognise::guarded;
use crate::{Dtype, Error, ReadOptions, mrc, native, npy, tiff};

const PIECE: usize = 1 << 20;

/// A dense array without its values.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    pub shape: Vec<usize>,
    pub dtype: Dtype,
    pub channel_axis: Option<usize>,
}

pub(crate) type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<(), Error>;

/// Writes the native form of a TIFF, an MRC or an npy in C order. For any other file it writes nothing and gives `None`.
pub fn stream(
    mut file: impl Read + Seek,
    options: &ReadOptions,
    native: &mut dyn Write,
) -> Result<Option<Description>, Error> {
    let unreadable = |error: std::io::Error| Error::Unreadable(format!("the file cannot be read: {error}"));
    let (len, mut start) = (file.seek(SeekFrom::End(0)).map_err(unreadable)? as usize, Vec::new());
    file.rewind()
        .and_then(|()| file.by_ref().take(2 * npy::LONGEST_HEADER as u64).read_to_end(&mut start))
        .map_err(unreadable)?;
    let mut put = |piece: &[u8]| native.write_all(piece).map_err(|error| Error::Unwritable(error.to_string()));
    let header =
        |described: &Description| native::header(described.dtype, &described.shape, described.channel_axis, None);
    guarded(|| {
        let raw: Raw = match &start {
            _ if tiff::is_tiff(&start) => {
                let stack = tiff::Stack::open(file, options)?;
                let described = stack.description.clone();
                return put(&header(&described)).and_then(|()| stack.pour(&mut put)).map(|()| Some(described));
            }
            _ if start.starts_with(npy::MAGIC) => match npy::layout(&start)? {
                (raw, false) => raw,
                (_, true) => return Ok(None),
            },
            _ if mrc::has_signature(&start) => mrc::layout(&start)?,
            _ => return Ok(None),
        };
        options.refuse_variable()?;
        raw.checked_bytes(len, options)?;
        let described = Description { shape: raw.shape.clone(), dtype: raw.dtype, channel_axis: None };
        put(&header(&described)).and_then(|()| pour(&raw, file, &mut put)).map(|()| Some(described))
    })
}

/// Hands over the values, little-endian. Their size has been checked.
pub(crate) fn pour(raw: &Raw, mut file: impl Read + Seek, sink: Sink) -> Result<(), Error> {
    let mut left = raw.shape.iter().product::<usize>() * raw.dtype.size();
    let mut piece = vec![0; left.min(PIECE)];
    file.seek(SeekFrom::Start(raw.offset as u64)).map_err(|_| Error::truncated(raw.format))?;
    while left > 0 {
        let piece = &mut piece[..left.min(PIECE)];
        file.read_exact(piece).map_err(|_| Error::truncated(raw.format))?;
        if raw.is_big_endian {
            piece.chunks_exact_mut(raw.dtype.part().size()).for_each(<[u8]>::reverse);
        }
        sink(piece)?;
        left -= piece.len();
    }
    Ok(())
}

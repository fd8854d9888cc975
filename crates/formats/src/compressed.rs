//! Deflate streams, whose size is counted before any memory is spent on them.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::{Error, ReadOptions};

pub(crate) const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";

/// Enough for any header.
const START: u64 = 16 << 10;
/// A complex number as text, with room to spare.
const MOST_BYTES_PER_ELEMENT: usize = 64;
const MOST_METADATA: usize = 1 << 20;

/// As much of the first bytes as can be read.
pub(crate) fn start(stream: impl Read) -> Vec<u8> {
    let mut bytes = Vec::new();
    _ = stream.take(START).read_to_end(&mut bytes);
    bytes
}

pub(crate) fn gzip_start(bytes: &[u8]) -> Vec<u8> {
    start(MultiGzDecoder::new(bytes))
}

pub(crate) fn gunzip(bytes: &[u8], options: &ReadOptions) -> Result<Vec<u8>, Error> {
    expand("gzip", || MultiGzDecoder::new(bytes), options)
}

/// The most that a stream may expand to.
pub(crate) fn limit(options: &ReadOptions) -> usize {
    options.max_bytes.min(options.max_elements.saturating_mul(MOST_BYTES_PER_ELEMENT)).saturating_add(MOST_METADATA)
}

pub(crate) fn too_large(format: &str, options: &ReadOptions) -> Error {
    let most = limit(options) - MOST_METADATA;
    Error::TooLarge(format!("the {format} file expands past the limit of {most} bytes; send a smaller array"))
}

pub(crate) fn expand<R: Read>(format: &str, open: impl Fn() -> R, options: &ReadOptions) -> Result<Vec<u8>, Error> {
    let damaged = |error: io::Error| match error.kind() {
        io::ErrorKind::UnexpectedEof => Error::truncated(format),
        _ => Error::damaged(format, error),
    };
    let most = limit(options) as u64;
    let len = io::copy(&mut open().take(most.saturating_add(1)), &mut io::sink()).map_err(damaged)?;
    if len > most {
        return Err(too_large(format, options));
    }
    let mut bytes = vec![0; len as usize];
    open().read_exact(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

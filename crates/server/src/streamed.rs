//! Arrays too large to hold, which go in and out a piece at a time.

use std::io::{BufReader, BufWriter, Write};

use axum::body::Body;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use resolvent_formats::{self as formats, ContentHasher, ReadOptions};
use resolvent_spec::ArrayInfo;
use tempfile::NamedTempFile;

use crate::arrays::corrupt;
use crate::failure::{Failure, Result};
use crate::service::Service;
use crate::spool::{Spool, disk_failure};

/// Writes an array's stored form and finds its id.
struct Hashing<'a> {
    service: &'a Service,
    file: BufWriter<&'a std::fs::File>,
    hasher: ContentHasher,
    failure: Option<Failure>,
}

impl Write for Hashing<'_> {
    fn write(&mut self, piece: &[u8]) -> std::io::Result<usize> {
        self.hasher.update(piece);
        let space = self.service.store.check_space(piece.len() as u64).map_err(Failure::from);
        self.failure = space.and_then(|()| self.file.write_all(piece).map_err(disk_failure)).err();
        self.failure.as_ref().map_or(Ok(piece.len()), |_| Err(std::io::ErrorKind::Other.into()))
    }

    fn flush(&mut self) -> std::io::Result<()> {
        self.file.flush()
    }
}

/// Stores a spooled file, or gives `None` if its format must be read whole. It blocks.
pub(crate) fn upload(service: &Service, spool: &Spool, mut options: ReadOptions) -> Result<Option<ArrayInfo>> {
    let Some(source) = spool.open().transpose()? else { return Ok(None) };
    // A TIFF's page is decoded whole.
    service.make_room(service.config.max_decoded_bytes)?;
    (options.max_piece_bytes, options.max_bytes) = (options.max_bytes, service.config.max_upload_bytes as usize);
    let stored = NamedTempFile::new_in(service.store.spool_folder()).map_err(disk_failure)?;
    let mut native =
        Hashing { service, file: BufWriter::new(stored.as_file()), hasher: ContentHasher::default(), failure: None };
    let described = formats::stream(BufReader::new(source), &options, &mut native);
    let Some(described) = described.map_err(|error| native.failure.take().unwrap_or(error.into()))? else {
        return Ok(None);
    };
    native.flush().map_err(disk_failure)?;
    let mut info = ArrayInfo::default();
    (info.id, info.shape) = (native.hasher.id(), described.shape);
    (info.dtype, info.channel_axis) = (described.dtype.name().into(), described.channel_axis);
    service.wait_for(service.store.put_array_file(info.clone(), stored.path()))?;
    Ok(Some(info))
}

/// A dense array as npy, with its length; `None` for a sparse one. It is read twice, so that nothing of a damaged
/// array is sent. It blocks.
pub(crate) fn npy(service: &Service, id: &str) -> Result<Option<(usize, Body)>> {
    let (mut hasher, mut len, mut start) = (ContentHasher::default(), 0, None);
    let mut pieces = service.wait_for(service.store.array_pieces(id))?;
    while let Some(piece) = service.wait_for(pieces.try_next())? {
        hasher.update(&piece);
        len += piece.len();
        start.get_or_insert(piece);
    }
    if hasher.id() != id {
        return Err(corrupt(id));
    }
    let Some((header, mut skipped)) = start.and_then(|start| formats::npy_header(&start)) else { return Ok(None) };
    let len = len - skipped + header.len();
    let values = service.wait_for(service.store.array_pieces(id))?.map_ok(move |piece| {
        let cut = skipped.min(piece.len());
        skipped -= cut;
        piece.slice(cut..)
    });
    Ok(Some((len, Body::from_stream(stream::iter([Ok(Bytes::from(header))]).chain(values)))))
}

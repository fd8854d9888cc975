//! Bytes as they arrive: in memory while they are few and there is room, else in a file.

use std::io;

use bytes::Bytes;
use tempfile::{NamedTempFile, TempPath};
use tokio::io::AsyncWriteExt;
use tokio::sync::OwnedSemaphorePermit;

use crate::config::in_units;
use crate::failure::{Failure, Result};
use crate::service::Service;

/// More than this goes to disk on the way in, and leaves in pieces on the way out.
pub(crate) const LARGEST_BUFFERED: u64 = 64 << 20;

#[derive(Default)]
pub(crate) struct Spool {
    pub len: u64,
    buffered: Vec<u8>,
    /// Its share of the memory that all buffered bodies have together, in KiB.
    share: Option<OwnedSemaphorePermit>,
    path: Option<TempPath>,
    /// Open only while it is written.
    file: Option<tokio::fs::File>,
}

pub(crate) fn disk_failure(error: io::Error) -> Failure {
    resolvent_store::Error::from(error).into()
}

impl Spool {
    pub async fn push(&mut self, service: &Service, piece: &[u8]) -> Result<()> {
        self.len += piece.len() as u64;
        if self.file.is_none() && self.may_buffer(service) {
            self.buffered.extend_from_slice(piece);
            return Ok(());
        }
        service.store.check_space((self.buffered.len() + piece.len()) as u64)?;
        let file = match &mut self.file {
            Some(file) => file,
            None => {
                let (file, path) =
                    NamedTempFile::new_in(service.store.spool_folder()).map_err(disk_failure)?.into_parts();
                self.path = Some(path);
                let file = self.file.insert(file.into());
                file.write_all(&std::mem::take(&mut self.buffered)).await.map_err(disk_failure)?;
                self.share = None;
                file
            }
        };
        file.write_all(piece).await.map_err(disk_failure)
    }

    fn may_buffer(&mut self, service: &Service) -> bool {
        let held = self.share.as_ref().map_or(0, OwnedSemaphorePermit::num_permits) as u64;
        let more = (self.len <= LARGEST_BUFFERED).then(|| (self.len.div_ceil(1024) - held) as u32);
        let Some(more) = more.and_then(|more| service.buffers.clone().try_acquire_many_owned(more).ok()) else {
            return false;
        };
        match &mut self.share {
            Some(share) => share.merge(more),
            None => self.share = Some(more),
        }
        true
    }

    pub async fn finished(mut self) -> Result<Self> {
        if let Some(mut file) = self.file.take() {
            file.flush().await.map_err(disk_failure)?;
        }
        Ok(self)
    }

    /// `None` if it is in memory.
    pub fn open(&self) -> Option<Result<std::fs::File>> {
        self.path.as_ref().map(|path| std::fs::File::open(path).map_err(disk_failure))
    }

    /// It blocks.
    pub fn into_bytes(self, service: &Service) -> Result<Bytes> {
        if self.len > service.config.max_decoded_bytes {
            let (len, most) = (in_units(self.len), in_units(service.config.max_decoded_bytes));
            let detail = format!(
                "the file takes {len}, over the {most} that can be read whole; upload it alone to /v1/arrays as TIFF, MRC or npy in C order, or raise --max-decoded"
            );
            return Err(Failure::new(resolvent_spec::Code::TooLarge, detail));
        }
        service.make_room(self.len)?;
        match &self.path {
            Some(path) => Ok(std::fs::read(path).map_err(disk_failure)?.into()),
            None => Ok(self.buffered.into()),
        }
    }
}

//! The bytes of large arrays, in the object store.
//!
//! The client's own `put` hides the subject of its chunks, so one that fails leaves them for good, and its `delete`
//! leaves a marker. Objects are therefore written and removed here, in the same layout.

use std::time::Duration;

use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::object_store::{GetErrorKind, ObjectStore};
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE;
use futures_util::{StreamExt, stream};
use serde_json::json;
use tokio::io::{AsyncRead, AsyncReadExt};

use super::link::{Link, TIMEOUT, away};
use super::log::Log;
use crate::{Pieces, Result};

const LARGEST_CHUNK: usize = 512 << 10;
/// A removal that fails is tried this many more times, and this far apart.
const RETRIES: usize = 24;
const RETRY_PAUSE: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub(super) struct Objects {
    log: Log,
    bucket: String,
    reader: ObjectStore,
}

impl Objects {
    pub fn new(link: Link, reader: ObjectStore) -> Self {
        let bucket = link.name("arrays");
        Self { log: Log { link, name: format!("OBJ_{bucket}") }, bucket, reader }
    }

    fn chunk_subject(&self, name: &str) -> String {
        format!("$O.{}.C.{name}", self.bucket)
    }

    fn info_subject(&self, name: &str) -> String {
        format!("$O.{}.M.{}", self.bucket, URL_SAFE.encode(name))
    }

    /// The name must be new, and fit to be a token of a subject.
    pub async fn write(&self, name: &str, bytes: impl AsyncRead + Unpin + Send) -> Result<()> {
        self.log.link.context()?;
        let written = self.append(name, bytes).await;
        if written.is_err() {
            self.remove(name).await;
        }
        written
    }

    async fn append(&self, name: &str, mut bytes: impl AsyncRead + Unpin + Send) -> Result<()> {
        let most = LARGEST_CHUNK.min(self.log.link.client.max_payload() / 2);
        let (mut size, mut chunks) = (0_usize, 0_usize);
        loop {
            let mut chunk: Vec<u8> = Vec::with_capacity(most);
            let len = (&mut bytes).take(most as u64).read_to_end(&mut chunk).await?;
            if len == 0 {
                break;
            }
            self.log.append(self.chunk_subject(name), PublishMessage::build(), chunk).await?;
            (size, chunks) = (size + len, chunks + 1);
        }
        let info = json!({"name": name, "bucket": self.bucket, "nuid": name, "size": size, "chunks": chunks});
        let info = serde_json::to_vec(&info)?;
        self.log.append(self.info_subject(name), PublishMessage::build(), info).await.map(drop)
    }

    pub async fn read(&self, name: &str) -> Result<Pieces> {
        let object = self.reader.get(name).await.map_err(|error| match error.kind() {
            GetErrorKind::NotFound => away("the array is being replaced"),
            _ => away(error),
        })?;
        let size = object.info.size;
        Ok(stream::unfold((crate::pieces_of(object), size), next_piece).boxed())
    }

    async fn purge(&self, name: &str) -> Result<()> {
        self.log.purge(&self.info_subject(name)).await?;
        self.log.purge(&self.chunk_subject(name)).await
    }

    /// If NATS is away, it keeps trying in the background.
    pub async fn remove(&self, name: &str) {
        if self.purge(name).await.is_ok() {
            return;
        }
        let (objects, name) = (self.clone(), name.to_owned());
        tokio::spawn(async move {
            for _ in 0..RETRIES {
                tokio::time::sleep(RETRY_PAUSE).await;
                if objects.purge(&name).await.is_ok() {
                    return;
                }
            }
            tracing::warn!(name, "an unused object stays in NATS");
        });
    }
}

/// A read from a server that has died would wait for ever, and one from a replica that lags would end early.
async fn next_piece((mut pieces, left): (Pieces, usize)) -> Option<(Result<bytes::Bytes>, (Pieces, usize))> {
    let next = tokio::time::timeout(3 * TIMEOUT, pieces.next()).await;
    match next {
        Ok(None) if left == 0 => None,
        Ok(Some(Ok(piece))) => {
            let left = left.saturating_sub(piece.len());
            Some((Ok(piece), (pieces, left)))
        }
        _ => Some((Err(away("reading an array broke off")), (stream::empty().boxed(), 0))),
    }
}

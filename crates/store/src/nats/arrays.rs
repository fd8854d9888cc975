//! Arrays: a record for each, a key for each use, and an object for the bytes of a large one.
//!
//! A user writes its use and then reads the record; a remover marks the record and then looks for uses. So one of the
//! two sees the other, and a user that finds the mark clears it, which makes the remover's swap fail.

use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use bytes::Bytes;
use futures_util::future::join_all;
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use resolvent_spec::ArrayInfo;
use serde::{Deserialize, Serialize};
use tokio::io::AsyncRead;
use uuid::Uuid;

use super::objects::Objects;
use super::table::{Table, is_plain, token};
use crate::{Blob, Error, Pieces, Removable, Result};

/// A smaller array lies in its record, since reading an object takes a consumer.
const LARGEST_IN_RECORD: usize = 32 << 10;

pub(super) struct Arrays {
    pub table: Table,
    pub objects: Objects,
}

#[derive(Clone, Serialize, Deserialize)]
struct Record {
    info: ArrayInfo,
    content: Content,
    /// When it was last uploaded or used; `None` if it was never uploaded, and so lasts only while it has a user.
    touched_at: Option<Timestamp>,
    is_marked: bool,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Content {
    Base64(String),
    /// Each copy has its own name, so that removing one never harms the next.
    Object(String),
}

/// The arrays that one job, one attempt's outputs or one operator keeps alive.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Uses {
    /// As a message names it.
    pub user: String,
    /// Tells apart the sets of one user.
    pub set: String,
    pub arrays: Vec<String>,
}

impl Uses {
    fn key(&self, array: &str) -> String {
        format!("use.{array}.{}", token(&format!("{} {}", self.user, self.set)))
    }
}

fn key(id: &str) -> Result<String> {
    if is_plain(id) { Ok(format!("array.{id}")) } else { Err(Error::NotFound("array")) }
}

impl Arrays {
    async fn record(&self, id: &str) -> Result<Record> {
        self.table.get(&key(id)?).await?.0.ok_or(Error::NotFound("array"))
    }

    pub async fn info(&self, id: &str) -> Result<ArrayInfo> {
        Ok(self.record(id).await?.info)
    }

    pub async fn pieces(&self, id: &str) -> Result<Pieces> {
        match self.record(id).await?.content {
            Content::Object(name) => self.objects.read(&name).await,
            Content::Base64(text) => Ok(stream::iter([Ok(STANDARD.decode(text).unwrap_or_default().into())]).boxed()),
        }
    }

    async fn write_object(&self, id: &str, bytes: impl AsyncRead + Unpin + Send) -> Result<Content> {
        let name = format!("{id}-{}", Uuid::now_v7().simple());
        self.objects.write(&name, bytes).await?;
        Ok(Content::Object(name))
    }

    async fn write(&self, id: &str, bytes: &Bytes) -> Result<Content> {
        match bytes.len() {
            0..=LARGEST_IN_RECORD => Ok(Content::Base64(STANDARD.encode(bytes))),
            _ => self.write_object(id, &bytes[..]).await,
        }
    }

    async fn discard(&self, content: Content) {
        if let Content::Object(name) = content {
            self.objects.remove(&name).await;
        }
    }

    pub async fn upload(&self, blob: Blob) -> Result<()> {
        self.keep(self.write(&blob.info.id, &blob.bytes).await?, blob.info).await
    }

    pub async fn upload_file(&self, info: ArrayInfo, file: &Path) -> Result<()> {
        self.keep(self.write_object(&info.id, tokio::fs::File::open(file).await?).await?, info).await
    }

    /// Replaces any earlier copy, so that uploading an array again mends a damaged one.
    async fn keep(&self, content: Content, info: ArrayInfo) -> Result<()> {
        let key = key(&info.id)?;
        let record = Record { info, content, touched_at: Some(Timestamp::now()), is_marked: false };
        loop {
            let (earlier, revision) = self.table.get::<Record>(&key).await?;
            if self.table.swap(&key, &record, revision).await?.is_some() {
                if let Some(earlier) = earlier {
                    self.discard(earlier.content).await;
                }
                return Ok(());
            }
        }
    }

    /// `blobs` are the arrays that may not be stored yet.
    pub async fn add_uses(&self, uses: &Uses, blobs: &[Blob]) -> Result<()> {
        let added = uses.arrays.iter().map(|id| self.add_use(uses, id, blobs.iter().find(|blob| blob.info.id == *id)));
        join_all(added).await.into_iter().collect()
    }

    async fn add_use(&self, uses: &Uses, id: &str, blob: Option<&Blob>) -> Result<()> {
        let (key, now) = (key(id).map_err(|_| Error::MissingArray(id.into()))?, Timestamp::now());
        self.table.put(&uses.key(id), &uses.user).await?;
        loop {
            let (record, revision) = self.table.get::<Record>(&key).await?;
            let is_stale = |touched_at: Timestamp| now.duration_since(touched_at).as_secs() >= 1;
            let (record, is_new) = match (record, blob) {
                (Some(record), _) if !record.is_marked && !record.touched_at.is_some_and(is_stale) => return Ok(()),
                (Some(record), _) => {
                    (Record { is_marked: false, touched_at: record.touched_at.and(Some(now)), ..record }, false)
                }
                (None, Some(Blob { info, bytes })) => {
                    let content = self.write(id, bytes).await?;
                    (Record { info: info.clone(), content, touched_at: None, is_marked: false }, true)
                }
                (None, None) => return Err(Error::MissingArray(id.into())),
            };
            match self.table.swap(&key, &record, revision).await? {
                Some(_) => return Ok(()),
                None if is_new => self.discard(record.content).await,
                None => {}
            }
        }
    }

    /// Also removes the arrays that were there for this user alone.
    pub async fn remove_uses(&self, uses: &Uses) -> Result<()> {
        let removed = uses.arrays.iter().filter(|id| is_plain(id)).map(|id| async move {
            self.table.forget(&uses.key(id)).await?;
            match self.remove(id, false).await {
                Err(Error::InUse(_) | Error::NotFound(_)) => Ok(()),
                outcome => outcome,
            }
        });
        join_all(removed).await.into_iter().collect()
    }

    async fn check_unused(&self, id: &str) -> Result<()> {
        self.table.any(&format!("use.{id}.*")).await?.map_or(Ok(()), |user| Err(Error::InUse(user)))
    }

    pub async fn remove(&self, id: &str, even_if_uploaded: bool) -> Result<()> {
        let key = key(id)?;
        loop {
            let (record, revision) = self.table.get::<Record>(&key).await?;
            let record = Record { is_marked: true, ..record.ok_or(Error::NotFound("array"))? };
            if record.touched_at.is_some() && !even_if_uploaded {
                return Ok(());
            }
            self.check_unused(id).await?;
            let marked = match self.table.swap(&key, &record, revision).await {
                Err(Error::Full(_)) => return self.remove_unmarked(id, record, revision).await,
                marked => marked?,
            };
            let Some(marked) = marked else { continue };
            self.check_unused(id).await?;
            if self.table.delete(&key, marked).await? {
                self.discard(record.content).await;
                return Ok(());
            }
        }
    }

    /// With no room for the mark, the record goes first, and comes back if a user has appeared meanwhile.
    async fn remove_unmarked(&self, id: &str, record: Record, revision: u64) -> Result<()> {
        let key = key(id)?;
        if !self.table.delete(&key, revision).await? {
            return Err(Error::InUse("another request".into()));
        }
        if let Err(error) = self.check_unused(id).await {
            self.table.swap(&key, &record, 0).await?;
            return Err(error);
        }
        self.discard(record.content).await;
        Ok(())
    }

    /// The uploads written from that revision on, which it then moves past them.
    pub async fn scan_uploads(&self, from: &mut u64, mut visit: impl FnMut(String, Timestamp) + Send) -> Result<()> {
        let scanned = self.table.scan("array.*", *from, |record: Record, revision| {
            *from = revision + 1;
            if let Some(touched_at) = record.touched_at {
                visit(record.info.id, touched_at);
            }
        });
        scanned.await
    }

    /// The array as retention lists it, if nothing uses it.
    pub async fn removable(&self, id: &str) -> Result<Option<Removable>> {
        self.record(id).await?;
        match self.check_unused(id).await {
            Err(Error::InUse(_)) => Ok(None),
            checked => checked.map(|()| Some(Removable::Array(id.into()))),
        }
    }
}

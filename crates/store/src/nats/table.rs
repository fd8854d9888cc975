//! The key-value bucket, with JSON values and compare-and-swap.

use async_nats::jetstream::message::PublishMessage;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::link::Link;
use super::log::Log;
use crate::{Error, Result};

#[derive(Clone)]
pub(super) struct Table {
    pub log: Log,
    root: String,
}

/// A key's value, and the revision that a swap must name; 0 if it has none.
pub(super) type Found<T> = (Option<T>, u64);

/// Text of any kind as one token of a key.
pub(super) fn token(text: &str) -> String {
    use base64::Engine;
    format!("_{}", base64::engine::general_purpose::URL_SAFE_NO_PAD.encode(text))
}

/// Whether an id from a request can stand in a key as it is, and is no wildcard.
pub(super) fn is_plain(id: &str) -> bool {
    (1..=128).contains(&id.len()) && id.bytes().all(|letter| letter.is_ascii_alphanumeric())
}

impl Table {
    pub fn new(link: Link) -> Self {
        let bucket = link.name("state");
        Self { root: format!("$KV.{bucket}."), log: Log { link, name: format!("KV_{bucket}") } }
    }

    fn subject(&self, key: &str) -> String {
        format!("{}{key}", self.root)
    }

    pub async fn get<T: DeserializeOwned>(&self, key: &str) -> Result<Found<T>> {
        Ok(match self.log.last(&self.subject(key)).await? {
            None => (None, 0),
            Some(entry) if entry.payload.is_empty() => (None, entry.sequence),
            Some(entry) => (Some(serde_json::from_slice(&entry.payload)?), entry.sequence),
        })
    }

    /// The value of any one key that matches.
    pub async fn any(&self, filter: &str) -> Result<Option<String>> {
        let entry = self.log.next(&self.subject(filter), 1).await?;
        Ok(entry.map(|entry| serde_json::from_slice(&entry.payload)).transpose()?)
    }

    pub async fn put(&self, key: &str, value: &(impl Serialize + Sync)) -> Result<()> {
        self.log.append(self.subject(key), PublishMessage::build(), serde_json::to_vec(value)?).await.map(drop)
    }

    /// The new revision, or `None` if the key has changed since that one.
    pub async fn swap(&self, key: &str, value: &(impl Serialize + Sync), revision: u64) -> Result<Option<u64>> {
        let message = PublishMessage::build().expected_last_subject_sequence(revision);
        self.log.append(self.subject(key), message, serde_json::to_vec(value)?).await
    }

    /// `false` if the key has changed since that revision.
    pub async fn delete(&self, key: &str, revision: u64) -> Result<bool> {
        let marker = PublishMessage::build().expected_last_subject_sequence(revision).header("KV-Operation", "DEL");
        let marker = match self.log.append(self.subject(key), marker, Vec::new()).await {
            // Removing the message takes no room, and does nothing if a later one has replaced it.
            Err(Error::Full(_)) => {
                self.log.remove(revision).await?;
                return Ok(self.log.last(&self.subject(key)).await?.is_none());
            }
            marker => marker?,
        };
        let Some(marker) = marker else { return Ok(false) };
        // The marker has won the race that it was for, and would otherwise stay for good.
        _ = self.log.remove(marker).await;
        Ok(true)
    }

    /// For a key that nobody else writes.
    pub async fn forget(&self, key: &str) -> Result<()> {
        match self.log.last(&self.subject(key)).await? {
            Some(entry) => self.log.remove(entry.sequence).await,
            None => Ok(()),
        }
    }

    /// Visits the values of matching keys written from that revision on, each with its revision.
    pub async fn scan<T: DeserializeOwned>(
        &self,
        filter: &str,
        from: u64,
        mut visit: impl FnMut(T, u64) + Send,
    ) -> Result<()> {
        let filter = self.subject(filter);
        let scanned = self.log.scan(&filter, from, |entry| {
            if let Ok(value) = serde_json::from_slice(&entry.payload) {
                visit(value, entry.sequence);
            }
        });
        scanned.await
    }
}

//! One JetStream stream, read from its leader.

use std::time::Duration;

use async_nats::jetstream::ErrorCode;
use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, pull};
use async_nats::jetstream::context::{PublishAckFuture, PublishErrorKind};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::message::StreamMessage;
use async_nats::jetstream::stream::{LastRawMessageErrorKind, RawMessageError, State, Stream};
use bytes::Bytes;
use futures_util::StreamExt;
use serde::de::IgnoredAny;
use serde_json::json;

use super::link::{Link, TIMEOUT, away};
use crate::{Error, Result};

/// A scan asks for this many messages one by one before it pays for a consumer.
const MOST_SINGLY: usize = 64;

#[derive(Clone)]
pub(super) struct Log {
    pub link: Link,
    pub name: String,
}

pub(super) struct Entry {
    pub sequence: u64,
    pub payload: Bytes,
}

fn found(message: std::result::Result<StreamMessage, RawMessageError>) -> Result<Option<Entry>> {
    match message {
        Ok(StreamMessage { sequence, payload, .. }) => Ok(Some(Entry { sequence, payload })),
        Err(error) if error.kind() == LastRawMessageErrorKind::NoMessageFound => Ok(None),
        Err(error) => Err(away(error)),
    }
}

impl Log {
    pub async fn stream(&self) -> Result<Stream<()>> {
        self.link.context()?.get_stream_no_info(&self.name).await.map_err(away)
    }

    pub async fn state(&self) -> Result<State> {
        Ok(self.stream().await?.get_info().await.map_err(away)?.state)
    }

    pub async fn last(&self, subject: &str) -> Result<Option<Entry>> {
        found(self.stream().await?.get_last_raw_message_by_subject(subject).await)
    }

    pub async fn next(&self, filter: &str, from: u64) -> Result<Option<Entry>> {
        found(self.stream().await?.get_first_raw_message_by_subject(filter, from).await)
    }

    /// Sends a message without waiting for it to be stored.
    pub async fn send(&self, subject: String, message: PublishMessage, len: usize) -> Result<PublishAckFuture> {
        /// For the headers.
        const SPARE: usize = 1024;
        if len + SPARE > self.link.client.max_payload() {
            return Err(Error::TooLarge(len));
        }
        self.link.context()?.send_publish(subject, message).await.map_err(away)
    }

    /// The message's sequence, or `None` if the one that it expects is not the subject's last.
    pub async fn append(&self, subject: String, message: PublishMessage, payload: Vec<u8>) -> Result<Option<u64>> {
        let len = payload.len();
        match self.send(subject, message.payload(payload.into()), len).await?.await {
            Ok(stored) => Ok(Some(stored.sequence)),
            Err(error) if error.kind() == PublishErrorKind::WrongLastSequence => Ok(None),
            // A cluster words it so while the rival write is still being replicated.
            Err(error) if error.to_string().contains("wrong last sequence") => Ok(None),
            Err(error) => Err(away(error)),
        }
    }

    /// A message that has gone already is no error.
    pub async fn remove(&self, sequence: u64) -> Result<()> {
        let (subject, body) = (format!("STREAM.MSG.DELETE.{}", self.name), json!({"seq": sequence, "no_erase": true}));
        let gone =
            [ErrorCode::SEQUENCE_NOT_FOUND, ErrorCode::NO_MESSAGE_FOUND, ErrorCode::STREAM_MESSAGE_DELETE_FAILED];
        match self.link.call::<IgnoredAny>(subject, body).await? {
            Err(error) if !gone.contains(&error.error_code()) => Err(away(error)),
            _ => Ok(()),
        }
    }

    pub async fn purge(&self, filter: &str) -> Result<()> {
        let purged = self.link.call::<IgnoredAny>(format!("STREAM.PURGE.{}", self.name), json!({"filter": filter}));
        purged.await?.map(drop).map_err(away)
    }

    /// Visits in order the matching messages from that sequence on, at least those stored before the call.
    pub async fn scan(&self, filter: &str, mut from: u64, mut visit: impl FnMut(Entry) + Send) -> Result<()> {
        for _ in 0..MOST_SINGLY {
            let Some(entry) = self.next(filter, from).await? else { return Ok(()) };
            from = entry.sequence + 1;
            visit(entry);
        }
        let end = self.state().await?.last_sequence;
        self.scan_in_bulk(filter, &mut from, end, &mut visit).await?;
        // The consumer may have read a replica that lags.
        while let Some(entry) = self.next(filter, from).await?.filter(|entry| entry.sequence <= end) {
            from = entry.sequence + 1;
            visit(entry);
        }
        Ok(())
    }

    async fn scan_in_bulk(
        &self,
        filter: &str,
        from: &mut u64,
        end: u64,
        visit: &mut (impl FnMut(Entry) + Send),
    ) -> Result<()> {
        let config = pull::Config {
            filter_subject: filter.into(),
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: *from },
            ack_policy: AckPolicy::None,
            inactive_threshold: Duration::from_secs(10),
            num_replicas: 1,
            memory_storage: true,
            ..pull::Config::default()
        };
        let consumer = self.stream().await?.create_consumer(config).await.map_err(away)?;
        let mut delivered = 0;
        while *from <= end {
            let batch = consumer.fetch().max_messages(2000).max_bytes(16 << 20).messages().await.map_err(away)?;
            let (mut batch, before) = (std::pin::pin!(batch), delivered);
            while let Some(message) = tokio::time::timeout(TIMEOUT, batch.next()).await.map_err(away)? {
                let Ok(message) = message else { break };
                let info = message.info().map_err(away)?;
                delivered += 1;
                if info.consumer_sequence != delivered {
                    return Err(away("a message of a scan was lost"));
                }
                *from = info.stream_sequence + 1;
                visit(Entry { sequence: info.stream_sequence, payload: message.payload.clone() });
            }
            if delivered == before {
                break;
            }
        }
        Ok(())
    }
}

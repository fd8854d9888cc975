//! The work queue: a lane for each API key and priority, each with its consumer.
//!
//! A ticket holds the record that its attempt starts from. Publishing it is the one step that commits a new job, or a
//! job's return to the queue: if the publisher then dies, the worker that draws the ticket writes the record.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::time::Duration;

use async_nats::jetstream::consumer::{self, pull};
use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, ErrorCode};
use async_nats::{Request, RequestErrorKind, Subscriber};
use base64::Engine;
use serde::Deserialize;
use serde_json::json;

use super::link::{Link, TIMEOUT, away};
use super::log::Log;
use super::record::Record;
use super::table::token;
use crate::{Result, Room, rules};

/// A worker that is silent for this long has lost its job.
pub(super) const LEASE: Duration = Duration::from_secs(8);
/// The consumer of a lane that is idle for this long goes away, and is made again when it is needed.
const LANE_LIFE: Duration = Duration::from_secs(3600);

pub(super) struct Queue(pub Log);

/// One that holds tickets.
pub(super) struct Lane {
    name: String,
    owner: String,
    priority: i64,
    /// Those being worked on included.
    tickets: usize,
}

pub(super) struct Ticket {
    pub message: jetstream::Message,
    pub record: Record,
}

impl Lane {
    fn parse(subject: &str, tickets: usize) -> Option<Self> {
        let name = subject.rsplit('.').next()?;
        let (priority, owner) = name.split_once('_')?;
        let owner = String::from_utf8(base64::engine::general_purpose::URL_SAFE_NO_PAD.decode(owner).ok()?).ok()?;
        Some(Self { name: name.into(), owner, priority: priority.parse().ok()?, tickets })
    }
}

impl Queue {
    fn link(&self) -> &Link {
        &self.0.link
    }

    fn subject(&self, lane: &str) -> String {
        format!("{}.queue.{lane}", self.link().prefix)
    }

    /// Notes the ticket's sequence in the record. A repeat within NATS's duplicate window gives the same ticket.
    pub async fn push(&self, record: &mut Record) -> Result<()> {
        let lane = format!("{}{}", record.job.priority(), token(rules::owner(&record.job)));
        let deadline = tokio::time::Instant::now() + TIMEOUT;
        let stored = loop {
            let message = PublishMessage::build().message_id(format!("{}-{}", record.job.id, record.attempt));
            let payload = serde_json::to_vec(&*record)?;
            let stored = self.0.append(self.subject(&lane), message, payload).await;
            // A cluster refuses a repeat while the first is still being replicated.
            let is_early = stored.as_ref().is_err_and(|error| error.to_string().contains("message id is in process"));
            if !is_early || tokio::time::Instant::now() >= deadline {
                break stored?;
            }
            tokio::time::sleep(Duration::from_millis(5)).await;
        };
        record.ticket = stored.ok_or_else(|| away("the queue refused a ticket"))?;
        Ok(())
    }

    /// Wakes one idle worker.
    pub async fn ring(&self) {
        _ = self.link().client.publish(self.link().notice("queue"), bytes::Bytes::new()).await;
    }

    pub async fn bell(&self) -> Result<Subscriber> {
        self.link().context()?;
        self.link().client.queue_subscribe(self.link().notice("queue"), "idle".into()).await.map_err(away)
    }

    async fn lanes(&self) -> Result<Vec<Lane>> {
        #[derive(Deserialize)]
        struct Info {
            state: State,
        }
        #[derive(Deserialize)]
        struct State {
            #[serde(default)]
            subjects: HashMap<String, usize>,
        }
        let info = self.link().call::<Info>(format!("STREAM.INFO.{}", self.0.name), json!({"subjects_filter": ">"}));
        let subjects = info.await?.map_err(away)?.state.subjects;
        Ok(subjects.iter().filter_map(|(subject, &tickets)| Lane::parse(subject, tickets)).collect())
    }

    /// The tickets that no worker holds.
    async fn waiting(&self, lane: &Lane) -> Result<usize> {
        let subject = format!("CONSUMER.INFO.{}.{}", self.0.name, lane.name);
        match self.link().call::<consumer::Info>(subject, json!({})).await? {
            Ok(info) => Ok(lane.tickets.saturating_sub(info.num_ack_pending)),
            Err(error) if error.error_code() == ErrorCode::CONSUMER_NOT_FOUND => Ok(lane.tickets),
            Err(error) => Err(away(error)),
        }
    }

    /// Of all owners, and of that one. The running jobs are taken off only if the count reaches `exact_from`.
    pub async fn lengths(&self, owner: &str, exact_from: usize) -> Result<(usize, usize)> {
        let (lanes, mut all, mut own) = (self.lanes().await?, 0, 0);
        let is_exact = lanes.iter().map(|lane| lane.tickets).sum::<usize>() >= exact_from;
        for lane in &lanes {
            let waiting = if is_exact { self.waiting(lane).await? } else { lane.tickets };
            (all, own) = (all + waiting, own + if lane.owner == owner { waiting } else { 0 });
        }
        Ok((all, own))
    }

    /// The ticket whose turn it is, if any is waiting.
    pub async fn draw(&self, room: &Room) -> Result<Option<Ticket>> {
        let mut lanes = self.lanes().await?;
        lanes.sort_by_cached_key(|lane| (room.turn(&lane.owner), Reverse(lane.priority)));
        for lane in &lanes {
            let Some(message) = self.pull(lane).await? else { continue };
            let mut record: Record = serde_json::from_slice(&message.payload)?;
            record.ticket = message.info().map_err(away)?.stream_sequence;
            return Ok(Some(Ticket { message, record }));
        }
        Ok(None)
    }

    async fn pull(&self, lane: &Lane) -> Result<Option<jetstream::Message>> {
        let context = self.link().context()?.clone();
        let subject = format!("$JS.API.CONSUMER.MSG.NEXT.{}.{}", self.0.name, lane.name);
        // A ticket keeps its own subject, so the reply needs an inbox to itself.
        let pull = || {
            let request = Request::new().payload(r#"{"batch":1,"no_wait":true}"#.into());
            self.link().client.send_request(subject.clone(), request.inbox(self.link().client.new_inbox()))
        };
        let message = match pull().await {
            Err(error) if error.kind() == RequestErrorKind::NoResponders => {
                self.open(lane).await?;
                pull().await
            }
            outcome => outcome,
        };
        let message = message.map_err(away)?;
        Ok(message.status.is_none().then_some(jetstream::Message { message, context }))
    }

    async fn open(&self, lane: &Lane) -> Result<()> {
        let config = pull::Config {
            durable_name: Some(lane.name.clone()),
            filter_subject: self.subject(&lane.name),
            ack_wait: LEASE,
            max_ack_pending: -1,
            inactive_threshold: LANE_LIFE,
            ..pull::Config::default()
        };
        self.0.stream().await?.create_consumer(config).await.map(drop).map_err(away)
    }
}

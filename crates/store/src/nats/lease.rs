//! A job that this process is running: its heartbeat, its events, and its end.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use async_nats::jetstream::message::PublishMessage;
use async_nats::jetstream::{self, AckKind};
use futures_util::future::join_all;
use resolvent_spec::{Event, Job, State};
use tokio::sync::{mpsc, oneshot};
use tokio_util::sync::{CancellationToken, DropGuard};

use super::Cluster;
use super::arrays::Uses;
use super::events::next_look;
use super::log::Log;
use super::queue::LEASE;
use super::record::Record;
use super::table::Table;
use crate::{Blob, Error, Lease, Result, locked, rules};

/// The events that may wait for NATS; more are dropped, since the solver must not wait.
const MOST_UNSENT: usize = 25_000;

pub(super) struct Held {
    /// The very one in the lease, which tells it from a lease on another attempt.
    job: Arc<Job>,
    attempt: u64,
    ticket: Arc<jetstream::Message>,
    last_event: AtomicU64,
    outbox: mpsc::Sender<Outgoing>,
    _heartbeat: DropGuard,
}

enum Outgoing {
    Event(u64, Event),
    /// Answered once the events before it are stored, or have failed.
    Flush(oneshot::Sender<()>),
}

impl Held {
    fn owns(&self, record: &Record) -> bool {
        record.attempt == self.attempt && record.job.state == State::Running
    }
}

impl Cluster {
    pub fn hold(&self, record: &Record, ticket: jetstream::Message) -> Lease {
        let lease = Lease { job: record.job.clone(), cancelled: CancellationToken::new() };
        let (ticket, ended, (outbox, unsent)) =
            (Arc::new(ticket), CancellationToken::new(), mpsc::channel(MOST_UNSENT));
        let watching = watch(self.table.clone(), lease.clone(), record.attempt);
        tokio::spawn(ended.clone().run_until_cancelled_owned(watching));
        tokio::spawn(ended.clone().run_until_cancelled_owned(beat(ticket.clone())));
        tokio::spawn(send_events(self.events.clone(), self.event_subject(record.job.id), unsent));
        // `queued` and `running` are read off the record.
        let last_event = (rules::first_event(record.attempt).0 + 1).into();
        let (job, attempt) = (record.job.clone(), record.attempt);
        let held = Held { job, attempt, ticket, last_event, outbox, _heartbeat: ended.drop_guard() };
        locked(&self.held).push(Arc::new(held));
        lease
    }

    pub fn holds(&self, record: &Record) -> bool {
        locked(&self.held).iter().any(|held| held.job.id == record.job.id && held.owns(record))
    }

    fn held(&self, lease: &Lease) -> Result<Arc<Held>> {
        locked(&self.held).iter().find(|held| Arc::ptr_eq(&held.job, &lease.job)).cloned().ok_or(Error::LeaseLost)
    }

    fn let_go(&self, lease: &Lease) {
        locked(&self.held).retain(|held| !Arc::ptr_eq(&held.job, &lease.job));
    }

    pub fn publish(&self, lease: &Lease, event: Event) {
        if let Ok(held) = self.held(lease) {
            _ = held.outbox.try_send(Outgoing::Event(held.last_event.fetch_add(1, Relaxed) + 1, event));
        }
    }

    pub async fn finish(&self, lease: &Lease, job: Job, outputs: Vec<Blob>) -> Result<()> {
        let (held, job) = (self.held(lease)?, Arc::new(job));
        let arrays = outputs.iter().map(|blob| blob.info.id.clone()).collect();
        let uses = Uses { user: format!("job {}", job.id), set: held.attempt.to_string(), arrays };
        let flush = async {
            let (reply, flushed) = oneshot::channel();
            _ = held.outbox.send(Outgoing::Flush(reply)).await;
            _ = flushed.await;
        };
        tokio::join!(self.arrays.add_uses(&uses, &outputs), flush).0?;
        let is_mine = loop {
            let (mut record, revision) = match Record::read(&self.table, job.id).await {
                Err(Error::NotFound(_)) => break false,
                found => found?,
            };
            if !held.owns(&record) {
                // An earlier try may have been stored although its reply was lost.
                break record.attempt == held.attempt;
            }
            (record.job, record.last_event) = (job.clone(), Some(held.last_event.load(Relaxed)));
            record.uses.push(uses.clone());
            if record.write(&self.table, revision).await? {
                break true;
            }
        };
        self.let_go(lease);
        if !is_mine {
            _ = self.arrays.remove_uses(&uses).await;
            return Err(Error::LeaseLost);
        }
        // If this is lost, the worker that next draws the ticket drops it.
        _ = held.ticket.ack().await;
        Ok(())
    }

    pub async fn release(&self, lease: &Lease) -> Result<()> {
        let held = self.held(lease)?;
        // Whatever happens next, the heartbeat stops, so that the job does not stay with this worker.
        self.let_go(lease);
        loop {
            let (record, revision) = Record::read(&self.table, lease.job.id).await?;
            if !held.owns(&record) || self.put_back(record, revision).await? {
                _ = held.ticket.double_ack().await;
                return Ok(());
            }
        }
    }
}

async fn beat(ticket: Arc<jetstream::Message>) {
    loop {
        tokio::time::sleep(LEASE / 8).await;
        _ = ticket.ack_with(AckKind::Progress).await;
    }
}

/// Stops the solve once the job is cancelled or has passed to another worker.
async fn watch(table: Table, lease: Lease, attempt: u64) {
    let id = lease.job.id;
    let mut notices = table.log.link.notices(&format!("job.{id}")).await.ok();
    loop {
        next_look(&mut notices).await;
        match Record::read(&table, id).await {
            Ok((record, _)) if record.attempt == attempt && !record.is_cancelled => {}
            Ok(_) | Err(Error::NotFound(_)) => return lease.cancelled.cancel(),
            Err(_) => {}
        }
    }
}

async fn send_events(log: Log, subject: String, mut unsent: mpsc::Receiver<Outgoing>) {
    let mut batch = Vec::new();
    while unsent.recv_many(&mut batch, 256).await > 0 {
        let (mut sent, mut flushes) = (Vec::new(), Vec::new());
        for outgoing in batch.drain(..) {
            match outgoing {
                Outgoing::Flush(reply) => flushes.push(reply),
                Outgoing::Event(id, event) => {
                    let Ok(payload) = serde_json::to_vec(&(id, event)) else { continue };
                    let (len, message) = (payload.len(), PublishMessage::build().payload(payload.into()));
                    sent.extend(log.send(subject.clone(), message, len).await.map(IntoFuture::into_future));
                }
            }
        }
        join_all(sent).await;
        flushes.into_iter().for_each(|reply| _ = reply.send(()));
    }
}

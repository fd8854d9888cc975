//! From a ticket to a running job.

use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::AckKind;
use futures_util::StreamExt;
use jiff::Timestamp;
use resolvent_spec::State;
use tokio_util::sync::CancellationToken;

use super::Cluster;
use super::link::away;
use super::queue::{LEASE, Ticket};
use super::record::{self, Record};
use crate::{Lease, Place, Result, Room, rules};

/// An idle worker looks this often for the tickets that no bell announces: those of dead workers.
const LOOK_EVERY: Duration = Duration::from_millis(500);

impl Cluster {
    pub async fn claim(self: &Arc<Self>, room: &Room, stop: &CancellationToken) -> Result<Option<(Lease, Place)>> {
        // One claim at a time, so that small jobs do not take the memory that a large one is waiting for.
        let Some(_turn) = stop.run_until_cancelled(self.claiming.lock()).await else { return Ok(None) };
        let mut bell = None;
        while !stop.is_cancelled() {
            match (self.queue.draw(room).await?, &mut bell) {
                (Some(ticket), _) => {
                    // The bell may have rung for more than one job, so another worker should look too.
                    if bell.take().is_some() {
                        self.queue.ring().await;
                    }
                    if let Some(started) = self.start(ticket, room, stop).await? {
                        return Ok(Some(started));
                    }
                }
                (None, None) => bell = Some(self.queue.bell().await?),
                (None, Some(bell)) => _ = stop.run_until_cancelled(tokio::time::timeout(LOOK_EVERY, bell.next())).await,
            }
        }
        Ok(None)
    }

    async fn start(
        self: &Arc<Self>,
        ticket: Ticket,
        room: &Room,
        stop: &CancellationToken,
    ) -> Result<Option<(Lease, Place)>> {
        let Ticket { message, record: drawn } = ticket;
        let mut place = None;
        loop {
            let (mut record, revision) = match self.table.get::<Record>(&record::key(drawn.job.id)).await? {
                (Some(record), revision) if record.attempt >= drawn.attempt || record.job.state.has_ended() => {
                    (record, revision)
                }
                (Some(record), revision) => (Record { is_cancelled: record.is_cancelled, ..drawn.clone() }, revision),
                (None, revision) if drawn.attempt == 0 => (drawn.clone(), revision),
                (None, _) => break,
            };
            if record.job.state.has_ended() || record.ticket != drawn.ticket {
                break;
            }
            if record.job.state == State::Running || record.is_cancelled {
                // The lease ran out while NATS was away, and this process is still at work on the job.
                if self.holds(&record) {
                    return Ok(None);
                }
                tracing::warn!(id = %record.job.id, "the job's worker has gone silent");
                record.interruptions += 1;
                if self.put_back(record, revision).await? {
                    break;
                }
                continue;
            }
            if place.is_none() {
                let entering = tokio::time::timeout(LEASE / 2, room.enter(&record.job, record.interruptions));
                place = stop.run_until_cancelled(entering).await.and_then(std::result::Result::ok);
            }
            let Some(entered) = place.take() else {
                // Another worker may have the memory.
                message.ack_with(AckKind::Nak(None)).await.map_err(away)?;
                self.queue.ring().await;
                return Ok(None);
            };
            let job = record.job_mut();
            (job.state, job.started_at) = (State::Running, Some(Timestamp::now()));
            if record.write(&self.table, revision).await? {
                return Ok(Some((self.hold(&record, message), entered)));
            }
            place = Some(entered);
        }
        message.ack().await.map_err(away)?;
        Ok(None)
    }

    /// Starts a new attempt at the back of the queue, or ends a job that should have none. `false` if the record has
    /// changed since that revision.
    pub async fn put_back(&self, mut record: Record, revision: u64) -> Result<bool> {
        let (interruptions, is_cancelled) = (record.interruptions, record.is_cancelled);
        record.attempt += 1;
        rules::settle_abandoned(record.job_mut(), interruptions, is_cancelled);
        if !record.job.state.has_ended() {
            self.queue.push(&mut record).await?;
        }
        let is_written = record.write(&self.table, revision).await?;
        self.queue.ring().await;
        Ok(is_written)
    }
}

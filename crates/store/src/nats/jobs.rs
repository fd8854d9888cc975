//! What users do to jobs: post, cancel and delete them.

use std::sync::Arc;

use jiff::Timestamp;
use resolvent_spec::{Job, State};
use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::Cluster;
use super::arrays::Uses;
use super::record::{self, Record};
use super::table::token;
use crate::{Error, Result, Submission, rules};

/// What an idempotency key stands for.
#[derive(Serialize, Deserialize)]
struct Claim {
    job: Uuid,
    fingerprint: String,
}

fn claim_key(idempotency_key: &str) -> String {
    format!("key.{}", token(idempotency_key))
}

impl Cluster {
    pub async fn submit(&self, submission: Submission) -> Result<Arc<Job>> {
        let Submission { mut job, blobs, uses, idempotency_key, fingerprint, queue_limit, .. } = submission;
        let (queued, own) = self.queue.lengths(rules::owner(&job), queue_limit).await?;
        let refusal = rules::is_full(queued, own, queue_limit).then_some(Error::QueueFull(queued));
        // Each post has its own set of uses, so that one which fails takes nothing from a retry.
        let set = job.id.to_string();
        if let Some(key) = &idempotency_key {
            let (id, is_first) = self.claim_key(key, Claim { job: job.id, fingerprint }, refusal.clone()).await?;
            if !is_first && let (Some(Record { job, .. }), _) = self.table.get(&record::key(id)).await? {
                return Ok(job);
            }
            // Any earlier post broke off or is still under way, and this one sees it through.
            job.id = id;
        }
        refusal.map_or(Ok(()), Err)?;
        let (id, uses) = (job.id, Uses { user: format!("job {}", job.id), set, arrays: uses });
        let mut record = Record {
            job: Arc::new(job),
            attempt: 0,
            ticket: 0,
            interruptions: 0,
            is_cancelled: false,
            last_event: None,
            idempotency_key,
            uses: vec![uses.clone()],
        };
        let pushed = match self.arrays.add_uses(&uses, &blobs).await {
            Ok(()) => self.queue.push(&mut record).await,
            refused => refused,
        };
        match pushed {
            Ok(()) => {}
            // The ticket may be stored all the same, and then needs its arrays.
            Err(error @ Error::Unavailable(_)) => return Err(error),
            Err(error) => {
                _ = self.arrays.remove_uses(&uses).await;
                _ = self.free_key(&record).await;
                return Err(error);
            }
        }
        // A rival's write refuses this one while it is still being replicated, when it cannot yet be read.
        let mut revision = 0;
        while !record.write(&self.table, revision).await? {
            match self.table.get::<Record>(&record::key(id)).await? {
                (None, found) => revision = found,
                (Some(first), _) => {
                    record = first;
                    break;
                }
            }
        }
        self.queue.ring().await;
        if record.uses.iter().all(|kept| kept.set != uses.set) {
            _ = self.arrays.remove_uses(&uses).await;
        }
        Ok(record.job)
    }

    /// The job that the key stands for, and whether this call made it so. `refusal` is the error for a new key.
    async fn claim_key(&self, key: &str, claim: Claim, refusal: Option<Error>) -> Result<(Uuid, bool)> {
        let (key, mut revision) = (claim_key(key), 0);
        loop {
            if refusal.is_none() && self.table.swap(&key, &claim, revision).await?.is_some() {
                return Ok((claim.job, true));
            }
            match self.table.get::<Claim>(&key).await? {
                (Some(first), _) if first.fingerprint == claim.fingerprint => return Ok((first.job, false)),
                (Some(first), _) => return Err(Error::KeyReused(first.job)),
                (None, found) => revision = refusal.clone().map_or(Ok(found), Err)?,
            }
        }
    }

    async fn free_key(&self, record: &Record) -> Result<()> {
        let Some(key) = record.idempotency_key.as_deref().map(claim_key) else { return Ok(()) };
        match self.table.get::<Claim>(&key).await? {
            (Some(claim), revision) if claim.job == record.job.id => self.table.delete(&key, revision).await.map(drop),
            _ => Ok(()),
        }
    }

    pub async fn cancel(&self, id: Uuid) -> Result<()> {
        loop {
            let (mut record, revision) = Record::read(&self.table, id).await?;
            match record.job.state {
                State::Cancelled => return Ok(()),
                State::Running => record.is_cancelled = true,
                State::Queued => {
                    let job = record.job_mut();
                    (job.state, job.finished_at) = (State::Cancelled, Some(Timestamp::now()));
                }
                ended => return Err(Error::WrongState(ended)),
            }
            if record.write(&self.table, revision).await? {
                if record.job.state.has_ended() {
                    // If this fails, the worker that draws the ticket drops it.
                    _ = self.queue.0.remove(record.ticket).await;
                }
                return Ok(());
            }
        }
    }

    /// The record goes last, so that a deletion that breaks off can be repeated.
    pub async fn delete(&self, id: Uuid) -> Result<()> {
        let (record, revision) = Record::read(&self.table, id).await?;
        if !record.job.state.has_ended() {
            return Err(Error::WrongState(record.job.state));
        }
        // A ticket left behind would bring the job back.
        self.queue.0.remove(record.ticket).await?;
        self.free_key(&record).await?;
        for uses in &record.uses {
            self.arrays.remove_uses(uses).await?;
        }
        self.events.purge(&self.event_subject(id)).await?;
        self.table.delete(&record::key(id), revision).await.map(drop)
    }
}

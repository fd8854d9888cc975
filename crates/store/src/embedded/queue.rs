//! A job's changes of state: each is written to the database first, then shown in memory.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use resolvent_spec::{Job, State};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::database::{Database, Survives};
use super::live::Live;
use super::{arrays, jobs, locked};
use crate::{Blob, Error, Lease, Result, Submission};

const MOST_RECENT: usize = 64;

pub(super) struct Queue {
    pub database: Database,
    /// Every job that has not ended.
    live: Mutex<HashMap<Uuid, Arc<Live>>>,
    /// The last few that have, newest first, since their outputs are about to be asked for.
    recent: Mutex<VecDeque<Arc<Job>>>,
    /// By position. Whoever takes a job out decides its next state.
    waiting: Mutex<BTreeMap<u64, Arc<Live>>>,
    arrivals: Notify,
    next_position: AtomicU64,
}

impl Queue {
    pub async fn recover(database: Database) -> Result<Self> {
        let recovered = database.write(Survives::PowerLoss, |transaction| jobs::recover(transaction.sql)).await?;
        let next_position = recovered.last().map_or(0, |last| last.position + 1).into();
        let queue = Self {
            database,
            live: Mutex::default(),
            recent: Mutex::default(),
            waiting: Mutex::default(),
            arrivals: Notify::new(),
            next_position,
        };
        for jobs::Recovered { job, position, restarts } in recovered {
            let live = Arc::new(Live::new(Arc::new(job), position, restarts));
            locked(&queue.live).insert(live.job().id, live.clone());
            queue.enqueue(live);
        }
        Ok(queue)
    }

    pub fn live(&self, id: Uuid) -> Option<Arc<Live>> {
        locked(&self.live).get(&id).cloned()
    }

    pub fn len(&self) -> usize {
        locked(&self.waiting).len()
    }

    fn enqueue(&self, live: Arc<Live>) {
        locked(&self.waiting).insert(live.position, live);
        self.arrivals.notify_one();
    }

    pub async fn job(&self, id: Uuid) -> Result<Arc<Job>> {
        let recent = || locked(&self.recent).iter().find(|job| job.id == id).cloned();
        match self.live(id).map(|live| live.job()).or_else(recent) {
            Some(job) => Ok(job),
            None => self.database.read(move |sql| jobs::get(sql, id)).await.map(Arc::new),
        }
    }

    pub async fn submit(&self, mut submission: Submission) -> Result<Arc<Job>> {
        let queued = self.len();
        let is_full = queued >= submission.queue_limit;
        // A retry is answered even when the queue is full.
        if is_full && submission.idempotency_key.is_none() {
            return Err(Error::QueueFull(queued));
        }
        let blobs = arrays::ready(&self.database.folder, std::mem::take(&mut submission.blobs)).await?;
        let (job, position) = (Arc::new(submission.job.clone()), self.next_position.fetch_add(1, Relaxed));
        let live = Arc::new(Live::new(job.clone(), position, 0));
        // It is live before its row exists, so that whoever finds the row can also follow it.
        locked(&self.live).insert(job.id, live.clone());
        let survives = if submission.may_defer_sync { Survives::Crash } else { Survives::PowerLoss };
        let earlier =
            self.database.write(survives, move |transaction| match jobs::earlier(transaction.sql, &submission)? {
                None if is_full => Err(Error::QueueFull(queued)),
                None => {
                    arrays::insert(transaction, &blobs, false)?;
                    jobs::insert(transaction.sql, &submission, position).map(|()| None)
                }
                earlier => Ok(earlier),
            });
        let Some(earlier) = earlier.await.transpose() else {
            self.enqueue(live);
            return Ok(job);
        };
        locked(&self.live).remove(&job.id);
        self.job(earlier?).await
    }

    pub async fn claim(&self, stop: &CancellationToken) -> Result<Option<Lease>> {
        let live = loop {
            let mut arrival = std::pin::pin!(self.arrivals.notified());
            arrival.as_mut().enable();
            if stop.is_cancelled() {
                return Ok(None);
            }
            if let Some((_, live)) = locked(&self.waiting).pop_first() {
                break live;
            }
            stop.run_until_cancelled(arrival).await;
        };
        let mut job = Job::clone(&live.job());
        (job.state, job.started_at) = (State::Running, Some(Timestamp::now()));
        // After a power loss the job would merely be queued still.
        let written = self
            .database
            .write(Survives::Crash, move |transaction| jobs::update(transaction.sql, &job, None).map(|()| job));
        let job = Arc::new(written.await.inspect_err(|_| self.enqueue(live.clone()))?);
        live.replace(job.clone());
        Ok(Some(Lease { job, cancelled: live.cancelled.clone() }))
    }

    pub async fn finish(&self, job: Job, outputs: Vec<Blob>) -> Result<()> {
        let live = self.live(job.id).ok_or(Error::NotFound("unfinished job"))?;
        let uses: Vec<String> = outputs.iter().map(|blob| blob.info.id.clone()).collect();
        let (outputs, history) = (arrays::ready(&self.database.folder, outputs).await?, live.history());
        let written = self.database.write(Survives::PowerLoss, move |transaction| {
            arrays::insert(transaction, &outputs, false)?;
            arrays::add_uses(transaction.sql, &jobs::user(job.id), &uses)?;
            jobs::update(transaction.sql, &job, Some(&history)).map(|()| job)
        });
        let job = Arc::new(written.await?);
        {
            let mut recent = locked(&self.recent);
            recent.truncate(MOST_RECENT - 1);
            recent.push_front(job.clone());
        }
        locked(&self.live).remove(&job.id);
        live.replace(job);
        Ok(())
    }

    pub async fn delete(&self, id: Uuid) -> Result<()> {
        if let Some(live) = self.live(id) {
            return Err(Error::WrongState(live.job().state));
        }
        self.database.write(Survives::PowerLoss, move |transaction| jobs::delete(transaction, id)).await?;
        locked(&self.recent).retain(|job| job.id != id);
        Ok(())
    }

    pub async fn release(&self, id: Uuid) -> Result<()> {
        let live = self.live(id).ok_or(Error::NotFound("unfinished job"))?;
        let mut job = Job::clone(&live.job());
        (job.state, job.started_at) = (State::Queued, None);
        let job = self
            .database
            .write(Survives::PowerLoss, move |transaction| jobs::requeue(transaction.sql, &job).map(|()| job))
            .await?;
        live.replace(Arc::new(job));
        self.enqueue(live);
        Ok(())
    }

    pub async fn cancel(&self, id: Uuid) -> Result<()> {
        let Some(live) = self.live(id) else {
            let state = self.job(id).await?.state;
            return if state == State::Cancelled { Ok(()) } else { Err(Error::WrongState(state)) };
        };
        if locked(&self.waiting).remove(&live.position).is_none() {
            live.cancelled.cancel();
            return self
                .database
                .write(Survives::PowerLoss, move |transaction| jobs::mark_cancelled(transaction.sql, id))
                .await;
        }
        let mut job = Job::clone(&live.job());
        (job.state, job.finished_at) = (State::Cancelled, Some(Timestamp::now()));
        self.finish(job, Vec::new()).await.inspect_err(|_| self.enqueue(live))
    }
}

//! A job's changes of state: each is written to the database first, then shown in memory.

use std::collections::{HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use resolvent_spec::{Job, State};
use tokio::sync::Notify;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use super::database::{Database, Survives};
use super::live::Live;
use super::waiting::Waiting;
use super::{arrays, jobs, retention};
use crate::{Blob, Error, Lease, Place, Result, Room, Submission, locked, rules};

const MOST_RECENT: usize = 64;

pub(super) struct Queue {
    pub database: Database,
    /// Every job that has not ended.
    live: Mutex<HashMap<Uuid, Arc<Live>>>,
    /// The last few that have, newest first, since their outputs are about to be asked for.
    recent: Mutex<VecDeque<Arc<Job>>>,
    /// Whoever takes a job out decides its next state.
    waiting: Mutex<Waiting>,
    /// Fires when the next job may be another.
    changed: Notify,
    next_position: AtomicU64,
}

impl Queue {
    pub async fn recover(database: Database) -> Result<Self> {
        let recovered = database.write(Survives::PowerLoss, |transaction| {
            retention::date_older_uploads(transaction.sql)?;
            jobs::recover(transaction.sql)
        });
        let recovered = recovered.await?;
        let next_position = recovered.last().map_or(0, |last| last.position + 1).into();
        let queue = Self {
            database,
            live: Mutex::default(),
            recent: Mutex::default(),
            waiting: Mutex::default(),
            changed: Notify::new(),
            next_position,
        };
        for jobs::Recovered { job, position, restarts, interruptions } in recovered {
            let live = Arc::new(Live::new(Arc::new(job), position, restarts, interruptions));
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
        locked(&self.waiting).insert(live);
        self.changed.notify_one();
    }

    pub async fn job(&self, id: Uuid) -> Result<Arc<Job>> {
        let recent = || locked(&self.recent).iter().find(|job| job.id == id).cloned();
        match self.live(id).map(|live| live.job()).or_else(recent) {
            Some(job) => Ok(job),
            None => self.database.read(move |sql| jobs::get(sql, id)).await.map(Arc::new),
        }
    }

    pub async fn submit(&self, submission: Submission) -> Result<Arc<Job>> {
        let owner = rules::owner(&submission.job).to_owned();
        let admitted = self
            .database
            .folder
            .check_space(0)
            .and_then(|()| locked(&self.waiting).reserve(&owner, submission.queue_limit).map_err(Error::QueueFull));
        match admitted {
            Ok(()) => {
                let stored = self.store(submission).await;
                let mut waiting = locked(&self.waiting);
                waiting.arrived(&owner);
                let (job, live) = stored?;
                live.into_iter().for_each(|live| waiting.insert(live));
                self.changed.notify_one();
                Ok(job)
            }
            Err(refusal) if submission.idempotency_key.is_none() => Err(refusal),
            // A retry is answered even when there is no room.
            Err(refusal) => {
                let earlier = self.database.write(Survives::PowerLoss, move |transaction| {
                    jobs::earlier(transaction.sql, &submission)?.ok_or(refusal)
                });
                self.job(earlier.await?).await
            }
        }
    }

    /// The job, and if it is new, what is to be queued.
    async fn store(&self, mut submission: Submission) -> Result<(Arc<Job>, Option<Arc<Live>>)> {
        let blobs = arrays::ready(&self.database.folder, std::mem::take(&mut submission.blobs)).await?;
        let (job, position) = (Arc::new(submission.job.clone()), self.next_position.fetch_add(1, Relaxed));
        let live = Arc::new(Live::new(job.clone(), position, 0, 0));
        // It is live before its row exists, so that whoever finds the row can also follow it.
        locked(&self.live).insert(job.id, live.clone());
        let survives = if submission.may_defer_sync { Survives::Crash } else { Survives::PowerLoss };
        let earlier =
            self.database.write(survives, move |transaction| match jobs::earlier(transaction.sql, &submission)? {
                None => {
                    arrays::insert(transaction, &blobs, false)?;
                    jobs::insert(transaction.sql, &submission, position).map(|()| None)
                }
                earlier => Ok(earlier),
            });
        let Some(earlier) = earlier.await.transpose() else { return Ok((job, Some(live))) };
        locked(&self.live).remove(&job.id);
        Ok((self.job(earlier?).await?, None))
    }

    pub async fn claim(&self, room: &Room, stop: &CancellationToken) -> Result<Option<(Lease, Place)>> {
        let (live, place) = loop {
            let (mut changed, freed) = (std::pin::pin!(self.changed.notified()), room.freed());
            changed.as_mut().enable();
            if stop.is_cancelled() {
                return Ok(None);
            }
            if let Some(next) = locked(&self.waiting).take(room) {
                break next;
            }
            tokio::select! {
                () = changed => {}
                () = freed => {}
                () = stop.cancelled() => {}
            }
        };
        // The job behind may have been waiting only for this one to go.
        self.changed.notify_one();
        let mut job = Job::clone(&live.job());
        (job.state, job.started_at) = (State::Running, Some(Timestamp::now()));
        // After a power loss the job would merely be queued still.
        let written = self
            .database
            .write(Survives::Crash, move |transaction| jobs::update(transaction.sql, &job, None).map(|()| job));
        let job = Arc::new(written.await.inspect_err(|_| self.enqueue(live.clone()))?);
        live.replace(job.clone());
        Ok(Some((Lease { job, cancelled: live.cancelled.clone() }, place)))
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
        if !locked(&self.waiting).remove(&live) {
            live.cancelled.cancel();
            return self
                .database
                .write(Survives::PowerLoss, move |transaction| jobs::mark_cancelled(transaction.sql, id))
                .await;
        }
        self.changed.notify_one();
        let mut job = Job::clone(&live.job());
        (job.state, job.finished_at) = (State::Cancelled, Some(Timestamp::now()));
        self.finish(job, Vec::new()).await.inspect_err(|_| self.enqueue(live))
    }
}

//! The store of one machine: SQLite and files in a data folder.

mod arrays;
mod database;
mod folder;
mod jobs;
mod live;
mod operators;
mod queue;

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use bytes::Bytes;
use database::{Database, Survives::PowerLoss};
use folder::Folder;
use futures_util::{StreamExt, stream};
use queue::Queue;
use resolvent_spec::{ArrayInfo, Event, Job, RegisteredOperator};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::{Blob, Error, Events, JobFilter, Lease, Result, Store, Submission};

pub struct Embedded(Arc<Queue>);

impl Embedded {
    /// Opens or creates a data folder, and queues again the jobs that its last server was running.
    pub async fn open(folder: &Path) -> Result<Self> {
        let folder = folder.to_owned();
        let database = blocking(move || Database::open(Folder::open(&folder)?)).await?;
        Ok(Self(Arc::new(Queue::recover(database).await?)))
    }

    /// Runs to the end even if the caller is dropped, so that memory and the database stay in step.
    async fn detached<T: Send + 'static, F>(&self, change: impl FnOnce(Arc<Queue>) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        tokio::spawn(change(self.0.clone())).await.map_err(|error| Error::Unavailable(error.to_string()))?
    }

    fn database(&self) -> &Database {
        &self.0.database
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Error::Unavailable(error.to_string()))?
}

/// No holder of these locks leaves its data half changed, so poisoning means nothing.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[async_trait]
impl Store for Embedded {
    async fn submit(&self, submission: Submission) -> Result<Arc<Job>> {
        self.detached(|queue| async move { queue.submit(submission).await }).await
    }

    async fn make_durable(&self) -> Result<()> {
        self.database().write(PowerLoss, |_| Ok(())).await
    }

    async fn job(&self, id: Uuid) -> Result<Arc<Job>> {
        self.0.job(id).await
    }

    async fn ended(&self, id: Uuid) -> Result<Arc<Job>> {
        match self.0.live(id) {
            Some(live) => Ok(live.ended().await),
            None => self.0.job(id).await,
        }
    }

    async fn jobs(&self, filter: JobFilter) -> Result<Vec<Job>> {
        self.database().read(move |sql| jobs::list(sql, &filter)).await
    }

    async fn events(&self, id: Uuid, after: u64) -> Result<Option<Events>> {
        if let Some(live) = self.0.live(id) {
            return Ok(Some(live.follow(after)));
        }
        let (mut events, job) =
            self.database().read(move |sql| Ok((jobs::history(sql, id)?, jobs::get(sql, id)?))).await?;
        live::append(&mut events, Event::Done(Arc::new(job)));
        events.retain(|(id, _)| *id > after);
        Ok((!events.is_empty()).then(|| stream::iter(events).boxed()))
    }

    async fn cancel(&self, id: Uuid) -> Result<()> {
        self.detached(|queue| async move { queue.cancel(id).await }).await
    }

    async fn delete_job(&self, id: Uuid) -> Result<()> {
        self.detached(|queue| async move { queue.delete(id).await }).await
    }

    async fn queued(&self) -> Result<usize> {
        Ok(self.0.len())
    }

    async fn claim(&self, stop: &CancellationToken) -> Result<Option<Lease>> {
        self.0.claim(stop).await
    }

    fn publish(&self, lease: &Lease, event: Event) {
        if let Some(live) = self.0.live(lease.job.id) {
            live.publish(event);
        }
    }

    async fn finish(&self, _: &Lease, job: Job, outputs: Vec<Blob>) -> Result<()> {
        self.detached(|queue| async move { queue.finish(job, outputs).await }).await
    }

    async fn release(&self, lease: &Lease) -> Result<()> {
        let id = lease.job.id;
        self.detached(|queue| async move { queue.release(id).await }).await
    }

    async fn put_array(&self, blob: Blob) -> Result<()> {
        let ready = arrays::ready(&self.database().folder, vec![blob]).await?;
        self.database().write(PowerLoss, move |transaction| arrays::insert(transaction, &ready, true)).await
    }

    async fn array_info(&self, id: &str) -> Result<ArrayInfo> {
        let id = id.to_owned();
        self.database().read(move |sql| arrays::info(sql, &id)).await
    }

    async fn array_bytes(&self, id: &str) -> Result<Bytes> {
        let (id, folder) = (id.to_owned(), self.database().folder.clone());
        self.database().read(move |sql| arrays::bytes(sql, &folder, &id)).await.map(Bytes::from)
    }

    async fn delete_array(&self, id: &str) -> Result<()> {
        let id = id.to_owned();
        self.database().write(PowerLoss, move |transaction| arrays::delete(transaction, id)).await
    }

    async fn put_operator(
        &self,
        operator: RegisteredOperator,
        blobs: Vec<Blob>,
        uses: Vec<String>,
    ) -> Result<RegisteredOperator> {
        let ready = arrays::ready(&self.database().folder, blobs).await?;
        let written = self.database().write(PowerLoss, move |transaction| {
            arrays::insert(transaction, &ready, false)?;
            operators::insert(transaction.sql, &operator, &uses)
        });
        written.await
    }

    async fn operator(&self, id: &str) -> Result<RegisteredOperator> {
        let id = id.to_owned();
        self.database().read(move |sql| operators::get(sql, &id)).await
    }

    async fn operators(&self) -> Result<Vec<RegisteredOperator>> {
        self.database().read(operators::list).await
    }

    async fn delete_operator(&self, id: &str) -> Result<()> {
        let id = id.to_owned();
        self.database().write(PowerLoss, move |transaction| operators::delete(transaction, &id)).await
    }

    async fn check(&self) -> Result<()> {
        self.database().write(database::Survives::Crash, |_| Ok(())).await
    }
}

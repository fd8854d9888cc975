//! The store of one machine: SQLite and files in a data folder.

mod arrays;
mod database;
mod folder;
mod jobs;
mod live;
mod operators;
mod queue;
mod retention;
mod waiting;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use database::{Database, Survives::PowerLoss};
use folder::Folder;
use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use queue::Queue;
use resolvent_spec::{ArrayInfo, Event, Job, RegisteredOperator};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::{Blob, Error, Events, JobFilter, Lease, Pieces, Place, Removable, Result, Room, Store, Submission};

pub struct Embedded(Arc<Queue>);

impl Embedded {
    /// Opens or creates a data folder, and queues again the jobs that its last server was running.
    pub async fn open(folder: &Path) -> Result<Self> {
        let folder = folder.to_owned();
        let database = blocking(move || Database::open(Folder::open(&folder)?)).await?;
        Ok(Self(Arc::new(Queue::recover(database).await?)))
    }

    async fn detached<T: Send + 'static, F>(&self, change: impl FnOnce(Arc<Queue>) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        crate::detached(change(self.0.clone())).await
    }

    fn database(&self) -> &Database {
        &self.0.database
    }
}

async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Error::Unavailable(error.to_string()))?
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
        Ok(self.0.claim(&Room::new(u64::MAX), stop).await?.map(|(lease, _)| lease))
    }

    async fn claim_within(&self, room: &Room, stop: &CancellationToken) -> Result<Option<(Lease, Place)>> {
        self.0.claim(room, stop).await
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

    async fn put_array_file(&self, info: ArrayInfo, file: &Path) -> Result<()> {
        let ready = arrays::ready_file(&self.database().folder, info, file).await?;
        self.database().write(PowerLoss, move |transaction| arrays::insert(transaction, &[ready], true)).await
    }

    fn spool_folder(&self) -> PathBuf {
        self.database().folder.staging()
    }

    fn check_space(&self, bytes: u64) -> Result<()> {
        self.database().folder.check_space(bytes)
    }

    async fn array_info(&self, id: &str) -> Result<ArrayInfo> {
        let id = id.to_owned();
        self.database().read(move |sql| arrays::info(sql, &id)).await
    }

    async fn array_bytes(&self, id: &str) -> Result<Bytes> {
        let (id, folder) = (id.to_owned(), self.database().folder.clone());
        self.database().read(move |sql| arrays::bytes(sql, &folder, &id)).await
    }

    async fn array_pieces(&self, id: &str) -> Result<Pieces> {
        let (id, folder) = (id.to_owned(), self.database().folder.clone());
        Ok(match self.database().read(move |sql| arrays::content(sql, &folder, &id)).await? {
            arrays::Content::Bytes(bytes) => stream::iter([Ok(bytes)]).boxed(),
            arrays::Content::File(file) => crate::pieces_of(tokio::fs::File::from_std(file)),
        })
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

    async fn removable(&self, before: Timestamp, limit: usize) -> Result<Vec<Removable>> {
        self.database().read(move |sql| retention::removable(sql, before, limit)).await
    }

    async fn stored_bytes(&self) -> Result<u64> {
        self.database().read(retention::stored_bytes).await
    }

    async fn check(&self) -> Result<()> {
        self.check_space(0)?;
        self.database().write(database::Survives::Crash, |_| Ok(())).await
    }
}

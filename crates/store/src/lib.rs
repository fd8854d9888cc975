//! Jobs, their queue and events, arrays and registered operators, behind one interface.

mod embedded;
mod nats;
mod room;
mod rules;

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use bytes::Bytes;
pub use embedded::Embedded;
use futures_util::StreamExt;
use futures_util::stream::{self, BoxStream};
use jiff::Timestamp;
pub use nats::{Nats, NatsConfig};
use resolvent_spec::{ArrayInfo, Event, Job, RegisteredOperator, State};
pub use room::{Place, Room};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

/// A job fails at this many interruptions, so that one which kills its worker cannot keep the service down.
pub const MOST_INTERRUPTIONS: u64 = 6;

/// The events that one attempt at a job may have. Each attempt's ids start at a multiple of it, so they only rise.
pub const EVENTS_PER_ATTEMPT: u64 = 1_000_000;

#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("there is no such {0}")]
    NotFound(&'static str),
    /// A job or an operator names an array that has just been deleted.
    #[error("the array {0} is not stored")]
    MissingArray(String),
    #[error("the array is in use by {0}")]
    InUse(String),
    #[error("the job is {}", .0.name())]
    WrongState(State),
    #[error("{0} jobs are queued")]
    QueueFull(usize),
    #[error("the key was first used for job {0}, whose spec differs")]
    KeyReused(Uuid),
    /// The store cannot be opened, read or written.
    #[error("{0}")]
    Unavailable(String),
    #[error("the store has no space left ({0})")]
    Full(String),
    #[error("the job's record takes {0} bytes, more than one NATS message holds")]
    TooLarge(usize),
    #[error("another worker has taken the job over")]
    LeaseLost,
}

pub type Result<T> = std::result::Result<T, Error>;

/// An array's bytes, which the store never looks into.
#[derive(Clone, Debug)]
pub struct Blob {
    pub info: ArrayInfo,
    pub bytes: Bytes,
}

/// A job to queue, and all that is stored with it in one step.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Submission {
    pub job: Job,
    /// The arrays that came with it. They last as long as something uses them.
    pub blobs: Vec<Blob>,
    /// The ids of all its arrays, old and new.
    pub uses: Vec<String>,
    pub idempotency_key: Option<String>,
    /// A hash of the spec, which a retry under the same key must match.
    pub fingerprint: String,
    /// It is refused if this many are queued.
    pub queue_limit: usize,
    /// Whether the caller tells nobody of the job before it has ended or [`Store::make_durable`] has returned. A short
    /// job then waits for the disk once, not twice.
    pub may_defer_sync: bool,
}

/// The right to run a job.
#[derive(Clone, Debug)]
pub struct Lease {
    pub job: Arc<Job>,
    /// Fires when a user cancels the job, or another worker takes it over.
    pub cancelled: CancellationToken,
}

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct JobFilter {
    pub state: Option<State>,
    /// Each a key that a job must have, and maybe the value.
    pub labels: Vec<(String, Option<String>)>,
    /// Only jobs older than this one.
    pub before: Option<Uuid>,
    pub limit: usize,
}

/// Events with their ids.
pub type Events = BoxStream<'static, (u64, Event)>;

/// An array's bytes, in order.
pub type Pieces = BoxStream<'static, Result<Bytes>>;

/// What retention may delete.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Removable {
    /// It has ended.
    Job(Uuid),
    /// It was uploaded, and nothing uses it.
    Array(String),
}

/// A change is durable once its call returns, and happens whole or not at all, even if the caller goes away.
#[async_trait]
pub trait Store: Send + Sync {
    /// Returns the job, or for a repeated key the earlier one.
    async fn submit(&self, submission: Submission) -> Result<Arc<Job>>;
    async fn make_durable(&self) -> Result<()> {
        Ok(())
    }
    async fn job(&self, id: Uuid) -> Result<Arc<Job>>;
    /// Waits until the job has ended.
    async fn ended(&self, id: Uuid) -> Result<Arc<Job>>;
    /// Newest first.
    async fn jobs(&self, filter: JobFilter) -> Result<Vec<Job>>;
    /// The events with ids above `after`, past and future, ending with `done`; `None` if `after` is that one.
    async fn events(&self, id: Uuid, after: u64) -> Result<Option<Events>>;
    /// Ends a queued job at once, and tells a running one's worker to stop.
    async fn cancel(&self, id: Uuid) -> Result<()>;
    /// Removes an ended job, and those of its arrays that were not uploaded and that nothing else uses.
    async fn delete_job(&self, id: Uuid) -> Result<()>;
    /// The number of queued jobs.
    async fn queued(&self) -> Result<usize>;

    /// Waits for a queued job and marks it running; `None` once `stop` fires.
    async fn claim(&self, stop: &CancellationToken) -> Result<Option<Lease>>;
    /// Likewise, but takes turns between API keys, and starts a job only when `room` has its memory free.
    async fn claim_within(&self, room: &Room, stop: &CancellationToken) -> Result<Option<(Lease, Place)>> {
        let Some(lease) = self.claim(stop).await? else { return Ok(None) };
        match stop.run_until_cancelled(room.enter(&lease.job, 0)).await {
            Some(place) => Ok(Some((lease, place))),
            None => self.release(&lease).await.map(|()| None),
        }
    }
    /// Adds an event, and never waits for a subscriber.
    fn publish(&self, lease: &Lease, event: Event);
    /// Stores the ended job with its outputs.
    async fn finish(&self, lease: &Lease, job: Job, outputs: Vec<Blob>) -> Result<()>;
    /// Puts the job back, with no interruption counted against it.
    async fn release(&self, lease: &Lease) -> Result<()>;

    /// Keeps an array until it is deleted.
    async fn put_array(&self, blob: Blob) -> Result<()>;
    /// Likewise, from a file in [`Store::spool_folder`], which it may move.
    async fn put_array_file(&self, info: ArrayInfo, file: &Path) -> Result<()> {
        self.put_array(Blob { info, bytes: tokio::fs::read(file).await?.into() }).await
    }
    /// Where large requests may wait on disk.
    fn spool_folder(&self) -> PathBuf {
        std::env::temp_dir()
    }
    /// Fails if writing so many more bytes would fill the disk.
    fn check_space(&self, _bytes: u64) -> Result<()> {
        Ok(())
    }
    async fn array_info(&self, id: &str) -> Result<ArrayInfo>;
    async fn array_bytes(&self, id: &str) -> Result<Bytes>;
    async fn array_pieces(&self, id: &str) -> Result<Pieces> {
        Ok(stream::iter([Ok(self.array_bytes(id).await?)]).boxed())
    }
    async fn delete_array(&self, id: &str) -> Result<()>;

    /// Returns it as first registered. `blobs` and `uses` are as in a [`Submission`].
    async fn put_operator(
        &self,
        operator: RegisteredOperator,
        blobs: Vec<Blob>,
        uses: Vec<String>,
    ) -> Result<RegisteredOperator>;
    async fn operator(&self, id: &str) -> Result<RegisteredOperator>;
    async fn operators(&self) -> Result<Vec<RegisteredOperator>>;
    async fn delete_operator(&self, id: &str) -> Result<()>;

    /// What ended, or was last uploaded or used, before that time: the oldest first, and `limit` at most.
    async fn removable(&self, _before: Timestamp, _limit: usize) -> Result<Vec<Removable>> {
        Ok(Vec::new())
    }
    /// Of jobs, events and arrays.
    async fn stored_bytes(&self) -> Result<u64> {
        Ok(0)
    }

    /// Fails if the store is away.
    async fn check(&self) -> Result<()>;
}

impl From<std::io::Error> for Error {
    fn from(error: std::io::Error) -> Self {
        use std::io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
        match error.kind() {
            StorageFull | QuotaExceeded | FileTooLarge => Self::Full(error.to_string()),
            _ => Self::Unavailable(format!("the data folder cannot be used: {error}")),
        }
    }
}

/// No holder of these locks leaves its data half changed, so poisoning means nothing.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs to the end even if the caller is dropped, so that a change of several steps is not left half made.
async fn detached<T: Send + 'static>(change: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
    tokio::spawn(change).await.map_err(|error| Error::Unavailable(error.to_string()))?
}

fn pieces_of(reader: impl tokio::io::AsyncRead + Send + 'static) -> Pieces {
    tokio_util::io::ReaderStream::with_capacity(reader, 1 << 20).map(|piece| Ok(piece?)).boxed()
}

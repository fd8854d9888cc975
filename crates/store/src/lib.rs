//! Jobs, their queue and events, arrays and registered operators, behind one interface.

mod embedded;

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
pub use embedded::Embedded;
use futures_util::stream::BoxStream;
use resolvent_spec::{ArrayInfo, Event, Job, RegisteredOperator, State};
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
    /// Fires when a user cancels the job.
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
    /// Adds an event, and never waits for a subscriber.
    fn publish(&self, lease: &Lease, event: Event);
    /// Stores the ended job with its outputs.
    async fn finish(&self, lease: &Lease, job: Job, outputs: Vec<Blob>) -> Result<()>;
    /// Puts the job back, with no interruption counted against it.
    async fn release(&self, lease: &Lease) -> Result<()>;

    /// Keeps an array until it is deleted.
    async fn put_array(&self, blob: Blob) -> Result<()>;
    async fn array_info(&self, id: &str) -> Result<ArrayInfo>;
    async fn array_bytes(&self, id: &str) -> Result<Bytes>;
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

    /// Fails if the store is away.
    async fn check(&self) -> Result<()>;
}

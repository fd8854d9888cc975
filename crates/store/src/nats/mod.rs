//! The store of many machines, on NATS JetStream, which does the replication and the leasing.

mod arrays;
mod claim;
mod events;
mod index;
mod jobs;
mod lease;
mod link;
mod log;
mod objects;
mod operators;
mod queue;
mod record;
mod table;

use std::path::Path;
use std::sync::{Arc, Mutex};

use arrays::Arrays;
use async_trait::async_trait;
use bytes::Bytes;
use futures_util::TryStreamExt;
use jiff::Timestamp;
pub use link::NatsConfig;
use link::{Link, away, patiently};
use log::Log;
use objects::Objects;
use queue::Queue;
use record::Record;
use resolvent_spec::{ArrayInfo, Event, Job, RegisteredOperator};
use table::Table;
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

use crate::{Blob, Error, Events, JobFilter, Lease, Pieces, Place, Removable, Result, Room, Store, Submission};

const FORMAT_VERSION: u32 = 1;

pub struct Nats(Arc<Cluster>);

struct Cluster {
    link: Link,
    table: Table,
    arrays: Arrays,
    queue: Queue,
    events: Log,
    index: tokio::sync::Mutex<index::Index>,
    claiming: tokio::sync::Mutex<()>,
    held: Mutex<Vec<Arc<lease::Held>>>,
}

impl Nats {
    /// Connects, and makes the streams if they are missing.
    pub async fn connect(config: &NatsConfig) -> Result<Self> {
        let link = Link::connect(config).await?;
        let table = Table::new(link.clone());
        let prepared = patiently(config.startup, || async {
            link.prepare(config.replicas).await?;
            table.swap("format", &FORMAT_VERSION, 0).await?;
            let version = table.get::<u32>("format").await?.0.ok_or_else(|| away("the format is being written"))?;
            Ok((version, link.context()?.get_object_store(link.name("arrays")).await.map_err(away)?))
        });
        let (version, objects) = prepared.await.map_err(|error| {
            Error::Unavailable(format!("{error}; check that JetStream is on, with a server for each replica"))
        })?;
        if version != FORMAT_VERSION {
            return Err(Error::Unavailable(format!(
                "the streams have format version {version} and this release reads {FORMAT_VERSION}; use a newer release"
            )));
        }
        let log = |what: &str| Log { link: link.clone(), name: link.name(what) };
        Ok(Self(Arc::new(Cluster {
            arrays: Arrays { table: table.clone(), objects: Objects::new(link.clone(), objects) },
            queue: Queue(log("queue")),
            events: log("events"),
            index: Default::default(),
            claiming: Default::default(),
            held: Mutex::default(),
            table,
            link,
        })))
    }

    async fn detached<T: Send + 'static, F>(&self, change: impl FnOnce(Arc<Cluster>) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>> + Send + 'static,
    {
        crate::detached(change(self.0.clone())).await
    }
}

#[async_trait]
impl Store for Nats {
    async fn submit(&self, submission: Submission) -> Result<Arc<Job>> {
        self.detached(|cluster| async move { cluster.submit(submission).await }).await
    }

    async fn job(&self, id: Uuid) -> Result<Arc<Job>> {
        Ok(Record::read(&self.0.table, id).await?.0.job)
    }

    async fn ended(&self, id: Uuid) -> Result<Arc<Job>> {
        self.0.ended(id).await
    }

    async fn jobs(&self, filter: JobFilter) -> Result<Vec<Job>> {
        self.0.list(filter).await
    }

    async fn events(&self, id: Uuid, after: u64) -> Result<Option<Events>> {
        self.0.follow(id, after).await
    }

    async fn cancel(&self, id: Uuid) -> Result<()> {
        self.detached(|cluster| async move { cluster.cancel(id).await }).await
    }

    async fn delete_job(&self, id: Uuid) -> Result<()> {
        self.detached(|cluster| async move { cluster.delete(id).await }).await
    }

    async fn queued(&self) -> Result<usize> {
        Ok(self.0.queue.lengths("", 0).await?.0)
    }

    async fn claim(&self, stop: &CancellationToken) -> Result<Option<Lease>> {
        Ok(self.0.claim(&Room::new(u64::MAX), stop).await?.map(|(lease, _)| lease))
    }

    async fn claim_within(&self, room: &Room, stop: &CancellationToken) -> Result<Option<(Lease, Place)>> {
        self.0.claim(room, stop).await
    }

    fn publish(&self, lease: &Lease, event: Event) {
        self.0.publish(lease, event);
    }

    async fn finish(&self, lease: &Lease, job: Job, outputs: Vec<Blob>) -> Result<()> {
        let lease = lease.clone();
        self.detached(|cluster| async move { cluster.finish(&lease, job, outputs).await }).await
    }

    async fn release(&self, lease: &Lease) -> Result<()> {
        let lease = lease.clone();
        self.detached(|cluster| async move { cluster.release(&lease).await }).await
    }

    async fn put_array(&self, blob: Blob) -> Result<()> {
        self.detached(|cluster| async move { cluster.arrays.upload(blob).await }).await
    }

    async fn put_array_file(&self, info: ArrayInfo, file: &Path) -> Result<()> {
        let file = file.to_owned();
        self.detached(|cluster| async move { cluster.arrays.upload_file(info, &file).await }).await
    }

    async fn array_info(&self, id: &str) -> Result<ArrayInfo> {
        self.0.arrays.info(id).await
    }

    async fn array_bytes(&self, id: &str) -> Result<Bytes> {
        let (mut pieces, mut bytes) = (self.0.arrays.pieces(id).await?, Vec::new());
        while let Some(piece) = pieces.try_next().await? {
            bytes.extend_from_slice(&piece);
        }
        Ok(bytes.into())
    }

    async fn array_pieces(&self, id: &str) -> Result<Pieces> {
        self.0.arrays.pieces(id).await
    }

    async fn delete_array(&self, id: &str) -> Result<()> {
        let id = id.to_owned();
        self.detached(|cluster| async move { cluster.arrays.remove(&id, true).await }).await
    }

    async fn put_operator(
        &self,
        operator: RegisteredOperator,
        blobs: Vec<Blob>,
        uses: Vec<String>,
    ) -> Result<RegisteredOperator> {
        self.detached(|cluster| async move { cluster.put_operator(operator, blobs, uses).await }).await
    }

    async fn operator(&self, id: &str) -> Result<RegisteredOperator> {
        self.0.operator(id).await
    }

    async fn operators(&self) -> Result<Vec<RegisteredOperator>> {
        self.0.operators().await
    }

    async fn delete_operator(&self, id: &str) -> Result<()> {
        let id = id.to_owned();
        self.detached(|cluster| async move { cluster.delete_operator(&id).await }).await
    }

    async fn removable(&self, before: Timestamp, limit: usize) -> Result<Vec<Removable>> {
        self.0.removable(before, limit).await
    }

    async fn stored_bytes(&self) -> Result<u64> {
        let Cluster { link, table, events, .. } = &*self.0;
        let objects = Log { link: link.clone(), name: format!("OBJ_{}", link.name("arrays")) };
        let (records, events, objects) = tokio::try_join!(table.log.state(), events.state(), objects.state())?;
        Ok(records.bytes + events.bytes + objects.bytes)
    }

    async fn check(&self) -> Result<()> {
        tokio::try_join!(self.0.table.get::<u32>("format"), self.0.queue.0.next(">", u64::MAX >> 1)).map(drop)
    }
}

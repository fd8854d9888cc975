use std::time::Duration;

use resolvent_spec::{ArrayInfo, State};
use resolvent_store::{Blob, Embedded, Lease, Nats, NatsConfig, Store, Submission};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

/// Where a store keeps its data. Dropping a store without ending its jobs is a crash.
pub enum Site {
    Folder(tempfile::TempDir),
    Streams(NatsConfig),
}

impl Site {
    pub fn embedded() -> Self {
        Self::Folder(tempfile::tempdir().unwrap())
    }

    pub fn nats() -> Self {
        let mut config = NatsConfig::new(std::env::var("RESOLVENT_TEST_NATS").expect("RESOLVENT_TEST_NATS is a URL"));
        config.prefix = format!("test-{}", Uuid::now_v7().simple());
        Self::Streams(config)
    }

    pub async fn open(&self) -> Box<dyn Store> {
        match self {
            Self::Folder(folder) => Box::new(Embedded::open(folder.path()).await.unwrap()),
            Self::Streams(config) => Box::new(Nats::connect(config).await.unwrap()),
        }
    }
}

pub fn blob(id: &str, size: usize) -> Blob {
    let mut info = ArrayInfo::default();
    info.id = id.into();
    Blob { info, bytes: (0..size).map(|index| (index % 251) as u8).collect() }
}

pub fn submission(blobs: Vec<Blob>) -> Submission {
    let mut submission = Submission::default();
    submission.job.id = Uuid::now_v7();
    submission.uses = blobs.iter().map(|blob| blob.info.id.clone()).collect();
    (submission.blobs, submission.queue_limit) = (blobs, 1000);
    submission
}

pub async fn submit(store: &dyn Store, change: impl FnOnce(&mut Submission)) -> Uuid {
    let mut submission = submission(vec![]);
    change(&mut submission);
    store.submit(submission).await.unwrap().id
}

/// Fails the test instead of hanging it.
pub async fn soon<T>(future: impl Future<Output = T>) -> T {
    tokio::time::timeout(Duration::from_secs(120), future).await.expect("it never happened")
}

pub async fn claim(store: &dyn Store) -> Lease {
    soon(store.claim(&CancellationToken::new())).await.unwrap().unwrap()
}

pub async fn end(store: &dyn Store, lease: &Lease, outputs: Vec<Blob>) -> resolvent_store::Result<()> {
    let mut job = (*lease.job).clone();
    (job.state, job.finished_at) = (State::Succeeded, Some(jiff::Timestamp::now()));
    store.finish(lease, job, outputs).await
}

pub async fn succeed(store: &dyn Store, outputs: Vec<Blob>) -> Uuid {
    let lease = claim(store).await;
    end(store, &lease, outputs).await.unwrap();
    lease.job.id
}

/// Looks for work, as an idle worker would, until that job has ended without being run again.
pub async fn settle(store: &dyn Store, id: Uuid) -> std::sync::Arc<resolvent_spec::Job> {
    tokio::select! {
        job = soon(store.ended(id)) => job.unwrap(),
        lease = claim(store) => panic!("{:?} was run again", lease.job),
    }
}

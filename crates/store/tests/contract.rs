//! What every store promises.

use std::path::Path;

use futures_util::StreamExt;
use resolvent_spec::{ArrayInfo, Code, Event, State};
use resolvent_store::{Blob, Embedded, Error, Lease, MOST_INTERRUPTIONS, Store, Submission};
use tokio_util::sync::CancellationToken;
use uuid::Uuid;

async fn open(folder: &Path) -> Embedded {
    Embedded::open(folder).await.unwrap()
}

fn blob(id: &str, size: usize) -> Blob {
    let mut info = ArrayInfo::default();
    info.id = id.into();
    Blob { info, bytes: vec![7; size].into() }
}

fn submission(blobs: Vec<Blob>) -> Submission {
    let mut submission = Submission::default();
    submission.job.id = Uuid::now_v7();
    submission.uses = blobs.iter().map(|blob| blob.info.id.clone()).collect();
    (submission.blobs, submission.queue_limit) = (blobs, 2);
    submission
}

async fn claim(store: &impl Store) -> Lease {
    store.claim(&CancellationToken::new()).await.unwrap().unwrap()
}

async fn succeed(store: &impl Store, outputs: Vec<Blob>) -> Uuid {
    let lease = claim(store).await;
    let mut job = (*lease.job).clone();
    job.state = State::Succeeded;
    store.finish(&lease, job, outputs).await.unwrap();
    lease.job.id
}

#[tokio::test]
async fn an_interrupted_job_goes_to_the_back_and_its_event_ids_keep_rising() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path()).await;
    let first = store.submit(submission(vec![])).await.unwrap().id;
    let second = store.submit(submission(vec![])).await.unwrap().id;
    assert_eq!(claim(&store).await.job.id, first);
    drop(store);

    let store = open(folder.path()).await;
    assert_eq!([succeed(&store, vec![]).await, succeed(&store, vec![]).await], [second, first]);
    let resumed: Vec<_> = store.events(first, 2).await.unwrap().unwrap().collect().await;
    assert!(matches!(resumed[..], [(_, Event::State { state: State::Queued }), _, (_, Event::Done(_))]), "{resumed:?}");
}

#[tokio::test]
async fn a_job_that_keeps_killing_its_server_fails() {
    let folder = tempfile::tempdir().unwrap();
    let id = open(folder.path()).await.submit(submission(vec![])).await.unwrap().id;
    for _ in 0..MOST_INTERRUPTIONS {
        claim(&open(folder.path()).await).await;
    }
    let job = open(folder.path()).await.job(id).await.unwrap();
    assert_eq!(job.state, State::Failed);
    assert!(job.error.as_ref().unwrap().is(Code::Interrupted));
}

#[tokio::test]
async fn a_released_job_is_not_counted_as_interrupted() {
    let folder = tempfile::tempdir().unwrap();
    let id = open(folder.path()).await.submit(submission(vec![])).await.unwrap().id;
    for _ in 0..=MOST_INTERRUPTIONS {
        let store = open(folder.path()).await;
        store.release(&claim(&store).await).await.unwrap();
    }
    assert_eq!(open(folder.path()).await.job(id).await.unwrap().state, State::Queued);
}

#[tokio::test]
async fn a_cancellation_outlives_a_crash() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path()).await;
    let id = store.submit(submission(vec![])).await.unwrap().id;
    let lease = claim(&store).await;
    store.cancel(id).await.unwrap();
    assert!(lease.cancelled.is_cancelled());
    drop(store);
    assert_eq!(open(folder.path()).await.job(id).await.unwrap().state, State::Cancelled);
}

#[tokio::test]
async fn a_full_queue_refuses_new_jobs_but_answers_a_retry() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path()).await;
    let keyed = |fingerprint: &str| {
        let mut submission = submission(vec![]);
        (submission.idempotency_key, submission.fingerprint) = (Some("key".into()), fingerprint.into());
        submission
    };
    let id = store.submit(keyed("a")).await.unwrap().id;
    store.submit(submission(vec![])).await.unwrap();
    assert!(matches!(store.submit(submission(vec![])).await, Err(Error::QueueFull(2))));
    assert_eq!(store.submit(keyed("a")).await.unwrap().id, id);
    assert!(matches!(store.submit(keyed("b")).await, Err(Error::KeyReused(_))));
}

#[tokio::test]
async fn deleting_a_job_frees_only_what_nothing_else_needs() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path()).await;
    store.put_array(blob("uploaded", 8)).await.unwrap();
    store.submit(submission(vec![blob("uploaded", 8), blob("inline", 8), blob("shared", 1 << 20)])).await.unwrap();
    store.submit(submission(vec![blob("shared", 1 << 20)])).await.unwrap();
    let id = succeed(&store, vec![blob("output", 1 << 20)]).await;
    assert!(matches!(store.delete_array("uploaded").await, Err(Error::InUse(_))));

    store.delete_job(id).await.unwrap();
    for (array, size) in [("uploaded", Some(8)), ("inline", None), ("shared", Some(1 << 20)), ("output", None)] {
        assert_eq!(store.array_bytes(array).await.ok().map(|bytes| bytes.len()), size, "{array}");
    }
    assert_eq!(std::fs::read_dir(folder.path().join("arrays")).unwrap().count(), 1);
}

#[tokio::test]
async fn a_refused_submission_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let store = open(folder.path()).await;
    let mut broken = submission(vec![blob("large", 1 << 20)]);
    broken.uses.push("gone".into());
    let id = broken.job.id;
    assert!(matches!(store.submit(broken).await, Err(Error::MissingArray(_))));
    assert!(store.job(id).await.is_err() && store.array_info("large").await.is_err());
    assert_eq!(std::fs::read_dir(folder.path().join("arrays")).unwrap().count(), 0);
}

#[tokio::test]
async fn a_folder_in_use_newer_or_foreign_is_refused_untouched() {
    let refusal = async |folder: &Path| Embedded::open(folder).await.err().unwrap().to_string();
    let folder = tempfile::tempdir().unwrap();
    let _store = open(folder.path()).await;
    assert!(refusal(folder.path()).await.contains("in use"));

    let newer = tempfile::tempdir().unwrap();
    std::fs::write(newer.path().join("format-version"), "2\n").unwrap();
    assert!(refusal(newer.path()).await.contains("format version 2"));
    assert_eq!(std::fs::read_dir(newer.path()).unwrap().count(), 1);

    let foreign = tempfile::tempdir().unwrap();
    std::fs::create_dir(foreign.path().join("arrays")).unwrap();
    std::fs::write(foreign.path().join("arrays/scan.npy"), "mine").unwrap();
    assert!(refusal(foreign.path()).await.contains("not Resolvent's"));
    assert!(foreign.path().join("arrays/scan.npy").exists());
}

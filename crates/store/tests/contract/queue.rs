use std::time::Duration;

use futures_util::StreamExt;
use resolvent_spec::{Code, Event, State};
use resolvent_store::{Error, MOST_INTERRUPTIONS, Room};
use serde_json::json;
use tokio_util::sync::CancellationToken;

use crate::harness::*;

pub async fn an_interrupted_job_goes_to_the_back_and_its_event_ids_keep_rising(site: Site) {
    let store = site.open().await;
    let (first, second) = (submit(&*store, |_| {}).await, submit(&*store, |_| {}).await);
    assert_eq!(claim(&*store).await.job.id, first);
    drop(store);

    let store = &*site.open().await;
    assert_eq!([succeed(store, vec![]).await, succeed(store, vec![]).await], [second, first]);
    let resumed: Vec<_> = store.events(first, 2).await.unwrap().unwrap().collect().await;
    assert!(matches!(resumed[..], [(_, Event::State { state: State::Queued }), _, (_, Event::Done(_))]), "{resumed:?}");
}

pub async fn a_job_that_keeps_killing_its_worker_fails(site: Site) {
    let id = submit(&*site.open().await, |_| {}).await;
    for _ in 0..MOST_INTERRUPTIONS {
        claim(&*site.open().await).await;
    }
    let job = settle(&*site.open().await, id).await;
    assert_eq!(job.state, State::Failed);
    assert!(job.error.as_ref().unwrap().is(Code::Interrupted));
}

pub async fn a_released_job_is_not_counted_as_interrupted(site: Site) {
    let id = submit(&*site.open().await, |_| {}).await;
    for _ in 0..=MOST_INTERRUPTIONS {
        let store = &*site.open().await;
        store.release(&claim(store).await).await.unwrap();
    }
    assert_eq!(site.open().await.job(id).await.unwrap().state, State::Queued);
}

pub async fn a_cancellation_outlives_a_crash(site: Site) {
    let store = site.open().await;
    let id = submit(&*store, |_| {}).await;
    claim(&*store).await;
    store.cancel(id).await.unwrap();
    drop(store);
    assert_eq!(settle(&*site.open().await, id).await.state, State::Cancelled);
}

pub async fn a_full_queue_refuses_new_jobs_but_answers_a_retry_and_another_key(site: Site) {
    let store = &*site.open().await;
    let post = |owner: &str, key: Option<&str>, fingerprint: &str| {
        let mut job = submission(vec![]);
        (job.job.submitted_by, job.queue_limit) = (Some(owner.into()), 2);
        (job.idempotency_key, job.fingerprint) = (key.map(Into::into), fingerprint.into());
        store.submit(job)
    };
    let id = post("flood", Some("key"), "a").await.unwrap().id;
    post("flood", None, "a").await.unwrap();
    assert!(matches!(post("flood", None, "a").await, Err(Error::QueueFull(2))));
    assert!(matches!(post("flood", Some("new"), "a").await, Err(Error::QueueFull(2))));
    assert_eq!(post("flood", Some("key"), "a").await.unwrap().id, id);
    assert!(matches!(post("flood", Some("key"), "b").await, Err(Error::KeyReused(_))));
    post("other", None, "a").await.unwrap();
    assert!(matches!(post("other", None, "a").await, Err(Error::QueueFull(3))));
}

pub async fn a_higher_priority_starts_first(site: Site) {
    let (store, mut ids) = (&*site.open().await, Vec::new());
    for priority in [0, -5, 7, 0, 7] {
        ids.push(submit(store, |job| job.job.spec = json!({"priority": priority})).await);
    }
    for expected in [2, 4, 0, 3, 1] {
        assert_eq!(succeed(store, vec![]).await, ids[expected]);
    }
}

pub async fn a_key_with_a_running_job_waits_for_one_without(site: Site) {
    let (store, room, stop) = (&*site.open().await, Room::new(100), CancellationToken::new());
    let post = |owner: &'static str, priority: i64| {
        submit(store, move |job| {
            (job.job.submitted_by, job.job.spec) = (Some(owner.into()), json!({"priority": priority}))
        })
    };
    for _ in 0..3 {
        post("flood", 1000).await;
    }
    let _running = store.claim_within(&room, &stop).await.unwrap().unwrap();
    let other = post("other", 0).await;
    assert_eq!(store.claim_within(&room, &stop).await.unwrap().unwrap().0.job.id, other);
}

pub async fn a_job_starts_only_when_its_memory_is_free(site: Site) {
    let (store, room, stop, mut ids) = (&*site.open().await, Room::new(100), CancellationToken::new(), Vec::new());
    for bytes in [60, 60, 10] {
        ids.push(submit(store, |job| job.job.plan.memory_bytes = bytes).await);
    }
    let (_, first) = store.claim_within(&room, &stop).await.unwrap().unwrap();
    let mut second = store.claim_within(&room, &stop);
    assert!(tokio::time::timeout(Duration::from_millis(300), &mut second).await.is_err());
    assert_eq!((store.job(ids[1]).await.unwrap().state, room.reserved_bytes()), (State::Queued, 60));
    drop(first);
    assert_eq!(soon(second).await.unwrap().unwrap().0.job.id, ids[1]);
}

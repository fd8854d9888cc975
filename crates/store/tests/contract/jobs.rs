use futures_util::StreamExt;
use futures_util::future::join_all;
use resolvent_spec::{Event, Progress, State};
use resolvent_store::{Error, JobFilter};
use serde_json::json;

use crate::harness::*;

pub async fn events_are_followed_and_resumed(site: Site) {
    let store = &*site.open().await;
    let id = submit(store, |_| {}).await;
    let (live, lease) = (store.events(id, 0).await.unwrap().unwrap(), claim(store).await);
    for iteration in 1..=300 {
        let mut progress = Progress::default();
        progress.iteration = iteration;
        store.publish(&lease, Event::Progress(Box::new(progress)));
    }
    end(store, &lease, vec![]).await.unwrap();

    let live: Vec<_> = soon(live.collect()).await;
    assert!(live.iter().map(|(id, _)| *id).eq(1..=303));
    assert_eq!(live[1].1, Event::State { state: State::Running });
    assert!(matches!(&live[301].1, Event::Progress(last) if last.iteration == 300));
    assert_eq!(live[302].1, Event::Done(store.job(id).await.unwrap()));
    for after in [0, 150, 302] {
        let resumed: Vec<_> = store.events(id, after).await.unwrap().unwrap().collect().await;
        assert_eq!(resumed, live[after as usize..]);
    }
    assert!(store.events(id, 303).await.unwrap().is_none());
}

pub async fn jobs_are_listed_newest_first_by_state_and_label(site: Site) {
    let (store, mut ids) = (&*site.open().await, Vec::new());
    for number in 0..100 {
        let labels = if number % 2 == 0 { json!({"even": "", "tens": (number / 10).to_string()}) } else { json!({}) };
        ids.push(submit(store, |job| job.job.spec = json!({"labels": labels})).await);
    }
    let list = async |change: &dyn Fn(&mut JobFilter)| {
        let mut filter = JobFilter::default();
        filter.limit = 3;
        change(&mut filter);
        let jobs = store.jobs(filter).await.unwrap();
        jobs.iter().map(|job| ids.iter().position(|id| *id == job.id).unwrap()).collect::<Vec<_>>()
    };
    let (even, tens) = (("even".to_owned(), None), ("tens".to_owned(), Some("4".to_owned())));
    assert_eq!(list(&|_| {}).await, [99, 98, 97]);
    assert_eq!(list(&|filter| filter.labels = vec![even.clone()]).await, [98, 96, 94]);
    assert_eq!(
        list(&|filter| (filter.labels, filter.before) = (vec![even.clone(), tens.clone()], Some(ids[44]))).await,
        [42, 40]
    );
    succeed(store, vec![]).await;
    store.cancel(ids[98]).await.unwrap();
    assert_eq!(list(&|filter| filter.state = Some(State::Succeeded)).await, [0]);
    assert_eq!(list(&|filter| filter.state = Some(State::Queued)).await, [99, 97, 96]);
    store.delete_job(ids[98]).await.unwrap();
    assert_eq!(list(&|_| {}).await, [99, 97, 96]);
}

pub async fn a_queued_job_is_cancelled_at_once_and_a_running_one_is_told(site: Site) {
    let store = &*site.open().await;
    let (queued, running) = (submit(store, |_| {}).await, submit(store, |_| {}).await);
    assert!(matches!(store.delete_job(queued).await, Err(Error::WrongState(State::Queued))));
    store.cancel(queued).await.unwrap();
    store.cancel(queued).await.unwrap();
    assert_eq!((store.job(queued).await.unwrap().state, store.queued().await.unwrap()), (State::Cancelled, 1));

    let lease = claim(store).await;
    assert_eq!((lease.job.id, store.queued().await.unwrap()), (running, 0));
    store.cancel(running).await.unwrap();
    soon(lease.cancelled.cancelled()).await;
    end(store, &lease, vec![]).await.unwrap();
    assert!(matches!(store.cancel(running).await, Err(Error::WrongState(State::Succeeded))));
}

pub async fn concurrent_posts_under_one_key_make_one_job(site: Site) {
    let store = &*site.open().await;
    let post = || {
        let mut job = submission(vec![blob("inline", 8)]);
        job.idempotency_key = Some("a key. with > all * sorts".into());
        store.submit(job)
    };
    let ids: Vec<_> = join_all((0..16).map(|_| post())).await.into_iter().map(|job| job.unwrap().id).collect();
    assert_eq!((&ids, store.queued().await.unwrap()), (&vec![ids[0]; 16], 1));
    succeed(store, vec![]).await;
    store.delete_job(ids[0]).await.unwrap();
    assert!(matches!(store.array_info("inline").await, Err(Error::NotFound(_))));
    assert_ne!(post().await.unwrap().id, ids[0]);
}

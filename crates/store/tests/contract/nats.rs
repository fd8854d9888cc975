//! What only a store with several workers can show.

use std::time::Duration;

use futures_util::StreamExt;
use resolvent_store::Error;
use tokio_util::sync::CancellationToken;

use crate::harness::*;

#[tokio::test]
#[ignore = "needs a NATS server"]
async fn a_worker_that_lost_its_lease_cannot_store_a_result() {
    let site = Site::nats();
    let (store, (claimed, is_claimed), (go_on, may_go_on)) =
        (site.open().await, tokio::sync::oneshot::channel(), std::sync::mpsc::channel());
    let id = submit(&*store, |_| {}).await;
    // Blocking its only thread silences the worker, as a pause or a partition would.
    let silent = std::thread::spawn(move || {
        tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(async {
            let store = site.open().await;
            let lease = claim(&*store).await;
            claimed.send(()).unwrap();
            may_go_on.recv().unwrap();
            soon(lease.cancelled.cancelled()).await;
            end(&*store, &lease, vec![blob("same", 8), blob("stale", 8)]).await
        })
    });
    is_claimed.await.unwrap();
    assert_eq!(succeed(&*store, vec![blob("same", 8)]).await, id);
    let ended = store.job(id).await.unwrap();
    go_on.send(()).unwrap();
    let refused = tokio::task::spawn_blocking(|| silent.join().unwrap()).await.unwrap();
    assert!(matches!(refused, Err(Error::LeaseLost)), "{refused:?}");
    assert_eq!(store.job(id).await.unwrap(), ended);
    assert!(store.array_info("same").await.is_ok() && store.array_info("stale").await.is_err());
}

#[tokio::test]
#[ignore = "needs a NATS server"]
async fn a_job_that_outlasts_its_lease_stays_with_a_live_worker() {
    let site = Site::nats();
    let (first, second, stop) = (site.open().await, site.open().await, CancellationToken::new());
    let id = submit(&*second, |_| {}).await;
    let (lease, events) = (claim(&*first).await, second.events(id, 0).await.unwrap().unwrap());
    assert!(tokio::time::timeout(Duration::from_secs(12), second.claim(&stop)).await.is_err());
    end(&*first, &lease, vec![]).await.unwrap();
    assert_eq!(soon(events.map(|(id, _)| id).collect::<Vec<_>>()).await, [1, 2, 3]);
}

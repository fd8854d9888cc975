use std::time::Duration;

use futures_util::TryStreamExt;
use jiff::Timestamp;
use resolvent_spec::RegisteredOperator;
use resolvent_store::{Error, Removable};

use crate::harness::*;

const LARGE: usize = 1 << 20;

pub async fn deleting_a_job_frees_only_what_nothing_else_needs(site: Site) {
    let store = &*site.open().await;
    store.put_array(blob("uploaded", 8)).await.unwrap();
    store.submit(submission(vec![blob("uploaded", 8), blob("inline", 8), blob("shared", LARGE)])).await.unwrap();
    store.submit(submission(vec![blob("shared", LARGE)])).await.unwrap();
    let id = succeed(store, vec![blob("output", LARGE)]).await;
    assert!(matches!(store.delete_array("uploaded").await, Err(Error::InUse(user)) if user == format!("job {id}")));
    assert_eq!(store.stored_bytes().await.unwrap() >> 20, 2);

    store.delete_job(id).await.unwrap();
    for (array, size) in [("uploaded", Some(8)), ("inline", None), ("shared", Some(LARGE)), ("output", None)] {
        assert_eq!(store.array_bytes(array).await.ok(), size.map(|size| blob(array, size).bytes), "{array}");
    }
    assert_eq!(store.stored_bytes().await.unwrap() >> 20, 1);
    assert!(matches!(store.job(id).await, Err(Error::NotFound(_))));
}

pub async fn a_refused_submission_leaves_nothing_behind(site: Site) {
    let store = &*site.open().await;
    let mut broken = submission(vec![blob("large", LARGE)]);
    broken.uses.push("gone".into());
    (broken.idempotency_key, broken.fingerprint) = (Some("key".into()), "first".into());
    let id = broken.job.id;
    assert!(matches!(store.submit(broken).await, Err(Error::MissingArray(_))));
    assert!(store.job(id).await.is_err() && store.array_info("large").await.is_err());
    assert_eq!((store.stored_bytes().await.unwrap() >> 20, store.queued().await.unwrap()), (0, 0));
    assert_ne!(submit(store, |mended| mended.idempotency_key = Some("key".into())).await, id);
}

pub async fn an_array_from_a_file_comes_back_in_pieces(site: Site) {
    let (store, stack) = (&*site.open().await, blob("stack", 3 * LARGE + 5));
    for _ in 0..2 {
        let file = tempfile::NamedTempFile::new_in(store.spool_folder()).unwrap();
        std::fs::write(&file, &stack.bytes).unwrap();
        store.put_array_file(stack.info.clone(), file.path()).await.unwrap();
    }
    let pieces: Vec<_> = store.array_pieces("stack").await.unwrap().try_collect().await.unwrap();
    assert!(pieces.len() > 1 && pieces.concat() == stack.bytes);
    assert_eq!(store.stored_bytes().await.unwrap() >> 20, 3);
    store.delete_array("stack").await.unwrap();
    assert_eq!(store.stored_bytes().await.unwrap() >> 20, 0);
}

pub async fn an_id_is_never_a_pattern(site: Site) {
    let store = &*site.open().await;
    store.put_array(blob("kept", 8)).await.unwrap();
    for id in ["*", ">", "%", "", "a b", "kept.", "../kept"] {
        assert!(matches!(store.array_bytes(id).await, Err(Error::NotFound(_))), "{id:?}");
        assert!(matches!(store.delete_array(id).await, Err(Error::NotFound(_))), "{id:?}");
        assert!(matches!(store.operator(id).await, Err(Error::NotFound(_))), "{id:?}");
    }
}

pub async fn an_operator_keeps_its_arrays(site: Site) {
    let store = &*site.open().await;
    let register = async |id: &str, side: usize| {
        let mut operator = RegisteredOperator::default();
        (operator.id, operator.shape) = (id.into(), Some(vec![side]));
        store.put_operator(operator, vec![blob("kernel", 8)], vec!["kernel".into()]).await.unwrap()
    };
    let (first, second) = (register("first", 1).await, register("second", 2).await);
    assert_eq!(register("first", 3).await, first);
    assert_eq!(store.operators().await.unwrap(), [second, first]);
    store.delete_operator("first").await.unwrap();
    assert!(matches!(store.delete_array("kernel").await, Err(Error::InUse(user)) if user == "operator second"));
    store.delete_operator("second").await.unwrap();
    assert!(matches!(store.array_info("kernel").await, Err(Error::NotFound(_))));
}

pub async fn a_deletion_never_takes_the_array_of_an_accepted_job(site: Site) {
    let store = &*site.open().await;
    for round in 0..40 {
        let (id, mut job) = (format!("array{round}"), submission(vec![]));
        store.put_array(blob(&id, 8)).await.unwrap();
        job.uses.push(id.clone());
        let deleting = async {
            for _ in 0..round % 4 {
                store.array_info(&id).await.unwrap();
            }
            store.delete_array(&id).await
        };
        let (deleted, submitted) = tokio::join!(deleting, store.submit(job));
        assert!(!(deleted.is_ok() && submitted.is_ok()), "round {round}");
        assert_eq!(store.array_info(&id).await.is_ok(), deleted.is_err(), "round {round}");
    }
}

pub async fn retention_is_offered_only_what_is_old_and_unused(site: Site) {
    let store = &*site.open().await;
    let tick = async || {
        tokio::time::sleep(Duration::from_millis(5)).await;
        let now = Timestamp::now();
        tokio::time::sleep(Duration::from_millis(5)).await;
        now
    };
    store.put_array(blob("unused", 8)).await.unwrap();
    store.put_array(blob("used", 8)).await.unwrap();
    let ended = submit(store, |_| {}).await;
    submit(store, |queued| queued.uses.push("used".into())).await;
    let before_the_end = tick().await;
    succeed(store, vec![]).await;
    let (unused, now) = (Removable::Array("unused".into()), tick().await);
    assert_eq!(store.removable(Timestamp::UNIX_EPOCH, 9).await.unwrap(), []);
    assert_eq!(store.removable(before_the_end, 9).await.unwrap(), std::slice::from_ref(&unused));
    assert_eq!(store.removable(now, 9).await.unwrap(), [unused, Removable::Job(ended)]);
    store.delete_array("unused").await.unwrap();
    assert_eq!(store.removable(now, 1).await.unwrap(), [Removable::Job(ended)]);
    store.delete_job(ended).await.unwrap();
    assert_eq!(store.removable(now, 9).await.unwrap(), []);
}

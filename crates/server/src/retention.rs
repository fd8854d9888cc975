//! Deletes old jobs and uploads, if asked to. The store refuses to delete an array that is in use.

use std::time::Duration;

use jiff::Timestamp;
use resolvent_store::{Error, Removable, Result};

use crate::service::Service;

const BATCH: usize = 64;

/// It never returns.
pub(crate) async fn keep_up(service: &Service) {
    let config = &service.config;
    let ages = config.retain_for.into_iter().chain(config.retain_bytes.map(|_| config.retain_at_least));
    let Some(shortest) = ages.min() else { return std::future::pending().await };
    loop {
        tokio::time::sleep((shortest / 10).clamp(Duration::from_millis(500), Duration::from_secs(10))).await;
        if let Err(error) = sweep(service).await {
            tracing::warn!(%error, "retention is put off");
        }
    }
}

async fn sweep(service: &Service) -> Result<()> {
    let older_than = |age: Duration| {
        service.store.removable(Timestamp::now().checked_sub(age).unwrap_or(Timestamp::UNIX_EPOCH), BATCH)
    };
    if let Some(age) = service.config.retain_for {
        loop {
            let old = older_than(age).await?;
            if old.is_empty() {
                break;
            }
            futures_util::future::try_join_all(old.iter().map(|old| remove(service, old))).await?;
        }
    }
    let Some(most) = service.config.retain_bytes else { return Ok(()) };
    let mut oldest = Vec::new().into_iter();
    while service.store.stored_bytes().await? > most {
        if oldest.as_slice().is_empty() {
            oldest = older_than(service.config.retain_at_least).await?.into_iter();
        }
        let Some(old) = oldest.next() else { break };
        remove(service, &old).await?;
    }
    Ok(())
}

async fn remove(service: &Service, old: &Removable) -> Result<()> {
    let removed = match old {
        Removable::Job(id) => service.store.delete_job(*id).await,
        Removable::Array(id) => service.store.delete_array(id).await.inspect(|()| service.hot_arrays.forget(id)),
        _ => Err(Error::Unavailable("retention does not know this kind of thing".into())),
    };
    match removed {
        Ok(()) => service.telemetry.record_expired(),
        // Another node or a new job came first.
        Err(Error::NotFound(_) | Error::InUse(_)) => {}
        Err(error) => return Err(error),
    }
    Ok(())
}

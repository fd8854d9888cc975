//! The worker pool: tokio tasks claim jobs and run them on blocking threads.

mod handover;
mod quality;
mod reporter;
mod solve;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

pub(crate) use handover::Handover;
use jiff::Timestamp;
pub(crate) use quality::Reference;
use resolvent_spec::{Code, Job, State};
use resolvent_store::{Blob, Lease};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::failure::Failure;
use crate::service::Service;

/// The pause before a store that is away is tried again.
const RETRY_PAUSE: Duration = Duration::from_millis(500);

struct Pool {
    service: Arc<Service>,
    cores: usize,
    running: AtomicUsize,
    /// In MiB.
    memory: Semaphore,
    /// Fires when the time to drain is over.
    abandoned: CancellationToken,
}

/// Returns once the service is draining and every claimed job has ended or is back in the queue.
pub(crate) async fn run_pool(service: Arc<Service>) {
    let (memory, cores) = (Semaphore::new(mebibytes(service.config.memory_bytes) as usize), crate::config::cores());
    let pool = Arc::new(Pool {
        service: service.clone(),
        cores,
        running: 0.into(),
        memory,
        abandoned: CancellationToken::new(),
    });
    let workers: JoinSet<()> = (0..service.config.workers).map(|_| pool.clone().work()).collect();
    let mut stopped = std::pin::pin!(workers.join_all());
    service.draining.cancelled().await;
    if tokio::time::timeout(service.config.drain, &mut stopped).await.is_err() {
        pool.abandoned.cancel();
        stopped.await;
    }
}

fn mebibytes(bytes: u64) -> u32 {
    u32::try_from(bytes >> 20).unwrap_or(u32::MAX)
}

impl Pool {
    async fn work(self: Arc<Self>) {
        loop {
            self.service.handover.idle_workers.fetch_add(1, Relaxed);
            let claimed = self.service.store.claim(&self.service.draining).await;
            self.service.handover.idle_workers.fetch_sub(1, Relaxed);
            match claimed {
                Ok(Some(lease)) => self.see_through(lease).await,
                Ok(None) => return,
                Err(error) => {
                    tracing::error!(%error, "no job can be claimed");
                    tokio::time::sleep(RETRY_PAUSE).await;
                }
            }
        }
    }

    async fn see_through(self: &Arc<Self>, lease: Lease) {
        let attempts = async {
            let (mut job, outputs) = self.run(&lease).await?;
            job.finished_at = Some(Timestamp::now());
            self.service.telemetry.record_ended(&job);
            while let Err(error) = self.service.store.finish(&lease, job.clone(), outputs.clone()).await {
                tracing::error!(%error, id = %job.id, "the result cannot be stored yet");
                self.abandoned.run_until_cancelled(tokio::time::sleep(RETRY_PAUSE)).await?;
            }
            tracing::debug!(id = %job.id, state = job.state.name(), "job ended");
            Some(())
        };
        if attempts.await.is_none()
            && let Err(error) = self.service.store.release(&lease).await
        {
            tracing::error!(%error, id = %lease.job.id, "the job cannot be put back; the next start will do it");
        }
    }

    /// The ended job with its outputs, or `None` if it should run again.
    async fn run(self: &Arc<Self>, lease: &Lease) -> Option<(Job, Vec<Blob>)> {
        let ended = |state, error| {
            let mut job = Job::clone(&lease.job);
            (job.state, job.error) = (state, error);
            Some((job, Vec::new()))
        };
        let needed = mebibytes(lease.job.plan.memory_bytes.min(self.service.config.memory_bytes));
        let memory = lease.cancelled.run_until_cancelled(self.memory.acquire_many(needed));
        let Some(_memory) = self.abandoned.run_until_cancelled(memory).await? else {
            return ended(State::Cancelled, None);
        };

        self.service.telemetry.set_running(self.running.fetch_add(1, Relaxed) + 1);
        let (pool, claimed) = (self.clone(), lease.clone());
        let solved = self
            .abandoned
            .run_until_cancelled(tokio::task::spawn_blocking(move || solve::solve(&pool, &claimed)))
            .await;
        self.service.telemetry.set_running(self.running.fetch_sub(1, Relaxed) - 1);
        // A panic fails its own job only.
        match solved?.unwrap_or_else(|panic| Err(Failure::internal(panic))) {
            Ok((job, _)) if job.state == State::Cancelled && !lease.cancelled.is_cancelled() => None,
            Ok(solved) => Some(solved),
            Err(failure) if failure.0.is(Code::StoreUnavailable) => {
                tokio::time::sleep(RETRY_PAUSE).await;
                None
            }
            Err(failure) => ended(State::Failed, Some(failure.0)),
        }
    }
}

//! The worker pool: tokio tasks claim jobs and run them on blocking threads.

mod handover;
mod preview;
mod quality;
mod reporter;
mod solve;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub(crate) use handover::Handover;
use jiff::Timestamp;
pub(crate) use quality::Reference;
use resolvent_spec::{Code, Job, State};
use resolvent_store::{Blob, Error, Lease, Place};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::Instrument;

use crate::failure::Failure;
use crate::service::Service;

/// The pause before a store that is away is tried again.
const RETRY_PAUSE: Duration = Duration::from_millis(500);
/// After a solve shorter than this, the worker goes on while the result is synced, or the disk would set its pace.
const SHORT_SOLVE: Duration = Duration::from_millis(10);
const MOST_STORING: u32 = 64;

struct Pool {
    service: Arc<Service>,
    cores: usize,
    running: AtomicUsize,
    /// For the results of short solves.
    storing: Arc<Semaphore>,
    /// Fires when the time to drain is over.
    abandoned: CancellationToken,
}

/// Returns once the service is draining and every claimed job has ended or is back in the queue.
pub(crate) async fn run_pool(service: Arc<Service>) {
    let pool = Arc::new(Pool {
        service: service.clone(),
        cores: crate::machine::cores(),
        running: 0.into(),
        storing: Arc::new(Semaphore::new(MOST_STORING as usize)),
        abandoned: CancellationToken::new(),
    });
    let workers: JoinSet<()> = (0..service.config.workers).map(|_| pool.clone().work()).collect();
    let mut stopped = std::pin::pin!(async {
        workers.join_all().await;
        _ = pool.storing.acquire_many(MOST_STORING).await;
    });
    service.draining.cancelled().await;
    if tokio::time::timeout(service.config.drain, &mut stopped).await.is_err() {
        pool.abandoned.cancel();
        stopped.await;
    }
}

impl Pool {
    async fn work(self: Arc<Self>) {
        loop {
            self.service.handover.idle_workers.fetch_add(1, Relaxed);
            let claimed = self.service.store.claim_within(&self.service.room, &self.service.draining).await;
            self.service.handover.idle_workers.fetch_sub(1, Relaxed);
            match claimed {
                Ok(Some((lease, place))) => {
                    let span = tracing::error_span!("job", job = %lease.job.id);
                    self.see_through(lease, place).instrument(span).await;
                }
                Ok(None) => return,
                Err(error) => {
                    tracing::error!(%error, "no job can be claimed");
                    tokio::time::sleep(RETRY_PAUSE).await;
                }
            }
        }
    }

    async fn see_through(self: &Arc<Self>, lease: Lease, place: Place) {
        let began = Instant::now();
        let Some((job, outputs)) = self.run(&lease).await else { return self.put_back(&lease).await };
        let (pool, is_short) = (self.clone(), began.elapsed() < SHORT_SOLVE);
        let storing = async move { pool.store(&lease, job, outputs).await };
        if is_short {
            let permit = self.storing.clone().acquire_owned().await;
            let storing = async move { (storing.await, permit, place) };
            tokio::spawn(storing.in_current_span());
        } else {
            storing.await;
        }
    }

    /// Keeps trying while the store is away or full.
    async fn store(&self, lease: &Lease, mut job: Job, mut outputs: Vec<Blob>) {
        job.finished_at = Some(Timestamp::now());
        for tries in 0_u64.. {
            match self.service.store.finish(lease, job.clone(), outputs.clone()).await {
                Ok(()) => break,
                Err(error @ Error::LeaseLost) => return tracing::warn!(%error, "the result is dropped"),
                // A user can always be rid of a job whose outputs do not fit.
                Err(Error::Full(_)) if lease.cancelled.is_cancelled() && job.result.is_some() => {
                    (job.state, job.result, outputs) = (State::Cancelled, None, Vec::new());
                }
                Err(error @ Error::TooLarge(_)) if job.result.is_some() => {
                    (job.state, job.error) = (State::Failed, Some(Failure::from(error).0));
                    (job.result, outputs) = (None, Vec::new());
                }
                Err(error) => {
                    if tries % 60 == 0 {
                        tracing::error!(%error, "the result cannot be stored yet");
                    }
                    if self.abandoned.run_until_cancelled(tokio::time::sleep(RETRY_PAUSE)).await.is_none() {
                        return self.put_back(lease).await;
                    }
                }
            }
        }
        self.service.telemetry.record_ended(&job);
        let (seconds, code) = (job.result.map(|result| result.seconds.solve), job.error.map(|error| error.code));
        tracing::info!(state = job.state.name(), seconds, code = code.as_deref(), "job ended");
    }

    async fn put_back(&self, lease: &Lease) {
        match self.service.store.release(lease).await {
            Ok(()) => tracing::info!("job put back in the queue"),
            Err(error) => tracing::error!(%error, "the job cannot be put back; it will count as interrupted"),
        }
    }

    /// The ended job with its outputs, or `None` if it should run again.
    async fn run(self: &Arc<Self>, lease: &Lease) -> Option<(Job, Vec<Blob>)> {
        let ended = |state, error| {
            let mut job = Job::clone(&lease.job);
            (job.state, job.error) = (state, error);
            Some((job, Vec::new()))
        };
        if lease.cancelled.is_cancelled() {
            return ended(State::Cancelled, None);
        }
        let _counted = self.service.telemetry.running.enter();
        self.running.fetch_add(1, Relaxed);
        let (pool, claimed) = (self.clone(), lease.clone());
        let solved = self
            .abandoned
            .run_until_cancelled(tokio::task::spawn_blocking(move || solve::solve(&pool, &claimed)))
            .await;
        self.running.fetch_sub(1, Relaxed);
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

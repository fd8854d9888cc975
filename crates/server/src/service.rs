//! What routes and workers share.

use std::sync::Arc;

use resolvent_solver::Cache;
use resolvent_store::{Room, Store};
use tokio::runtime::Handle;
use tokio::sync::Semaphore;
use tokio_util::sync::CancellationToken;

use crate::Config;
use crate::arrays::HotArrays;
use crate::failure::{Failure, Result};
use crate::heavy::Counting;
use crate::telemetry::Telemetry;
use crate::worker::Handover;

/// Requests that may be decoding or encoding at once. Each may wait on a second blocking thread, for the store, so
/// this must stay well below tokio's limit on those.
const MOST_COMPUTING: usize = 32;

pub(crate) struct Service {
    pub config: Config,
    pub store: Box<dyn Store>,
    pub cache: Cache,
    pub hot_arrays: HotArrays,
    pub handover: Handover,
    pub telemetry: Telemetry,
    /// Fires when workers should claim no more jobs.
    pub draining: CancellationToken,
    /// Fires when waits and event streams should end.
    pub closing: CancellationToken,
    pub room: Room,
    /// The KiB that request bodies may take in memory together.
    pub buffers: Arc<Semaphore>,
    pub heavy_turn: Arc<Semaphore>,
    pub precomputing: Arc<Semaphore>,
    computing: Arc<Semaphore>,
    runtime: Handle,
}

impl Service {
    pub fn new(config: Config, store: Box<dyn Store>) -> Self {
        Self {
            store,
            cache: Cache::new(config.cache_bytes),
            hot_arrays: HotArrays::new(config.cache_bytes),
            handover: Handover::default(),
            telemetry: Telemetry::new(),
            draining: CancellationToken::new(),
            closing: CancellationToken::new(),
            room: Room::new(config.memory_bytes),
            buffers: Arc::new(Semaphore::new((config.max_decoded_bytes / 8).min(1 << 30) as usize / 1024)),
            heavy_turn: Arc::new(Semaphore::new(1)),
            precomputing: Arc::new(Semaphore::new(config.workers + 1)),
            computing: Arc::new(Semaphore::new(MOST_COMPUTING)),
            runtime: Handle::current(),
            config,
        }
    }

    /// Runs a request's heavy part off the threads that serve the others.
    pub async fn compute<T: Send + 'static>(
        self: &Arc<Self>,
        work: impl FnOnce(&Self) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (permit, service) = (self.computing.clone().acquire_owned().await, self.clone());
        let span = tracing::Span::current();
        let work = move || {
            let _held = (permit, span.enter(), Counting::start());
            work(&service)
        };
        tokio::task::spawn_blocking(work).await.map_err(Failure::internal)?
    }

    /// Waits for the store from a blocking thread.
    pub fn wait_for<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }
}

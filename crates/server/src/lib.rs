//! The HTTP API and the worker pool. A job moves one way: route, resolve, store, worker, solver, store, events.

mod arrays;
mod config;
mod failure;
mod files;
mod resolve;
mod routes;
mod service;
mod telemetry;
mod worker;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::serve::ListenerExt;
pub use config::Config;
use resolvent_store::Embedded;
pub use routes::openapi_yaml;
use service::Service;
use tokio::net::TcpListener;

/// How long replies in flight may take once the workers have stopped.
const LAST_REPLIES: Duration = Duration::from_secs(3);

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    #[error("cannot listen on {0}: {1}; give another address with --listen")]
    Listen(String, io::Error),
    #[error(transparent)]
    Store(#[from] resolvent_store::Error),
}

/// A server that has its address and its data folder.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    service: Arc<Service>,
}

impl Server {
    pub async fn bind(config: Config) -> Result<Self, StartError> {
        let refused = |error| StartError::Listen(config.listen.clone(), error);
        let listener = TcpListener::bind(&config.listen).await.map_err(refused)?;
        let address = listener.local_addr().map_err(refused)?;
        let store = Embedded::open(&config.data_dir).await?;
        Ok(Self { listener, address, service: Arc::new(Service::new(config, Box::new(store))) })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `shutdown`; running jobs then get [`Config::drain`] to end, and the rest go back to the queue.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let Self { listener, service, .. } = self;
        let listener = listener.tap_io(|connection| _ = connection.set_nodelay(true));
        let http = axum::serve(listener, routes::router(service.clone()));
        let http = tokio::spawn(http.with_graceful_shutdown(service.closing.clone().cancelled_owned()).into_future());
        let workers = tokio::spawn(worker::run_pool(service.clone()));
        tokio::select! {
            () = shutdown => {}
            () = service.telemetry.keep_up() => {}
        }
        service.draining.cancel();
        _ = workers.await;
        service.closing.cancel();
        _ = tokio::time::timeout(LAST_REPLIES, http).await;
    }
}

//! The HTTP API and the worker pool. A job moves one way: route, resolve, store, worker, solver, store, events.

mod api_key;
mod arrays;
mod config;
mod connections;
mod failure;
mod files;
mod heavy;
mod machine;
mod resolve;
mod retention;
mod routes;
mod service;
mod spool;
mod streamed;
mod telemetry;
mod worker;

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

pub use api_key::ApiKey;
use axum::Router;
pub use config::Config;
pub use resolvent_store::NatsConfig;
use resolvent_store::{Embedded, Nats, Store};
pub use routes::openapi_yaml;
use service::Service;
use tokio::net::{TcpListener, TcpSocket};

/// How long replies in flight may take once the workers have stopped.
const LAST_REPLIES: Duration = Duration::from_secs(3);
/// The default drops part of a burst of connections, which then wait a second to try again.
const BACKLOG: u32 = 4096;

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    #[error("cannot listen on {0}: {1}; give another address with --listen")]
    Listen(String, io::Error),
    #[error(transparent)]
    Store(#[from] resolvent_store::Error),
    #[error("{0} is open to other machines and there is no API key; give --api-keys, or --allow-anonymous")]
    Unprotected(SocketAddr),
}

/// A server that has its address and its store.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    service: Arc<Service>,
}

/// Workers with no API, which take their jobs from a store that others fill.
pub struct Worker {
    probes: Option<(TcpListener, SocketAddr)>,
    service: Arc<Service>,
}

async fn listen(address: &str) -> Result<(TcpListener, SocketAddr), StartError> {
    let bind = |address: SocketAddr| {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(cfg!(unix))?;
        socket.bind(address)?;
        let listener = socket.listen(BACKLOG)?;
        listener.local_addr().map(|address| (listener, address))
    };
    let refused = |error| StartError::Listen(address.into(), error);
    let mut bound = Err(io::Error::other("the name has no address"));
    for address in tokio::net::lookup_host(address).await.map_err(refused)? {
        bound = bound.or_else(|_| bind(address));
    }
    bound.map_err(refused)
}

async fn open(config: Config) -> Result<Arc<Service>, StartError> {
    let store: Box<dyn Store> = match &config.nats {
        Some(nats) => Box::new(Nats::connect(nats).await?),
        None => Box::new(Embedded::open(&config.data_dir).await?),
    };
    Ok(Arc::new(Service::new(config, store)))
}

impl Server {
    pub async fn bind(config: Config) -> Result<Self, StartError> {
        let (listener, address) = listen(&config.listen).await?;
        if !address.ip().to_canonical().is_loopback() && config.api_keys.is_empty() && !config.allows_anonymous {
            return Err(StartError::Unprotected(address));
        }
        Ok(Self { listener, address, service: open(config).await? })
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `shutdown`; running jobs then get [`Config::drain`] to end, and the rest go back to the queue.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let router = routes::router(self.service.clone());
        run(self.service, Some((self.listener, router)), shutdown).await;
    }
}

impl Worker {
    /// `probes` is an address on which to answer `/healthz`, `/readyz` and `/metrics`.
    pub async fn connect(config: Config, probes: Option<&str>) -> Result<Self, StartError> {
        let probes = match probes {
            Some(address) => Some(listen(address).await?),
            None => None,
        };
        Ok(Self { probes, service: open(config).await? })
    }

    pub fn address(&self) -> Option<SocketAddr> {
        self.probes.as_ref().map(|(_, address)| *address)
    }

    /// Works until `shutdown`, and then drains as a [`Server`] does.
    pub async fn run(self, shutdown: impl Future<Output = ()>) {
        let http = self.probes.map(|(listener, _)| (listener, routes::probes(self.service.clone())));
        run(self.service, http, shutdown).await;
    }
}

async fn run(service: Arc<Service>, http: Option<(TcpListener, Router)>, shutdown: impl Future<Output = ()>) {
    let http = http.map(|(listener, router)| tokio::spawn(connections::serve(listener, router, service.clone())));
    let workers = tokio::spawn(worker::run_pool(service.clone()));
    tokio::select! {
        () = shutdown => {}
        () = service.telemetry.keep_up() => {}
        () = retention::keep_up(&service) => {}
    }
    service.draining.cancel();
    _ = workers.await;
    service.closing.cancel();
    if let Some(http) = http {
        _ = tokio::time::timeout(LAST_REPLIES, http).await;
    }
}

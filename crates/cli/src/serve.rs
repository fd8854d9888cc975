//! The long-running commands: `serve` and `worker`.

use std::path::PathBuf;

use anyhow::ensure;
use resolvent_server::{Config, Server, Worker};

use crate::logging::Logging;
use crate::settings::{Access, Cluster, Limits, Retention, Solving};

#[derive(clap::Args)]
pub struct Arguments {
    /// Host and port; port 0 picks a free one.
    #[arg(long, env = "RESOLVENT_LISTEN", value_name = "ADDRESS", default_value_t = Config::default().listen)]
    listen: String,
    /// Where jobs and arrays are kept, unless there is --nats.
    #[arg(long, env = "RESOLVENT_DATA_DIR", value_name = "DIR", default_value_os_t = Config::default().data_dir)]
    data_dir: PathBuf,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    limits: Limits,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    retention: Retention,
    #[command(flatten)]
    cluster: Cluster,
    #[command(flatten)]
    logging: Logging,
}

#[derive(clap::Args)]
pub struct WorkerArguments {
    /// Where to answer /healthz, /readyz and /metrics, which need no key here [default: nowhere].
    #[arg(long, env = "RESOLVENT_LISTEN", value_name = "ADDRESS")]
    listen: Option<String>,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    cluster: Cluster,
    #[command(flatten)]
    logging: Logging,
}

pub async fn serve(arguments: Arguments) -> anyhow::Result<()> {
    let (_log, mut config) = (arguments.logging.start()?, Config::default());
    (config.listen, config.data_dir) = (arguments.listen, arguments.data_dir);
    arguments.solving.apply(&mut config);
    arguments.limits.apply(&mut config);
    arguments.access.apply(&mut config)?;
    arguments.retention.apply(&mut config);
    arguments.cluster.apply(&mut config);

    let (mut shutdown, has_keys) = (std::pin::pin!(shutdown_signal()?), !config.api_keys.is_empty());
    let server = tokio::select! {
        server = Server::bind(config) => server?,
        () = &mut shutdown => return Ok(()),
    };
    if !has_keys && !server.address().ip().is_loopback() {
        tracing::warn!("there are no API keys: anyone who can reach this address can use the server");
    }
    // Scripts read the port from this line.
    println!("listening on http://{}", server.address());
    server.run(shutdown).await;
    Ok(())
}

pub async fn work(arguments: WorkerArguments) -> anyhow::Result<()> {
    let (_log, mut config) = (arguments.logging.start()?, Config::default());
    arguments.solving.apply(&mut config);
    arguments.cluster.apply(&mut config);
    ensure!(config.nats.is_some(), "a worker takes its jobs from NATS; give --nats URL, or use `resolvent serve`");
    ensure!(config.workers > 0, "with --workers 0 this process would do nothing; give 1 or more");

    let mut shutdown = std::pin::pin!(shutdown_signal()?);
    let worker = tokio::select! {
        worker = Worker::connect(config, arguments.listen.as_deref()) => worker?,
        () = &mut shutdown => return Ok(()),
    };
    match worker.address() {
        Some(address) => println!("listening on http://{address}"),
        None => println!("waiting for jobs"),
    }
    worker.run(shutdown).await;
    Ok(())
}

#[cfg(unix)]
fn shutdown_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    // Once SIGXFSZ is handled, a write past `ulimit -f` fails like any other and does not end the process.
    const FILE_TOO_LARGE: i32 = 25;
    drop(signal(SignalKind::from_raw(FILE_TOO_LARGE))?);
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        tracing::info!("shutting down");
    })
}

#[cfg(not(unix))]
fn shutdown_signal() -> std::io::Result<impl Future<Output = ()>> {
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

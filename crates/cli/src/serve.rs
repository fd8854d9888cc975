use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::Duration;

use resolvent_server::{Config, Server};
use tracing_subscriber::EnvFilter;

#[derive(clap::Args)]
pub struct Arguments {
    /// Host and port; port 0 picks a free one.
    #[arg(long, env = "RESOLVENT_LISTEN", value_name = "ADDRESS", default_value_t = Config::default().listen)]
    listen: String,
    /// Where jobs and arrays are kept.
    #[arg(long, env = "RESOLVENT_DATA_DIR", value_name = "DIR", default_value_os_t = Config::default().data_dir)]
    data_dir: PathBuf,
    /// Jobs solved at once; 0 only queues them [default: one for each core].
    #[arg(long, env = "RESOLVENT_WORKERS", value_name = "N", value_parser = clap::value_parser!(u16).range(..=256))]
    workers: Option<u16>,
    /// Room for precomputations, and as much again for decoded arrays [default: a tenth of the memory, up to 1GiB].
    #[arg(long, env = "RESOLVENT_CACHE", value_name = "SIZE", value_parser = size)]
    cache: Option<u64>,
    /// What running jobs may need together [default: 70% of the memory].
    #[arg(long, env = "RESOLVENT_MEMORY", value_name = "SIZE", value_parser = size)]
    memory: Option<u64>,
    /// The largest spec, inline arrays included [default: 256MiB].
    #[arg(long, env = "RESOLVENT_MAX_SPEC", value_name = "SIZE", value_parser = size)]
    max_spec: Option<u64>,
    /// The largest upload [default: a quarter of the memory, up to 4GiB].
    #[arg(long, env = "RESOLVENT_MAX_UPLOAD", value_name = "SIZE", value_parser = size)]
    max_upload: Option<u64>,
    /// The most elements in one array.
    #[arg(long, env = "RESOLVENT_MAX_ELEMENTS", value_name = "N", default_value_t = Config::default().max_elements)]
    max_elements: usize,
    /// The most iterations that a spec may ask for.
    #[arg(long, env = "RESOLVENT_MAX_ITERATIONS", value_name = "N", default_value_t = Config::default().max_iterations,
          value_parser = clap::value_parser!(u64).range(1..))]
    max_iterations: u64,
    /// The most jobs that may wait.
    #[arg(long, env = "RESOLVENT_MAX_QUEUE", value_name = "N", default_value_t = Config::default().max_queue)]
    max_queue: usize,
    /// How long running jobs may carry on after SIGTERM before they go back to the queue.
    #[arg(long, env = "RESOLVENT_DRAIN", value_name = "SECONDS", default_value_t = Config::default().drain.as_secs())]
    drain: u64,
    /// What to log, such as `debug` or `resolvent_server=debug`.
    #[arg(long, env = "RESOLVENT_LOG", value_name = "FILTER", default_value = "info")]
    log: String,
}

/// Bytes, with an optional unit such as `MB` or `GiB`.
fn size(text: &str) -> Result<u64, String> {
    let (number, unit) = text.split_at(text.find(|letter: char| letter.is_ascii_alphabetic()).unwrap_or(text.len()));
    let factor = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => Some(1.0),
        "kb" => Some(1e3),
        "mb" => Some(1e6),
        "gb" => Some(1e9),
        "k" | "kib" => Some(1024.0),
        "m" | "mib" => Some(1024_f64.powi(2)),
        "g" | "gib" => Some(1024_f64.powi(3)),
        _ => None,
    };
    let bytes = number.trim().parse::<f64>().ok().zip(factor).map(|(number, factor)| number * factor);
    bytes
        .filter(|&bytes| bytes >= 0.0)
        .map(|bytes| bytes as u64)
        .ok_or_else(|| "give a size such as 512MiB or 2GB".into())
}

pub async fn serve(arguments: Arguments) -> anyhow::Result<()> {
    let logs = tracing_subscriber::fmt().with_writer(std::io::stderr).with_ansi(std::io::stderr().is_terminal());
    logs.with_env_filter(EnvFilter::try_new(&arguments.log)?).init();
    let mut config = Config::default();
    (config.listen, config.data_dir) = (arguments.listen, arguments.data_dir);
    config.workers = arguments.workers.map_or(config.workers, usize::from);
    config.cache_bytes = arguments.cache.unwrap_or(config.cache_bytes);
    config.memory_bytes = arguments.memory.unwrap_or(config.memory_bytes);
    config.max_spec_bytes = arguments.max_spec.unwrap_or(config.max_spec_bytes);
    config.max_upload_bytes = arguments.max_upload.unwrap_or(config.max_upload_bytes);
    (config.max_elements, config.max_iterations) = (arguments.max_elements, arguments.max_iterations);
    (config.max_queue, config.drain) = (arguments.max_queue, Duration::from_secs(arguments.drain));

    let shutdown = shutdown_signal()?;
    let server = Server::bind(config).await?;
    if !server.address().ip().is_loopback() {
        tracing::warn!("there is no authentication: anyone who can reach this address can use the server");
    }
    // Scripts read the port from this line.
    println!("listening on http://{}", server.address());
    server.run(shutdown).await;
    Ok(())
}

#[cfg(unix)]
fn shutdown_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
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

//! The log of `serve` and `worker`, on standard error.

use std::io::IsTerminal;

use tracing_appender::non_blocking::{NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::EnvFilter;

/// The lines that may wait for a slow reader. More are dropped, so that a stuck pipe cannot stop the server.
const MOST_WAITING: usize = 16_384;

#[derive(clap::Args)]
#[command(next_help_heading = "Log")]
pub struct Logging {
    /// What to log, such as `debug` or `resolvent_server=debug`.
    #[arg(long, env = "RESOLVENT_LOG", value_name = "FILTER", default_value = "info")]
    log: String,
    /// [default: text on a terminal, else json]
    #[arg(long, env = "RESOLVENT_LOG_FORMAT", value_name = "FORMAT")]
    log_format: Option<Format>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

impl Logging {
    /// Dropping the guard writes the last lines.
    pub fn start(&self) -> anyhow::Result<WorkerGuard> {
        let (writer, guard) =
            NonBlockingBuilder::default().buffered_lines_limit(MOST_WAITING).finish(std::io::stderr());
        // Its trace of the protocol would hold NATS's credentials.
        let filter = EnvFilter::try_new(&self.log)?.add_directive("async_nats=warn".parse()?);
        let (logs, is_terminal) =
            (tracing_subscriber::fmt().with_writer(writer).with_env_filter(filter), std::io::stderr().is_terminal());
        match self.log_format.unwrap_or(if is_terminal { Format::Text } else { Format::Json }) {
            Format::Text => logs.with_ansi(is_terminal).init(),
            Format::Json => logs.json().flatten_event(true).with_span_list(false).init(),
        }
        Ok(guard)
    }
}

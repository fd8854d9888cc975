use std::path::PathBuf;
use std::time::Duration;

use resolvent_store::NatsConfig;

use crate::{ApiKey, machine};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// A host and a port; port 0 picks a free one.
    pub listen: String,
    pub data_dir: PathBuf,
    /// Jobs solved at once; with 0, jobs are only queued.
    pub workers: usize,
    /// For precomputations, and as much again for decoded arrays.
    pub cache_bytes: u64,
    /// What running jobs may be predicted to need together.
    pub memory_bytes: u64,
    pub max_spec_bytes: u64,
    pub max_upload_bytes: u64,
    /// In one array.
    pub max_elements: usize,
    /// The most that a spec may ask for.
    pub max_iterations: u64,
    pub max_queue: usize,
    /// How long running jobs may carry on after a shutdown begins.
    pub drain: Duration,
    /// Keeps everything in NATS JetStream, and nothing in `data_dir`.
    pub nats: Option<NatsConfig>,
    /// With none, whoever can connect may use the server.
    pub api_keys: Vec<ApiKey>,
    /// Whether it may listen beyond loopback without keys.
    pub allows_anonymous: bool,
    /// The names that a server without keys answers to, besides `localhost` and addresses.
    pub allowed_hosts: Vec<String>,
    /// For a file that cannot be converted in pieces: both its size and its array's.
    pub max_decoded_bytes: u64,
    /// Of lists and objects in a spec.
    pub max_nesting: usize,
    /// A solve stops here as at its own `time_limit`.
    pub max_run_time: Duration,
    pub max_connections: usize,
    /// How long a client may neither send nor read when it should.
    pub client_timeout: Duration,
    /// In bytes a second: the least mean rate of a body, after `client_timeout`.
    pub min_rate: u64,
    /// Ended jobs and unused uploads older than this are deleted.
    pub retain_for: Option<Duration>,
    /// The oldest of them are deleted while the store is larger than this.
    pub retain_bytes: Option<u64>,
    /// What is younger is never deleted for its size.
    pub retain_at_least: Duration,
}

impl Default for Config {
    fn default() -> Self {
        let memory = machine::memory();
        Self {
            listen: "127.0.0.1:8080".into(),
            data_dir: "resolvent-data".into(),
            workers: machine::cores(),
            cache_bytes: (memory / 10).min(1 << 30),
            memory_bytes: memory / 10 * 7,
            max_spec_bytes: (256 << 20).min(memory / 16),
            max_upload_bytes: 16 << 30,
            max_elements: 1 << 31,
            max_iterations: 1_000_000_000,
            max_queue: 10_000,
            drain: Duration::from_secs(5),
            nats: None,
            api_keys: Vec::new(),
            allows_anonymous: false,
            allowed_hosts: Vec::new(),
            max_decoded_bytes: memory / 4,
            max_nesting: 64,
            max_run_time: Duration::from_secs(24 * 3600),
            max_connections: 10_000,
            client_timeout: Duration::from_secs(30),
            min_rate: 1024,
            retain_for: None,
            retain_bytes: None,
            retain_at_least: Duration::from_secs(600),
        }
    }
}

/// Bytes as a message gives them.
pub(crate) fn in_units(bytes: u64) -> String {
    match bytes {
        0..0x10_0000 => format!("{bytes} bytes"),
        0x10_0000..0x4000_0000 => format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20)),
        _ => format!("{:.1} GiB", bytes as f64 / f64::from(1 << 30)),
    }
}

//! The flags of `serve` and `worker`, as the server's configuration.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use clap::builder::BoolishValueParser;
use resolvent_server::{ApiKey, Config, NatsConfig};

use crate::units::{positive_time, size, time};

#[derive(clap::Args)]
#[command(next_help_heading = "Solving")]
pub struct Solving {
    /// Jobs solved at once; 0 only queues them [default: one for each core].
    #[arg(long, env = "RESOLVENT_WORKERS", value_name = "N", value_parser = clap::value_parser!(u16).range(..=256))]
    workers: Option<u16>,
    /// Room for precomputations, and as much again for decoded arrays [default: a tenth of the memory, up to 1GiB].
    #[arg(long, env = "RESOLVENT_CACHE", value_name = "SIZE", value_parser = size)]
    cache: Option<u64>,
    /// What running jobs may need together [default: 70% of the memory].
    #[arg(long, env = "RESOLVENT_MEMORY", value_name = "SIZE", value_parser = size)]
    memory: Option<u64>,
    /// The most elements in one array.
    #[arg(long, env = "RESOLVENT_MAX_ELEMENTS", value_name = "N", default_value_t = Config::default().max_elements)]
    max_elements: usize,
    /// The most iterations that a spec may ask for.
    #[arg(long, env = "RESOLVENT_MAX_ITERATIONS", value_name = "N", default_value_t = Config::default().max_iterations,
          value_parser = clap::value_parser!(u64).range(1..))]
    max_iterations: u64,
    /// A solve stops after this long, and keeps its last iterate [default: 24h].
    #[arg(long, env = "RESOLVENT_MAX_RUN_TIME", value_name = "TIME", value_parser = positive_time)]
    max_run_time: Option<Duration>,
    /// How long running jobs may carry on after SIGTERM before they go back to the queue [default: 5s].
    #[arg(long, env = "RESOLVENT_DRAIN", value_name = "TIME", value_parser = time)]
    drain: Option<Duration>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits on requests")]
pub struct Limits {
    /// The largest spec, inline arrays included [default: a sixteenth of the memory, up to 256MiB].
    #[arg(long, env = "RESOLVENT_MAX_SPEC", value_name = "SIZE", value_parser = size)]
    max_spec: Option<u64>,
    /// The largest upload, as sent and as decoded [default: 16GiB].
    #[arg(long, env = "RESOLVENT_MAX_UPLOAD", value_name = "SIZE", value_parser = size)]
    max_upload: Option<u64>,
    /// The same for a file that must be read whole: all but TIFF, MRC and npy [default: a quarter of the memory].
    #[arg(long, env = "RESOLVENT_MAX_DECODED", value_name = "SIZE", value_parser = size)]
    max_decoded: Option<u64>,
    /// How deeply a spec's lists and objects may nest.
    #[arg(long, env = "RESOLVENT_MAX_NESTING", value_name = "N", default_value_t = Config::default().max_nesting as u8,
          value_parser = clap::value_parser!(u8).range(1..128))]
    max_nesting: u8,
    /// The most jobs that may wait.
    #[arg(long, env = "RESOLVENT_MAX_QUEUE", value_name = "N", default_value_t = Config::default().max_queue)]
    max_queue: usize,
    /// The most open connections, event streams included.
    #[arg(long, env = "RESOLVENT_MAX_CONNECTIONS", value_name = "N", default_value_t = Config::default().max_connections as u32,
          value_parser = clap::value_parser!(u32).range(1..))]
    max_connections: u32,
    /// How long a client may take over its headers, or pause in sending or reading [default: 30s].
    #[arg(long, env = "RESOLVENT_CLIENT_TIMEOUT", value_name = "TIME", value_parser = positive_time)]
    client_timeout: Option<Duration>,
    /// The least that a body must bring each second, on average, once that timeout has passed [default: 1KiB].
    #[arg(long, env = "RESOLVENT_MIN_RATE", value_name = "SIZE", value_parser = size)]
    min_rate: Option<u64>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
pub struct Access {
    /// Keys as NAME=SECRET, with commas between. Prefer the variable or a file: other users can read a command line.
    #[arg(long, alias = "api-key", env = "RESOLVENT_API_KEYS", value_name = "KEYS", hide_env_values = true)]
    api_keys: Vec<String>,
    /// A file with a NAME=SECRET on each line.
    #[arg(long, env = "RESOLVENT_API_KEYS_FILE", value_name = "FILE")]
    api_keys_file: Option<PathBuf>,
    /// Listen beyond loopback without keys.
    #[arg(long, env = "RESOLVENT_ALLOW_ANONYMOUS", value_parser = BoolishValueParser::new())]
    allow_anonymous: bool,
    /// Without keys: a host name to answer to, besides localhost and addresses. May be repeated.
    #[arg(long, env = "RESOLVENT_ALLOW_HOST", value_name = "NAME", value_delimiter = ',')]
    allow_host: Vec<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Retention")]
pub struct Retention {
    /// Delete ended jobs and unused uploads of this age [default: keep them].
    #[arg(long, env = "RESOLVENT_RETAIN_FOR", value_name = "TIME", value_parser = positive_time)]
    retain_for: Option<Duration>,
    /// Delete the oldest of them while the store is larger than this [default: keep them].
    #[arg(long, env = "RESOLVENT_RETAIN_SIZE", value_name = "SIZE", value_parser = size)]
    retain_size: Option<u64>,
    /// Nothing younger is deleted for the sake of --retain-size [default: 10m].
    #[arg(long, env = "RESOLVENT_RETAIN_AT_LEAST", value_name = "TIME", value_parser = time)]
    retain_at_least: Option<Duration>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "NATS")]
pub struct Cluster {
    /// Keep everything in NATS JetStream. One or more URLs, with commas between, such as nats://user:password@host:4222.
    #[arg(long, env = "RESOLVENT_NATS", value_name = "URL", hide_env_values = true)]
    nats: Option<String>,
    /// Starts the names of the streams [default: resolvent].
    #[arg(long, env = "RESOLVENT_NATS_PREFIX", value_name = "NAME", requires = "nats")]
    nats_prefix: Option<String>,
    /// Copies of each stream [default: what they have; 1 for new ones].
    #[arg(long, env = "RESOLVENT_NATS_REPLICAS", value_name = "N", requires = "nats", value_parser = clap::value_parser!(u8).range(1..=5))]
    nats_replicas: Option<u8>,
    /// A .creds file.
    #[arg(long, env = "RESOLVENT_NATS_CREDENTIALS", value_name = "FILE", requires = "nats")]
    nats_credentials: Option<PathBuf>,
    /// PEM certificates to trust; it demands TLS.
    #[arg(long, env = "RESOLVENT_NATS_CA", value_name = "FILE", requires = "nats")]
    nats_ca: Option<PathBuf>,
    /// This node's PEM certificate; it demands TLS.
    #[arg(long, env = "RESOLVENT_NATS_CERT", value_name = "FILE", requires_all = ["nats", "nats_key"])]
    nats_cert: Option<PathBuf>,
    /// That certificate's key.
    #[arg(long, env = "RESOLVENT_NATS_KEY", value_name = "FILE", requires = "nats_cert")]
    nats_key: Option<PathBuf>,
}

impl Solving {
    pub fn apply(self, config: &mut Config) {
        config.workers = self.workers.map_or(config.workers, usize::from);
        config.cache_bytes = self.cache.unwrap_or(config.cache_bytes);
        config.memory_bytes = self.memory.unwrap_or(config.memory_bytes);
        (config.max_elements, config.max_iterations) = (self.max_elements, self.max_iterations);
        config.max_run_time = self.max_run_time.unwrap_or(config.max_run_time);
        config.drain = self.drain.unwrap_or(config.drain);
    }
}

impl Limits {
    pub fn apply(self, config: &mut Config) {
        config.max_spec_bytes = self.max_spec.unwrap_or(config.max_spec_bytes);
        config.max_upload_bytes = self.max_upload.unwrap_or(config.max_upload_bytes);
        config.max_decoded_bytes = self.max_decoded.unwrap_or(config.max_decoded_bytes);
        (config.max_nesting, config.max_queue) = (self.max_nesting.into(), self.max_queue);
        config.max_connections = self.max_connections as usize;
        config.client_timeout = self.client_timeout.unwrap_or(config.client_timeout);
        config.min_rate = self.min_rate.unwrap_or(config.min_rate);
    }
}

impl Access {
    /// The keys are read here and not by clap, whose errors would print them.
    pub fn apply(self, config: &mut Config) -> anyhow::Result<()> {
        (config.allows_anonymous, config.allowed_hosts) = (self.allow_anonymous, self.allow_host);
        let listed = self.api_keys.iter().flat_map(|keys| keys.split([',', '\n'])).filter(|key| !key.trim().is_empty());
        for (index, key) in listed.enumerate() {
            add_key(config, key).with_context(|| format!("API key {} cannot be used", index + 1))?;
        }
        let Some(path) = self.api_keys_file else { return Ok(()) };
        let text = std::fs::read_to_string(&path).with_context(|| format!("{} cannot be read", path.display()))?;
        let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim).enumerate();
        let lines: Vec<_> = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('#')).collect();
        ensure!(!lines.is_empty(), "{} holds no key; write a NAME=SECRET on each line", path.display());
        lines.into_iter().try_for_each(|(index, key)| {
            add_key(config, key)
                .with_context(|| format!("the key on line {} of {} cannot be used", index + 1, path.display()))
        })
    }
}

fn add_key(config: &mut Config, text: &str) -> anyhow::Result<()> {
    let key: ApiKey = text.parse().map_err(|cause: String| anyhow!(cause))?;
    ensure!(
        !config.api_keys.iter().any(|other| other.has_same_secret(&key)),
        "an earlier key has its secret; give each its own"
    );
    config.api_keys.push(key);
    Ok(())
}

impl Retention {
    pub fn apply(self, config: &mut Config) {
        (config.retain_for, config.retain_bytes) = (self.retain_for, self.retain_size);
        config.retain_at_least = self.retain_at_least.unwrap_or(config.retain_at_least);
    }
}

impl Cluster {
    pub fn apply(self, config: &mut Config) {
        config.nats = self.nats.map(|url| {
            let mut nats = NatsConfig::new(url);
            nats.prefix = self.nats_prefix.unwrap_or(nats.prefix);
            (nats.replicas, nats.credentials) = (self.nats_replicas.map(usize::from), self.nats_credentials);
            (nats.authority, nats.identity) = (self.nats_ca, self.nats_cert.zip(self.nats_key));
            nats
        });
    }
}

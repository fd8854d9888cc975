use std::path::PathBuf;
use std::time::Duration;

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
}

impl Default for Config {
    fn default() -> Self {
        let memory = machine_memory();
        Self {
            listen: "127.0.0.1:8080".into(),
            data_dir: "resolvent-data".into(),
            workers: cores(),
            cache_bytes: (memory / 10).min(1 << 30),
            memory_bytes: memory / 10 * 7,
            max_spec_bytes: 256 << 20,
            max_upload_bytes: (4 << 30).min(memory / 4),
            max_elements: 1 << 31,
            max_iterations: 1_000_000_000,
            max_queue: 10_000,
            drain: Duration::from_secs(5),
        }
    }
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The machine's memory or its container's, whichever is less; 8 GiB where neither can be read.
fn machine_memory() -> u64 {
    let first_number =
        |path: &str| std::fs::read_to_string(path).ok()?.split_whitespace().find_map(|word| word.parse::<u64>().ok());
    let limits = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"].map(first_number);
    limits
        .into_iter()
        .flatten()
        .fold(first_number("/proc/meminfo").map_or(8 << 30, |kibibytes| kibibytes << 10), u64::min)
}

/// Bytes as a message gives them.
pub(crate) fn in_units(bytes: u64) -> String {
    match bytes {
        0..0x10_0000 => format!("{bytes} bytes"),
        0x10_0000..0x4000_0000 => format!("{:.1} MiB", bytes as f64 / f64::from(1 << 20)),
        _ => format!("{:.1} GiB", bytes as f64 / f64::from(1 << 30)),
    }
}

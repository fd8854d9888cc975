//! What the machine, its container and the process's own limits allow.

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The first number on the file's first line that starts so.
fn number(path: &str, line_start: &str) -> Option<u64> {
    let text = std::fs::read_to_string(path).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(line_start))?;
    line.split_whitespace().next()?.parse().ok()
}

/// The least of the machine's memory, its control group's and half of `ulimit`'s; 8 GiB where none can be read.
pub(crate) fn memory() -> u64 {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let own = groups.lines().filter_map(|line| line.splitn(3, ':').nth(2)).map(std::path::Path::new);
    let of_groups = own.flat_map(|group| group.ancestors()).flat_map(|group| {
        let group = group.display();
        [format!("/sys/fs/cgroup{group}/memory.max"), format!("/sys/fs/cgroup/memory{group}/memory.limit_in_bytes")]
    });
    // These count what is mapped, touched or not, and an allocation past them ends the process.
    let of_process = ["Max address space", "Max data size"].map(|name| Some(number("/proc/self/limits", name)? / 2));
    let physical = number("/proc/meminfo", "MemTotal:").map_or(8 << 30, |kibibytes| kibibytes << 10);
    of_groups.map(|file| number(&file, "")).chain(of_process).flatten().fold(physical, u64::min)
}

pub(crate) fn resident_bytes() -> Option<u64> {
    number("/proc/self/status", "VmRSS:").map(|kibibytes| kibibytes << 10)
}

/// Raises the limit on open files as far as it goes, and returns it.
#[cfg(unix)]
pub(crate) fn most_open_files() -> Option<u64> {
    use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
    let maximum = getrlimit(Resource::Nofile).maximum;
    _ = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    getrlimit(Resource::Nofile).current
}

#[cfg(not(unix))]
pub(crate) fn most_open_files() -> Option<u64> {
    None
}

//! How much memory is free, so that a job is refused before it starts instead of ending the process.

use crate::error::{Error, Result};

/// Assumed where the system does not say what is free.
const ASSUMED_FREE_BYTES: u64 = 16 << 30;
const USABLE_SHARE: f64 = 0.9;

/// The memory that was free at one moment.
#[derive(Clone, Copy)]
pub struct FreeMemory(f64);

impl FreeMemory {
    pub fn now() -> Self {
        Self(free_bytes().unwrap_or(ASSUMED_FREE_BYTES) as f64)
    }

    /// `bytes` is a float, so that estimating it cannot overflow.
    pub fn check(self, job: &str, bytes: f64, fix: &str) -> Result<()> {
        if bytes <= USABLE_SHARE * self.0 {
            return Ok(());
        }
        let (needed, free) = (bytes / 1e9, USABLE_SHARE * self.0 / 1e9);
        Err(Error::too_large(format!("{job} needs about {needed:.1} GB of memory, and {free:.1} GB can be had; {fix}")))
    }
}

/// Refuses a job before it allocates.
pub fn check_memory(job: &str, bytes: f64, fix: &str) -> Result<()> {
    FreeMemory::now().check(job, bytes, fix)
}

/// An empty list with room for exactly `count` values. One that grows by doubling can take twice its size.
pub fn reserved<T>(count: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    values.try_reserve_exact(count).map(|()| values).map_err(|_| {
        let needed = count as f64 * size_of::<T>() as f64 / 1e9;
        Error::too_large(format!("it needs {needed:.1} GB of memory, which the system refuses; save a part of it"))
    })
}

/// The least of what the machine has, and of what this process has left under each of its limits.
#[cfg(target_os = "linux")]
fn free_bytes() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    use std::fs::read_to_string;

    let bytes = |text: &str, key: &str| {
        let line = text.lines().find_map(|line| line.strip_prefix(key))?;
        Some(1024 * line.split_whitespace().next()?.parse::<u64>().ok()?)
    };
    let (machine, own) = (read_to_string("/proc/meminfo").ok()?, read_to_string("/proc/self/status").ok()?);
    let container = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]
        .iter()
        .find_map(|path| read_to_string(path).ok()?.trim().parse().ok());
    let limits = [
        (container, "RssAnon:"),
        (getrlimit(Resource::As).current, "VmSize:"),
        (getrlimit(Resource::Data).current, "VmData:"),
    ];
    let left =
        limits.into_iter().filter_map(|(limit, used)| Some(limit?.saturating_sub(bytes(&own, used).unwrap_or(0))));
    left.chain(bytes(&machine, "MemAvailable:")).min()
}

#[cfg(not(target_os = "linux"))]
fn free_bytes() -> Option<u64> {
    None
}

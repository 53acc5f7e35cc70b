//! The sizes that are accepted. `docs/commands.md` lists them for users.

use std::ops::RangeInclusive;

use crate::error::{Error, Result};

/// Inputs or loudspeakers.
pub const MAX_CHANNELS: usize = 1024;
/// A room may hold more, to choose from.
pub const MAX_ROOM_LOUDSPEAKERS: usize = 16_000;
/// A response file has a channel for each, and a WAV frame holds at most 65,535 bytes.
pub const MAX_MICROPHONES: usize = 16_000;
/// The length of a filter or a response.
pub const MAX_TAPS: usize = 1 << 22;
pub const MAX_THREADS: usize = 64;
pub const SAMPLE_RATES: RangeInclusive<u32> = 100..=768_000;
pub const MAX_TEXT_BYTES: u64 = 4 << 20;

/// Assumed where the system does not say what is free.
const ASSUMED_FREE_BYTES: u64 = 16 << 30;

pub fn check_count(noun: &str, number: usize, most: usize) -> Result<()> {
    match number {
        0 => Err(Error::invalid(format!("there are no {noun}; give at least one"))),
        _ if number > most => Err(Error::too_large(format!("{number} {noun} are too many; use at most {most}"))),
        _ => Ok(()),
    }
}

pub fn check_sample_rate(rate: u32) -> Result<()> {
    if SAMPLE_RATES.contains(&rate) {
        return Ok(());
    }
    let (low, high) = SAMPLE_RATES.into_inner();
    Err(Error::invalid(format!("a sample rate of {rate} Hz is out of range; use {low} to {high} Hz")))
}

/// Refuses a job before it allocates. `bytes` is a float, so that estimating it cannot overflow.
pub fn check_memory(job: &str, bytes: f64, fix: &str) -> Result<()> {
    let free = free_bytes().unwrap_or(ASSUMED_FREE_BYTES) as f64;
    if bytes <= 0.9 * free {
        return Ok(());
    }
    let (needed, free) = (bytes / 1e9, free / 1e9);
    Err(Error::too_large(format!("{job} needs about {needed:.1} GB of memory, and {free:.1} GB is free; {fix}")))
}

#[cfg(target_os = "linux")]
fn free_bytes() -> Option<u64> {
    use rustix::process::{Resource, getrlimit};
    use std::fs::read_to_string;

    let info = read_to_string("/proc/meminfo").ok()?;
    let available = info.lines().find_map(|line| line.strip_prefix("MemAvailable:"))?;
    let kibibytes: u64 = available.split_whitespace().next()?.parse().ok()?;
    let container = read_to_string("/sys/fs/cgroup/memory.max").ok().and_then(|text| text.trim().parse().ok());
    [Some(kibibytes * 1024), container, getrlimit(Resource::As).current].into_iter().flatten().min()
}

#[cfg(not(target_os = "linux"))]
fn free_bytes() -> Option<u64> {
    None
}

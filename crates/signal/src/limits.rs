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

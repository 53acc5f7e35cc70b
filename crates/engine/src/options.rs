//! Settings that are fixed for an engine's life.

use std::time::Duration;

/// `soundzone::EngineOptions` explains each.
#[derive(Clone, Debug)]
pub struct EngineOptions {
    pub block: usize,
    pub max_taps: usize,
    pub fade: Duration,
    pub threads: usize,
    pub real_time: bool,
}

impl Default for EngineOptions {
    fn default() -> Self {
        Self { block: 256, max_taps: 0, fade: Duration::from_millis(50), threads: 1, real_time: true }
    }
}

impl EngineOptions {
    pub(crate) fn fade_frames(&self, sample_rate: u32) -> u64 {
        ((self.fade.as_secs_f64() * f64::from(sample_rate)).round() as u64).max(1)
    }
}

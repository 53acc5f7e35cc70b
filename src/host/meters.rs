//! What the audio threads and the main thread tell each other, all in atomics.

use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed};

/// A number that is never negative. Such floats order as their bits do.
#[derive(Default)]
pub struct Gauge(AtomicU32);

impl Gauge {
    pub fn get(&self) -> f32 {
        f32::from_bits(self.0.load(Relaxed))
    }

    pub fn set(&self, value: f32) {
        self.0.store(value.max(0.0).to_bits(), Relaxed);
    }

    pub fn raise_to(&self, value: f32) {
        self.0.fetch_max(value.abs().to_bits(), Relaxed);
    }

    fn take(&self) -> f32 {
        f32::from_bits(self.0.swap(0, Relaxed))
    }
}

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }

    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    fn take(&self) -> u64 {
        self.0.swap(0, Relaxed)
    }
}

#[derive(Default)]
pub struct Flag(AtomicBool);

impl Flag {
    pub fn get(&self) -> bool {
        self.0.load(Relaxed)
    }

    pub fn set(&self, value: bool) {
        self.0.store(value, Relaxed);
    }
}

#[derive(Default)]
pub struct Meters {
    /// Asks the output to fade out.
    pub stopping: Flag,
    pub faded_out: Flag,
    /// Sound has begun to flow from the input to the output.
    pub flowing: Flag,
    /// A played file has ended, and so have its filters' tails.
    pub input_ended: Flag,
    pub input_peak: Gauge,
    pub output_peak: Gauge,
    /// The slowest callback, as a share of its deadline.
    pub worst_load: Gauge,
    pub busy_ns: Counter,
    pub played_ns: Counter,
    /// Callbacks whose output went over full scale.
    pub clips: Counter,
    /// Reported by the devices.
    pub xruns: Counter,
    /// Gaps and jumps in the input.
    pub dropouts: Counter,
    pub capture_latency_s: Gauge,
    pub bridge_latency_s: Gauge,
    pub playback_latency_s: Gauge,
}

/// The levels and the load since the reading before, and the faults since the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Reading {
    pub input_peak: f32,
    pub output_peak: f32,
    pub mean_load: f32,
    pub worst_load: f32,
    pub xruns: u64,
    pub dropouts: u64,
    pub clips: u64,
}

impl Meters {
    pub fn read(&self) -> Reading {
        Reading {
            input_peak: self.input_peak.take(),
            output_peak: self.output_peak.take(),
            mean_load: self.busy_ns.take() as f32 / self.played_ns.take().max(1) as f32,
            worst_load: self.worst_load.take(),
            xruns: self.xruns.get(),
            dropouts: self.dropouts.get(),
            clips: self.clips.get(),
        }
    }
}

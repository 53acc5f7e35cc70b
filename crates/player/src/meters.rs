//! What the audio threads and the main thread tell each other, all in atomics.

use std::sync::{
    OnceLock,
    atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering::Relaxed},
};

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

    pub fn set(&self, value: u64) {
        self.0.store(value, Relaxed);
    }

    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn take(&self) -> u64 {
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
    /// All played files have ended, and so have the filters' tails.
    pub input_ended: Flag,
    pub input_peak: Gauge,
    pub output_peak: Gauge,
    /// For each input, and for each loudspeaker. They are made before the first callback, which only looks them up.
    pub channel_peaks: OnceLock<[Vec<Gauge>; 2]>,
    /// The most that the limiter took off, as a share of the signal.
    pub limiting: Gauge,
    worst_load: Gauge,
    busy_ns: Counter,
    played_ns: Counter,
    /// Callbacks that took longer than their frames last.
    overruns: Counter,
    /// Callbacks that went over full scale, ahead of the limiter.
    pub overs: Counter,
    /// Reported by the devices.
    pub xruns: Counter,
    /// Gaps and jumps in the input.
    pub dropouts: Counter,
    pub bad_samples: Counter,
    /// Capture frames for each playback frame, where they have two clocks. Else 0.
    pub clock_ratio: Gauge,
    pub priority_refused: Flag,
    /// The frames in a server's cycle, which its user can change at any time. It is 0 on other hosts.
    pub cycle_frames: Counter,
    /// The rate that a server has changed to, once that has ended the streams.
    pub changed_rate: Counter,
    pub capture_latency_s: Gauge,
    pub bridge_latency_s: Gauge,
    pub limiter_latency_s: Gauge,
    pub playback_latency_s: Gauge,
}

/// The levels and the load over a stretch of time, and the faults since the start.
#[derive(Clone, Debug, Default)]
pub struct Reading {
    pub input_peak: f32,
    pub output_peak: f32,
    /// For each input before its gain, and for each loudspeaker before the limiter.
    pub channel_peaks: [Vec<f32>; 2],
    pub limiting: f32,
    /// The slowest callback, as a share of its deadline.
    pub worst_load: f32,
    pub busy_s: f64,
    pub played_s: f64,
    pub xruns: u64,
    pub overruns: u64,
    pub overs: u64,
    pub dropouts: u64,
    pub bad_samples: u64,
    pub late_workers: u64,
}

impl Reading {
    pub fn mean_load(&self) -> f32 {
        (self.busy_s / self.played_s.max(f64::MIN_POSITIVE)) as f32
    }

    /// Takes in the stretch that follows.
    pub fn extend(&mut self, next: &Self) {
        let mut channel_peaks = next.channel_peaks.clone();
        for (peaks, earlier) in channel_peaks.iter_mut().zip(&self.channel_peaks) {
            peaks.iter_mut().zip(earlier).for_each(|(peak, earlier)| *peak = peak.max(*earlier));
        }
        *self = Self {
            channel_peaks,
            input_peak: self.input_peak.max(next.input_peak),
            output_peak: self.output_peak.max(next.output_peak),
            limiting: self.limiting.max(next.limiting),
            worst_load: self.worst_load.max(next.worst_load),
            busy_s: self.busy_s + next.busy_s,
            played_s: self.played_s + next.played_s,
            ..*next
        };
    }
}

impl Meters {
    pub fn time_callback(&self, busy_s: f64, played_s: f64) {
        self.worst_load.raise_to((busy_s / played_s) as f32);
        self.overruns.add((busy_s > played_s).into());
        self.busy_ns.add((1e9 * busy_s) as u64);
        self.played_ns.add((1e9 * played_s) as u64);
    }

    /// For the stretch since the reading before. The engine counts `late_workers` itself.
    pub fn read(&self, late_workers: u64) -> Reading {
        let take = |gauges: &Vec<Gauge>| gauges.iter().map(Gauge::take).collect();
        Reading {
            channel_peaks: self.channel_peaks.get().map(|sides| sides.each_ref().map(take)).unwrap_or_default(),
            input_peak: self.input_peak.take(),
            output_peak: self.output_peak.take(),
            limiting: self.limiting.take(),
            worst_load: self.worst_load.take(),
            busy_s: 1e-9 * self.busy_ns.take() as f64,
            played_s: 1e-9 * self.played_ns.take() as f64,
            xruns: self.xruns.get(),
            overruns: self.overruns.get(),
            overs: self.overs.get(),
            dropouts: self.dropouts.get(),
            bad_samples: self.bad_samples.get(),
            late_workers,
        }
    }
}

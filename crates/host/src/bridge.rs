//! Carries captured sound to the playback callback, at a steady latency.
//!
//! cpal calls the two in no fixed order, so the ring's fill alone says little. The measure is the
//! backlog: the fill, plus what the capture device has gathered since its last callback.

use std::sync::Arc;

use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};
use soundzone_engine::splice::Splice;
use soundzone_player::{input::Input, meters::Meters};
use soundzone_signal::{error::Result, level::usable};

use crate::drift::Drift;

/// Beyond any real buffer: three blocks of 8192 frames, with room for a stall.
const RING_FRAMES: usize = 1 << 16;
/// The backlog is corrected when it has been off for this long. Late callbacks catch up sooner.
const WINDOW_S: f64 = 0.5;
/// Devices fill their buffers in a burst when they start.
const SETTLE_S: f64 = 0.1;
/// On top of a block, for callbacks that come late.
const MARGIN_S: f64 = 0.001;

/// How capture and playback are timed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clocks {
    /// Once each in a server's cycle, and both are given the time at which it began.
    OneCycle,
    /// By callbacks of their own, on one clock.
    Shared,
    /// On clocks that drift apart, so the input is resampled.
    Separate,
}

/// One capture callback.
#[derive(Clone, Copy)]
struct Stamp {
    /// Frames in the ring since the start, these included.
    written: u64,
    frames: usize,
    time: f64,
    /// Frames were lost, since the ring was full.
    overflowed: bool,
}

pub fn bridge(channels: usize, sample_rate: u32, clocks: Clocks, meters: Arc<Meters>) -> Result<(Capture, Bridge)> {
    let mut ring = HeapRb::new(RING_FRAMES * channels);
    // Touch every page now, and not in a callback.
    ring.push_iter(std::iter::repeat(0.0));
    ring.clear();
    let (samples_in, samples) = ring.split();
    let (stamps_in, stamps) = HeapRb::new(RING_FRAMES / 16).split();
    let bridge = Bridge {
        samples,
        stamps,
        channels,
        rate: f64::from(sample_rate),
        clocks,
        meters: Arc::clone(&meters),
        drift: (clocks == Clocks::Separate).then(|| Drift::new(channels, sample_rate)).transpose()?,
        splice: Splice::new(channels, sample_rate),
        newest: None,
        read: 0,
        blocks: [0; 2],
        first_call: None,
        window: None,
    };
    Ok((Capture { samples: samples_in, stamps: stamps_in, channels, meters, written: 0, overflowed: false }, bridge))
}

/// The capture callback's end.
pub struct Capture {
    samples: HeapProd<f32>,
    stamps: HeapProd<Stamp>,
    channels: usize,
    meters: Arc<Meters>,
    written: u64,
    overflowed: bool,
}

impl Capture {
    /// Takes `frames` interleaved frames, which were complete at `time`, in seconds.
    pub fn push(&mut self, samples: impl Iterator<Item = f32>, frames: usize, time: f64) {
        if self.stamps.is_full() || self.samples.vacant_len() < frames * self.channels {
            self.overflowed = true;
            return;
        }
        let mut bad_samples = 0;
        self.samples.push_iter(samples.map(|sample| {
            usable(sample).unwrap_or_else(|| {
                bad_samples += 1;
                0.0
            })
        }));
        self.meters.bad_samples.add(bad_samples);
        self.written += frames as u64;
        let stamp = Stamp { written: self.written, frames, time, overflowed: std::mem::take(&mut self.overflowed) };
        // There was room a moment ago, and only this thread fills it.
        let _ = self.stamps.try_push(stamp);
    }
}

/// The least and the most by which the backlog was over its target, since a time.
#[derive(Clone, Copy)]
struct Window {
    since: f64,
    least: f64,
    most: f64,
}

impl Window {
    fn new(since: f64) -> Self {
        Self { since, least: f64::INFINITY, most: f64::NEG_INFINITY }
    }
}

/// The playback callback's end.
pub struct Bridge {
    samples: HeapCons<f32>,
    stamps: HeapCons<Stamp>,
    channels: usize,
    rate: f64,
    clocks: Clocks,
    meters: Arc<Meters>,
    drift: Option<Drift>,
    splice: Splice,
    newest: Option<Stamp>,
    read: u64,
    /// The block sizes of capture and of playback.
    blocks: [usize; 2],
    first_call: Option<f64>,
    /// `None` while it gives silence and waits for the backlog to build.
    window: Option<Window>,
}

impl Bridge {
    fn note_block(&mut self, side: usize, frames: usize) {
        self.blocks[side] = if self.clocks == Clocks::OneCycle { frames } else { frames.max(self.blocks[side]) };
    }

    fn margin(&self) -> f64 {
        match self.clocks {
            Clocks::OneCycle => 0.0,
            _ => self.blocks[0].max(self.blocks[1]) as f64 + MARGIN_S * self.rate,
        }
    }

    fn stop(&mut self) {
        if self.window.take().is_some() {
            self.splice.cut();
            // After the last fade, capture may close first.
            self.meters.dropouts.add((!self.meters.faded_out.get()).into());
        }
    }

    /// Drops the oldest frames.
    fn skip(&mut self, frames: u64) {
        self.read += (self.samples.skip(frames as usize * self.channels) / self.channels) as u64;
    }
}

impl Input for Bridge {
    fn begin(&mut self, frames: usize, time: f64) {
        for _ in 0..self.stamps.occupied_len() {
            let Some(stamp) = self.stamps.try_pop() else { break };
            if stamp.overflowed {
                self.stop();
                self.skip(stamp.written - stamp.frames as u64 - self.read);
            }
            self.note_block(0, stamp.frames);
            self.newest = Some(stamp);
        }
        self.note_block(1, frames);
        let settled = time - *self.first_call.get_or_insert(time) >= SETTLE_S;
        let Some(newest) = self.newest else { return };

        let fill = (newest.written - self.read) as f64;
        let gathered = (time - newest.time) * self.rate;
        let target = (self.blocks[0] + self.blocks[1]) as f64 + self.margin();
        let (excess, tolerance) = match self.clocks {
            // Capture has gathered whole cycles. The fill need not be, once the server's block size has changed.
            Clocks::OneCycle => (fill + (gathered / frames as f64).round() * frames as f64 - target, 0.0),
            // Lesser errors are jitter, or the control loop's to correct.
            _ => (fill + gathered - target, (0.5 * self.margin()).max(1.5 * MARGIN_S * self.rate)),
        };
        let (needed, resampler_delay, warm_up) = match self.drift {
            Some(_) => (Drift::most_input(frames), Drift::DELAY as f64, Drift::WARM_UP as f64),
            None => (frames as f64, 0.0, 0.0),
        };
        self.meters.bridge_latency_s.set(((target - self.blocks[0] as f64 + resampler_delay) / self.rate) as f32);

        if let Some(window) = &mut self.window {
            (window.least, window.most) = (window.least.min(excess), window.most.max(excess));
            let mut is_off = false;
            if time - window.since >= WINDOW_S {
                is_off = window.least > tolerance || window.most < -tolerance;
                *window = Window::new(time);
            }
            if is_off || fill < needed {
                self.stop();
            } else if let Some(drift) = self.drift.as_mut().filter(|_| excess.abs() <= 2.0 * tolerance) {
                // A larger error comes from a stall, and says nothing about the clocks.
                drift.steer(excess, frames, self.blocks[0].max(self.blocks[1]));
                self.meters.clock_ratio.set((1.0 + drift.estimate()) as f32);
            }
        }
        if self.window.is_none() && excess >= warm_up {
            self.skip((excess - warm_up).min(fill) as u64);
            if settled && fill - excess >= needed {
                if let Some(drift) = &mut self.drift {
                    drift.restart(|samples| self.read += (self.samples.pop_slice(samples) / self.channels) as u64);
                }
                self.window = Some(Window::new(time));
                self.splice.cut();
                self.meters.flowing.set(true);
            }
        }
    }

    fn read(&mut self, samples: &mut [f32]) {
        let mut pop = |samples: &mut [f32]| self.read += (self.samples.pop_slice(samples) / self.channels) as u64;
        match (self.window, &mut self.drift) {
            (None, _) => samples.fill(0.0),
            (Some(_), None) => pop(samples),
            (Some(_), Some(drift)) => drift.process(samples, pop),
        }
        self.splice.apply(samples);
    }
}

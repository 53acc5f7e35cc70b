//! A callback's first steps: it reads the time, shows that it is alive, and raises its priority.

use std::{sync::Arc, time::Instant};

use soundzone_engine::priority;
use soundzone_player::meters::{Counter, Flag, Meters};

/// Long enough to see whether a device paces its callbacks.
const PROMOTION_DELAY_S: f64 = 0.05;
/// Core Audio calls back on its own real-time thread, which macOS refuses to give another policy. On Windows, cpal's
/// `realtime` feature raises the thread, and reports a refusal as an error of the stream.
const HOST_RAISES_CALLBACKS: bool = cfg!(any(target_os = "macos", windows));

/// What the main thread sees of a stream's callbacks.
#[derive(Default)]
pub struct Vitals {
    pub callbacks: Counter,
    pub in_callback: Flag,
}

pub struct Heartbeat {
    clock: Clock,
    pub vitals: Arc<Vitals>,
    pub meters: Arc<Meters>,
    /// The first callback's time and the frames since, until the thread's priority is settled.
    trial: Option<(Option<f64>, usize)>,
}

impl Heartbeat {
    pub fn new(clock: Clock, meters: &Arc<Meters>) -> Self {
        Self { clock, vitals: Arc::default(), meters: Arc::clone(meters), trial: Some((None, 0)) }
    }

    /// Ends a callback.
    pub fn rest(&self) {
        self.vitals.in_callback.set(false);
    }

    /// Begins a callback, and gives its time. Under a server that is the start of the cycle, which both callbacks share.
    pub fn beat(&mut self, frames: usize, into_cycle: Option<u32>) -> f64 {
        let now =
            self.clock.start.elapsed().as_secs_f64() - f64::from(into_cycle.unwrap_or(0)) / self.clock.sample_rate;
        self.vitals.callbacks.add(1);
        self.vitals.in_callback.set(true);
        if let Some((start, frames_since)) = &mut self.trial {
            let elapsed = now - *start.get_or_insert(now);
            if elapsed >= PROMOTION_DELAY_S {
                // A device that is only a file calls without pause, and in real time would take a core.
                let is_paced = *frames_since as f64 <= 2.0 * (elapsed * self.clock.sample_rate + frames as f64);
                if is_paced && !HOST_RAISES_CALLBACKS && !priority::raise() {
                    self.meters.priority_refused.set(true);
                }
                self.trial = None;
            } else {
                *frames_since += frames;
            }
        }
        now
    }
}

/// The time in seconds that both callbacks go by.
#[derive(Clone, Copy)]
pub struct Clock {
    pub start: Instant,
    pub sample_rate: f64,
}

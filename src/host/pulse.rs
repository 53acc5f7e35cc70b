//! A callback's first steps: it reads the time, shows that it is alive, and raises its priority.

use std::{sync::Arc, time::Instant};

use super::{
    jack::Patchbay,
    meters::{Counter, Flag, Meters},
};
use crate::engine::priority;

/// Long enough to see whether a device paces its callbacks.
const PROMOTION_DELAY_S: f64 = 0.05;

/// What the main thread sees of a stream's callbacks.
#[derive(Default)]
pub struct Vitals {
    pub callbacks: Counter,
    pub in_callback: Flag,
}

pub struct Pulse {
    pub clock: Clock,
    pub vitals: Arc<Vitals>,
    pub meters: Arc<Meters>,
    /// The first callback's time and the frames since, until the thread's priority is settled.
    trial: Option<(Option<f64>, usize)>,
}

impl Pulse {
    pub fn new(clock: &Clock, meters: &Arc<Meters>) -> Self {
        Self { clock: clock.clone(), vitals: Arc::default(), meters: Arc::clone(meters), trial: Some((None, 0)) }
    }

    /// Ends a callback.
    pub fn rest(&self) {
        self.vitals.in_callback.set(false);
    }

    /// Begins a callback, and gives its time.
    pub fn beat(&mut self, frames: usize) -> f64 {
        let now = self.clock.now();
        self.vitals.callbacks.add(1);
        self.vitals.in_callback.set(true);
        if let Some((start, frames_since)) = &mut self.trial {
            let elapsed = now - *start.get_or_insert(now);
            if elapsed >= PROMOTION_DELAY_S {
                // A device that is only a file calls without pause, and in real time would take a core.
                let is_paced = *frames_since as f64 <= 2.0 * (elapsed * self.clock.sample_rate + frames as f64);
                if is_paced && !priority::raise() {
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
#[derive(Clone)]
pub struct Clock {
    pub start: Instant,
    pub patchbay: Option<Arc<Patchbay>>,
    pub sample_rate: f64,
}

impl Clock {
    fn now(&self) -> f64 {
        let into_cycle = self.patchbay.as_ref().map_or(0, |patchbay| patchbay.frames_since_cycle_start());
        self.start.elapsed().as_secs_f64() - f64::from(into_cycle) / self.sample_rate
    }
}

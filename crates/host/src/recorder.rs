//! Records a measurement's microphones in the capture callback.

use std::sync::Arc;

use ringbuf::{
    HeapProd,
    traits::{Observer, Producer},
};
use soundzone_player::meters::{Counter, Flag};
use soundzone_signal::level::usable;

#[derive(Default)]
pub struct Shared {
    /// The cues are in their ring, and should start.
    pub go: Flag,
    pub frames_to_play: Counter,
    /// The playback's count of frames when the cues last started.
    pub started_at: Counter,
    pub is_recording: Flag,
    /// The capture's count at the first frame that it last kept.
    pub recorded_from: Counter,
    pub captured: Counter,
    pub overflows: Counter,
}

/// The capture callback's end.
pub struct Recorder {
    pub samples: HeapProd<f32>,
    pub inputs: usize,
    pub was_recording: bool,
    pub shared: Arc<Shared>,
}

impl Recorder {
    pub fn push(&mut self, samples: impl Iterator<Item = f32>, frames: usize) {
        let is_recording = self.shared.is_recording.get();
        if is_recording && !std::mem::replace(&mut self.was_recording, true) {
            self.shared.recorded_from.set(self.shared.captured.get());
        }
        self.was_recording = is_recording;
        if is_recording && self.samples.vacant_len() >= frames * self.inputs {
            self.samples.push_iter(samples.map(|sample| usable(sample).unwrap_or(0.0)));
        } else {
            self.shared.overflows.add(is_recording.into());
        }
        self.shared.captured.add(frames as u64);
    }
}

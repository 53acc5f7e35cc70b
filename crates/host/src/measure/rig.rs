//! The loudspeakers and microphones that a measurement plays and records through.

use soundzone_signal::{error::Result, level::mean, progress::Progress};

/// A sound to play.
pub struct Cue<'a> {
    /// A loudspeaker, or the loopback after them.
    pub output: usize,
    pub start: usize,
    pub samples: &'a [f32],
    pub gain: f64,
}

impl Cue<'_> {
    pub fn end(&self) -> usize {
        self.start + self.samples.len()
    }
}

pub struct Recording {
    /// The microphones, and the loopback after them.
    pub channels: Vec<Vec<f32>>,
    /// The playback's count of frames when the cues began, less the capture's when this did.
    pub start: i64,
    /// So far.
    pub xruns: u64,
}

impl Recording {
    /// A converter's constant offset is no sound, and must not count as its level.
    pub fn remove_offsets(&mut self) {
        for channel in &mut self.channels {
            let offset = mean(channel) as f32;
            channel.iter_mut().for_each(|sample| *sample -= offset);
        }
    }
}

/// Loudspeakers and microphones.
pub trait Rig {
    /// Plays `cues`, which may overlap, and records so many frames. Advances `progress` by those.
    fn take(&mut self, cues: &[Cue], frames: usize, progress: &Progress) -> Result<Recording>;
}

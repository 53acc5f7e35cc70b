//! Joins the two sides of a gap or a jump in a signal without a step.

use soundzone_signal::fade::smooth_step;

use crate::memory::resident;

const SPLICE_S: f64 = 0.005;

/// After a cut, the last frame dies away while whatever follows fades in.
pub struct Splice {
    last: Vec<f32>,
    held: Vec<f32>,
    elapsed: usize,
    frames: usize,
}

impl Splice {
    pub fn new(channels: usize, sample_rate: u32) -> Self {
        let frames = (SPLICE_S * f64::from(sample_rate)).ceil() as usize;
        Self { last: resident(channels), held: resident(channels), elapsed: frames, frames }
    }

    /// The next frame does not continue the last one.
    pub fn cut(&mut self) {
        self.held.copy_from_slice(&self.last);
        self.elapsed = 0;
    }

    /// Takes finite samples.
    pub fn apply(&mut self, samples: &mut [f32]) {
        let channels = self.last.len();
        for frame in samples.chunks_exact_mut(channels).take(self.frames - self.elapsed) {
            self.elapsed += 1;
            let gain = smooth_step(self.elapsed as f32 / self.frames as f32);
            frame.iter_mut().zip(&self.held).for_each(|(sample, held)| *sample = *sample * gain + held * (1.0 - gain));
        }
        if let Some(frame) = samples.rchunks_exact(channels).next() {
            self.last.copy_from_slice(frame);
        }
    }
}

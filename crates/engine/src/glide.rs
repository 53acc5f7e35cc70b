//! The one smoother: a gain that glides to each new target, sample by sample.

use soundzone_signal::fade::smooth_step;

use crate::memory::resident;

/// The way that a gain takes to its target.
#[derive(Clone, Copy)]
pub enum Curve {
    /// Level at both ends, for a fader that a person moves.
    Smooth,
    /// For automation. A curve that starts level would hardly move under a new target every few samples.
    Straight,
}

/// For each chunk of audio: [`Self::aim`] it at any new targets, [`Self::finish`] it, and [`Self::apply`] it.
pub struct Glide {
    curve: Curve,
    from: f32,
    target: f32,
    elapsed: u32,
    frames: u32,
    /// For the chunk at hand, as far as `drawn`.
    gains: Vec<f32>,
    drawn: usize,
    /// All of `gains` are at the target, so they need no drawing.
    is_flat: bool,
}

impl Glide {
    /// It starts at `gain`, and takes `frames` to each target.
    pub fn new(gain: f32, curve: Curve, frames: u32, chunk_frames: usize) -> Self {
        let (frames, mut gains) = (frames.max(1), resident(chunk_frames));
        gains.fill(gain);
        Self { curve, from: gain, target: gain, elapsed: frames, frames, gains, drawn: 0, is_flat: true }
    }

    pub fn target(&self) -> f32 {
        self.target
    }

    /// The gain, once it has stopped moving.
    pub fn settled(&self) -> Option<f32> {
        (self.elapsed == self.frames).then_some(self.target)
    }

    fn gain(&self) -> f32 {
        let position = self.elapsed as f32 / self.frames as f32;
        let share = match self.curve {
            Curve::Smooth => smooth_step(position),
            Curve::Straight => position,
        };
        self.settled().unwrap_or(self.from + (self.target - self.from) * share)
    }

    /// The chunk's sample at `frame` is the first to move.
    pub fn aim(&mut self, target: f32, frame: usize) {
        if target != self.target {
            self.draw(frame);
            (self.from, self.target, self.elapsed, self.is_flat) = (self.gain(), target, 0, false);
        }
    }

    /// Goes there at once, for when nothing has sounded yet.
    pub fn jump(&mut self, target: f32) {
        self.is_flat &= target == self.target;
        (self.target, self.elapsed) = (target, self.frames);
    }

    fn draw(&mut self, end: usize) {
        let start = self.drawn.min(end);
        let settles_at = end.min(start + (self.frames - self.elapsed) as usize);
        for frame in start..settles_at {
            self.elapsed += 1;
            self.gains[frame] = self.gain();
        }
        self.gains[settles_at..end].fill(self.target);
        self.drawn = self.drawn.max(end);
    }

    /// Completes the gains for a chunk of `frames`.
    pub fn finish(&mut self, frames: usize) {
        if !self.is_flat {
            self.is_flat = self.drawn == 0 && self.settled().is_some();
            self.draw(if self.is_flat { self.gains.len() } else { frames });
        }
        self.drawn = 0;
    }

    /// Scales `channels` of the chunk's interleaved frames, which are `width` wide.
    pub fn apply(&self, samples: &mut [f32], width: usize, channels: std::ops::Range<usize>) {
        if self.is_flat && self.target == 1.0 {
            return;
        }
        for (frame, gain) in samples.chunks_exact_mut(width).zip(&self.gains) {
            frame[channels.clone()].iter_mut().for_each(|sample| *sample *= gain);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gains_follow_their_closed_form_through_any_chunks_and_targets() {
        let mut random = fastrand::Rng::with_seed(140);
        for (curve, is_smooth) in [(Curve::Straight, false), (Curve::Smooth, true)] {
            let shape = |x: f64| if is_smooth { x * x * (3.0 - 2.0 * x) } else { x };
            let (mut glide, mut gain, mut from, mut target, mut since) =
                (Glide::new(1.0, curve, 50, 64), 1.0, 1.0, 1.0, 50.0);
            for _ in 0..2000 {
                let mut expected = Vec::new();
                for frame in 0..random.usize(1..=64) {
                    let next = [0.0, 0.5, 1.0][random.usize(..3)];
                    if random.usize(..100) == 0 && next != target {
                        glide.aim(next as f32, frame);
                        (from, target, since) = (gain, next, 0.0);
                    }
                    since += 1.0;
                    gain = from + (target - from) * shape(f64::min(since / 50.0, 1.0));
                    expected.push(gain);
                }
                let mut samples = vec![1.0; 2 * expected.len()];
                glide.finish(expected.len());
                glide.apply(&mut samples, 2, 1..2);
                for (frame, gain) in samples.chunks(2).zip(expected) {
                    assert!(frame[0] == 1.0 && (f64::from(frame[1]) - gain).abs() < 1e-6, "{frame:?} for {gain}");
                }
            }
        }
    }
}

//! The curve that every fade follows, and gains that move along it.

/// Rises from 0 to 1 as `position` does, level at both ends. With its mirror image it sums to 1.
pub fn smooth_step(position: f32) -> f32 {
    let position = position.clamp(0.0, 1.0);
    position * position * (3.0 - 2.0 * position)
}

/// A gain that glides to each new target.
pub struct Ramp {
    from: f32,
    to: f32,
    elapsed: u32,
    frames: u32,
}

impl Ramp {
    pub fn new(gain: f32, frames: u32) -> Self {
        Self { from: gain, to: gain, elapsed: frames.max(1), frames: frames.max(1) }
    }

    pub fn glide_to(&mut self, target: f32) {
        if target != self.to {
            (self.from, self.to, self.elapsed) = (self.gain(), target, 0);
        }
    }

    /// The gain, once it has stopped moving.
    pub fn settled(&self) -> Option<f32> {
        (self.elapsed == self.frames).then_some(self.to)
    }

    fn gain(&self) -> f32 {
        self.settled().unwrap_or_else(|| {
            self.from + (self.to - self.from) * smooth_step(self.elapsed as f32 / self.frames as f32)
        })
    }

    /// The gain for the next frame.
    pub fn advance(&mut self) -> f32 {
        self.elapsed = (self.elapsed + 1).min(self.frames);
        self.gain()
    }

    /// Scales interleaved frames.
    pub fn apply(&mut self, samples: &mut [f32], channels: usize) {
        if self.settled() == Some(1.0) {
            return;
        }
        for frame in samples.chunks_exact_mut(channels) {
            let gain = self.advance();
            frame.iter_mut().for_each(|sample| *sample *= gain);
        }
    }
}

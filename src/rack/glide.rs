//! A gain under automation, sample by sample.
//!
//! It moves in straight lines. A curve that starts level would hardly move under a new target every few samples.

const GLIDE_S: f64 = 0.02;

pub struct Glide {
    pub target: f32,
    step: f32,
    left: u32,
    frames: u32,
    /// For the chunk at hand, as far as `drawn`.
    pub curve: Vec<f32>,
    drawn: usize,
    /// The whole curve is at the target, so needs no drawing.
    is_flat: bool,
}

impl Glide {
    pub fn new(chunk_frames: usize, sample_rate: u32) -> Self {
        let frames = (GLIDE_S * f64::from(sample_rate)).ceil() as u32;
        Self { target: 1.0, step: 0.0, left: 0, frames, curve: vec![1.0; chunk_frames], drawn: 0, is_flat: true }
    }

    /// The sample at `frame` is the first to move.
    pub fn aim(&mut self, target: f32, frame: usize, at_once: bool) {
        self.is_flat &= target == self.target;
        if at_once {
            (self.target, self.left) = (target, 0);
        } else if target != self.target {
            self.draw(frame);
            let now = self.target - self.step * self.left as f32;
            (self.target, self.step, self.left) = (target, (target - now) / self.frames as f32, self.frames);
        }
    }

    fn draw(&mut self, end: usize) {
        let rest = &mut self.curve[self.drawn.min(end)..end];
        let (moving, settled) = rest.split_at_mut(rest.len().min(self.left as usize));
        for gain in moving {
            self.left -= 1;
            *gain = self.target - self.step * self.left as f32;
        }
        settled.fill(self.target);
        self.drawn = self.drawn.max(end);
    }

    /// Completes the curve for a chunk of `frames`.
    pub fn finish(&mut self, frames: usize) {
        if !self.is_flat {
            self.is_flat = self.drawn == 0 && self.left == 0;
            self.draw(if self.is_flat { self.curve.len() } else { frames });
        }
        self.drawn = 0;
    }
}

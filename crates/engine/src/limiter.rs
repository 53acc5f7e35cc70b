//! Keeps every output within full scale with one gain. A gain for each loudspeaker would break the
//! cancellation between them.
//!
//! The sound is delayed by a short look-ahead. The gain is the mean, over that time, of the least
//! gain that any frame in it needs, so it has come down smoothly by the time that a peak goes out.

use soundzone_signal::level::peak;

use crate::memory::resident;

const LOOK_AHEAD_S: f64 = 0.001;
/// Longer than half a period of 20 Hz, so that the gain does not follow a bass note's waveform.
const HOLD_S: f64 = 0.03;
const RELEASE_S: f64 = 0.1;

pub struct Limiter {
    channels: usize,
    /// These three are rings of one frame more than the look-ahead.
    delayed: Vec<f32>,
    needed: Vec<f32>,
    envelopes: Vec<f32>,
    position: usize,
    envelope: f32,
    hold_left: usize,
    hold: usize,
    release: f32,
    /// Frames until all in `needed` and `envelopes` is 1 again.
    active_for: usize,
}

impl Limiter {
    pub fn new(channels: usize, sample_rate: u32) -> Self {
        let (rate, length) = (f64::from(sample_rate), Self::delay(sample_rate) + 1);
        Self {
            channels,
            delayed: resident(length * channels),
            needed: vec![1.0; length],
            envelopes: vec![1.0; length],
            position: 0,
            envelope: 1.0,
            hold_left: 0,
            hold: (HOLD_S * rate) as usize,
            release: (RELEASE_S * rate).recip() as f32,
            active_for: 0,
        }
    }

    /// In frames.
    pub fn delay(sample_rate: u32) -> usize {
        (LOOK_AHEAD_S * f64::from(sample_rate)).ceil() as usize
    }

    /// Limits finite, interleaved frames, and gives the least gain that it used. Sound that needs
    /// no limiting is only delayed.
    pub fn process(&mut self, samples: &mut [f32]) -> f32 {
        let (within_scale, mut least) = (peak(samples) <= 1.0, 1.0f32);
        for frame in samples.chunks_exact_mut(self.channels) {
            let gain = if within_scale && self.active_for == 0 { 1.0 } else { self.next_gain(peak(frame)) };
            self.delayed[self.position * self.channels..][..self.channels].copy_from_slice(frame);
            self.position = if self.position + 1 == self.needed.len() { 0 } else { self.position + 1 };
            for (sample, delayed) in frame.iter_mut().zip(&self.delayed[self.position * self.channels..]) {
                // The clamp catches only rounding.
                *sample = (delayed * gain).clamp(-1.0, 1.0);
            }
            least = least.min(gain);
        }
        least
    }

    fn next_gain(&mut self, peak: f32) -> f32 {
        self.needed[self.position] = peak.max(1.0).recip();
        let needed = self.needed.iter().copied().fold(1.0, f32::min);
        if needed < 1.0 && needed <= 1.001 * self.envelope {
            self.hold_left = self.hold;
        }
        // The constant part ends the release, which would else never quite reach 1.
        let rise = if self.hold_left == 0 { self.release * (1.02 - self.envelope) } else { 0.0 };
        self.hold_left = self.hold_left.saturating_sub(1);
        self.envelope = (self.envelope + rise).min(needed);
        self.envelopes[self.position] = self.envelope;
        self.active_for = if self.envelope < 1.0 { self.needed.len() } else { self.active_for.saturating_sub(1) };
        self.envelopes.iter().sum::<f32>() / self.envelopes.len() as f32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_smooth_gain_holds_every_peak_and_then_lets_go() {
        let mut random = fastrand::Rng::with_seed(80);
        // The second channel is quiet and steady, so it shows the gain.
        let mut frame = |index: usize| {
            let loudness = if (5000..20_000).contains(&index) && random.usize(..300) == 0 { 30.0 } else { 0.9 };
            [loudness * (2.0 * random.f32() - 1.0), 0.25]
        };
        let input: Vec<f32> = (0..60_000).flat_map(&mut frame).collect();
        let (mut limiter, mut output) = (Limiter::new(2, 48000), input.clone());
        let least = output.chunks_mut(2 * 77).map(|block| limiter.process(block)).fold(1.0, f32::min);
        assert!((least * peak(&input) - 1.0).abs() < 1e-4);

        let (output, mut previous) = (&output[2 * 48..], 1.0);
        for (ours, input) in output.chunks(2).zip(input.chunks(2)) {
            let gain = ours[1] / input[1];
            assert!((ours[0] - gain * input[0]).abs() < 1e-5 && ours[0].abs() <= 1.0);
            assert!((gain - previous).abs() <= 1.0 / 48.0);
            previous = gain;
        }
        assert_eq!(output[..2 * 4900], input[..2 * 4900]);
        assert_eq!(output[2 * 50_000..], input[2 * 50_000..output.len()]);
    }

    #[test]
    fn a_loud_bass_note_is_not_distorted() {
        let tone = |index: usize| 4.0 * (std::f32::consts::TAU * index as f32 / 1600.0).sin();
        let mut samples: Vec<f32> = (0..48_000).map(tone).collect();
        Limiter::new(1, 48000).process(&mut samples);
        assert!((2000..48_000).all(|index| (samples[index] - tone(index - 48) / 4.0).abs() < 1e-4));
    }
}

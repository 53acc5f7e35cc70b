//! The peak of each channel of an interleaved signal.

use soundzone_engine::memory::resident;

/// So many frames are compared side by side, so that even one channel vectorises.
const FRAMES: usize = 8;

/// It belongs to the audio thread: nothing that takes `self` allocates.
pub struct ChannelPeaks {
    channels: usize,
    /// Magnitudes order as their bits do, and an integer maximum vectorises.
    bits: Vec<i32>,
}

impl ChannelPeaks {
    pub fn new(channels: usize) -> Self {
        Self { channels, bits: resident(FRAMES * channels.max(1)) }
    }

    /// Forgets the samples before these, and gives the peak of all channels.
    pub fn measure(&mut self, samples: &[f32]) -> f32 {
        self.bits.fill(0);
        for frames in samples.chunks(self.bits.len()) {
            self.bits
                .iter_mut()
                .zip(frames)
                .for_each(|(peak, sample)| *peak = (*peak).max(sample.abs().to_bits() as i32));
        }
        magnitude(self.bits.iter())
    }

    /// Each channel's largest magnitude. NaN and infinity count as infinite.
    pub fn iter(&self) -> impl Iterator<Item = f32> {
        (0..self.channels).map(|channel| magnitude(self.bits[channel..].iter().step_by(self.channels)))
    }
}

fn magnitude<'a>(bits: impl Iterator<Item = &'a i32>) -> f32 {
    f32::from_bits(bits.fold(0, |peak, bits| peak.max(*bits)) as u32).min(f32::INFINITY)
}

#[cfg(test)]
#[test]
fn they_are_each_channels_largest_magnitude_at_any_width_and_length() {
    let mut random = fastrand::Rng::with_seed(190);
    for channels in 1..20 {
        let mut peaks = ChannelPeaks::new(channels);
        for frames in [100, 0, 1, 7, 8, 9] {
            let samples: Vec<f32> = (0..frames * channels).map(|_| 2.0 * random.f32() - 1.0).collect();
            assert_eq!(soundzone_counting::heap_calls(|| _ = peaks.measure(&samples)), 0);
            let of = |channel: usize| samples.chunks(channels).map(|frame| frame[channel].abs()).fold(0.0, f32::max);
            assert!(peaks.iter().eq((0..channels).map(of)), "{frames} frames of {channels}");
        }
    }
    let mut peaks = ChannelPeaks::new(2);
    assert_eq!(peaks.measure(&[0.0, -0.5, 0.1, 0.25]), 0.5);
    peaks.measure(&[f32::NAN, -0.5, 0.1, 0.25]);
    assert!(peaks.iter().eq([f32::INFINITY, 0.5]));
}

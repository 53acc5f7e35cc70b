//! The limiter that `soundzone run` has behind its engine.

use soundzone_engine::limiter as inner;
use soundzone_signal::{
    level::silence_bad_samples,
    limits::{MAX_CHANNELS, check_count, check_sample_rate},
};

use super::error::{Error, Result};

/// Keeps every channel within ±1, with one gain for all, so that the loudspeakers still cancel each other.
///
/// It looks a millisecond ahead. Sound that needs no limiting is only delayed. Processing never allocates, frees or locks.
pub struct Limiter {
    inner: inner::Limiter,
    latency: usize,
    /// One frame of a planar call.
    frame: Vec<f32>,
}

impl Limiter {
    /// For so many channels, at a rate in Hz.
    pub fn new(channels: usize, sample_rate: u32) -> Result<Self> {
        check_count("channels", channels, MAX_CHANNELS).and(check_sample_rate(sample_rate)).map_err(Error)?;
        let (inner, latency) = (inner::Limiter::new(channels, sample_rate), inner::Limiter::delay(sample_rate));
        Ok(Self { inner, latency, frame: vec![0.0; channels] })
    }

    /// The frames by which it delays the sound.
    pub fn latency(&self) -> usize {
        self.latency
    }

    /// Limits interleaved frames in place, and gives the least gain that it used, as a factor.
    ///
    /// NaN, infinity, and a part of a frame at the end become silence.
    pub fn process(&mut self, samples: &mut [f32]) -> f32 {
        let (frames, rest) = samples.split_at_mut(samples.len() - samples.len() % self.frame.len());
        rest.fill(0.0);
        silence_bad_samples(frames);
        self.inner.process(frames)
    }

    /// Like [`Self::process`], with a slice for each channel. What lies beyond the shortest slice becomes silence, and
    /// so does everything if the number of slices is not the limiter's.
    pub fn process_planar(&mut self, channels: &mut [impl AsMut<[f32]>]) -> f32 {
        let fits = channels.len() == self.frame.len();
        let frames = channels.iter_mut().map(|own| own.as_mut().len()).min().filter(|_| fits).unwrap_or(0);
        let mut least_gain = 1.0f32;
        for index in 0..frames {
            self.frame.iter_mut().zip(&mut *channels).for_each(|(sample, channel)| *sample = channel.as_mut()[index]);
            silence_bad_samples(&mut self.frame);
            least_gain = least_gain.min(self.inner.process(&mut self.frame));
            self.frame.iter().zip(&mut *channels).for_each(|(sample, channel)| channel.as_mut()[index] = *sample);
        }
        channels.iter_mut().for_each(|channel| channel.as_mut()[frames..].fill(0.0));
        least_gain
    }
}

//! Follows a capture clock that runs apart from the playback clock.
//!
//! A slow control loop watches the bridge's backlog, and steers one resampler for all channels.
//! The loop is critically damped and of second order, so a steady drift leaves no lasting error.

use rubato::{
    Adjustable, Async, FixedAsync, Resampler, Resizable, SincInterpolationParameters, SincInterpolationType,
    WindowFunction, audioadapter_buffers::direct::InterleavedSlice,
};
use soundzone_engine::memory::resident;
use soundzone_signal::error::{Error, Result};

/// Ten times what real clocks differ by.
const MAX_DRIFT: f64 = 2e-3;
const SINC_LENGTH: usize = 128;
const CHUNK_FRAMES: usize = 1024;
/// The loop's bandwidth in radians a second. It starts wide, to catch the drift before the backlog
/// runs out, and narrows, so that the callbacks' jitter stays out of the sound.
const FIRST_BANDWIDTH: f64 = 0.3;
const LAST_BANDWIDTH: f64 = 0.03;
/// The first bandwidth is for blocks of this size. Longer ones bring more slack, and more jitter.
const SHORT_BLOCK: f64 = 64.0;
/// The loop's time constant grows by this much each second.
const NARROWING: f64 = 0.2;
/// The corner of the two low-passes on the backlog, as a multiple of the bandwidth.
const SMOOTHING: f64 = 8.0;

pub struct Drift {
    resampler: Async<f32>,
    input: Vec<f32>,
    unheard: Vec<f32>,
    sample_rate: f64,
    elapsed_s: f64,
    /// The backlog's error in seconds, after each low-pass.
    smoothed: [f64; 2],
    /// How much faster capture runs, as far as the loop has learnt it.
    estimate: f64,
    /// Input frames for each output frame.
    speed: f64,
    /// The part of a frame that the resampler has taken, but not yet used.
    in_hand: f64,
}

impl Drift {
    /// In frames.
    pub const DELAY: usize = SINC_LENGTH / 2;
    pub const WARM_UP: usize = SINC_LENGTH;

    pub fn new(channels: usize, sample_rate: u32) -> Result<Self> {
        let sinc = SincInterpolationParameters::new(SINC_LENGTH, WindowFunction::BlackmanHarris2)
            .oversampling_factor(128)
            .interpolation(SincInterpolationType::Quadratic);
        let resampler = Async::new_sinc(1.0, 1.0 + 2.0 * MAX_DRIFT, &sinc, CHUNK_FRAMES, channels, FixedAsync::Output)
            .map_err(|cause| Error::device(format!("cannot follow two clocks: {cause}")))?;
        let input = resident(resampler.input_frames_max() * channels);
        let mut drift = Self {
            resampler,
            input,
            unheard: resident(Self::WARM_UP * channels),
            sample_rate: sample_rate.into(),
            elapsed_s: 0.0,
            smoothed: [0.0; 2],
            estimate: 0.0,
            speed: 1.0,
            in_hand: 0.0,
        };
        // The first call takes extra frames, to fill the filter.
        drift.restart(|samples| samples.fill(0.0));
        drift.in_hand = 0.0;
        Ok(drift)
    }

    /// The most input that `frames` of output can take.
    pub fn most_input(frames: usize) -> f64 {
        frames as f64 * (1.0 + MAX_DRIFT) + 2.0
    }

    pub fn estimate(&self) -> f64 {
        self.estimate
    }

    /// After a jump in the input. It reads [`Self::WARM_UP`] frames unheard, which pushes the jump
    /// out of the filter. What has been learnt of the clocks still holds.
    pub fn restart(&mut self, read: impl FnMut(&mut [f32])) {
        self.smoothed = [0.0; 2];
        let mut unheard = std::mem::take(&mut self.unheard);
        self.process(&mut unheard, read);
        self.unheard = unheard;
    }

    /// Takes the frames by which the backlog is over its target, before a callback of `frames`.
    /// `block` is the longer of the two devices' blocks.
    pub fn steer(&mut self, excess: f64, frames: usize, block: usize) {
        let step_s = frames as f64 / self.sample_rate;
        self.elapsed_s += step_s;
        let first = FIRST_BANDWIDTH * (SHORT_BLOCK / block as f64).sqrt().min(1.0);
        let bandwidth = (first.recip() + NARROWING * self.elapsed_s).recip().max(LAST_BANDWIDTH);
        let share = (SMOOTHING * bandwidth * step_s).min(1.0);
        self.smoothed[0] += share * ((excess + self.in_hand) / self.sample_rate - self.smoothed[0]);
        self.smoothed[1] += share * (self.smoothed[0] - self.smoothed[1]);
        self.estimate =
            (self.estimate + bandwidth * bandwidth * self.smoothed[1] * step_s).clamp(-MAX_DRIFT, MAX_DRIFT);
        let speed = 1.0 + (self.estimate + 2.0 * bandwidth * self.smoothed[1]).clamp(-MAX_DRIFT, MAX_DRIFT);
        if self.resampler.set_resample_ratio(speed.recip(), false).is_ok() {
            self.speed = speed;
        }
    }

    /// Fills interleaved `output`, from the frames that `read` gives.
    pub fn process(&mut self, output: &mut [f32], mut read: impl FnMut(&mut [f32])) {
        let channels = self.resampler.nbr_channels();
        for output in output.chunks_mut(CHUNK_FRAMES * channels) {
            if self.process_chunk(output, channels, &mut read).is_none() {
                output.fill(0.0);
            }
        }
    }

    /// Fails only on a wrong size, which none here is.
    fn process_chunk(&mut self, output: &mut [f32], channels: usize, read: &mut impl FnMut(&mut [f32])) -> Option<()> {
        let frames = output.len() / channels;
        self.resampler.set_chunk_size(frames).ok()?;
        let taken = self.resampler.input_frames_next();
        let input = self.input.get_mut(..taken * channels)?;
        read(input);
        self.in_hand += taken as f64 - frames as f64 * self.speed;
        let (input, mut output) = (
            InterleavedSlice::new(&*input, channels, taken).ok()?,
            InterleavedSlice::new_mut(output, channels, frames).ok()?,
        );
        self.resampler.process_into_buffer(&input, &mut output, None).ok().map(drop)
    }
}

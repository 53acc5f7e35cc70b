//! Exponential sweeps, and the responses in their recordings, after Farina, "Simultaneous measurement of
//! impulse response and distortion with a swept-sine technique".
//!
//! Each harmonic of such a sweep is the sweep itself, earlier. Distortion therefore comes out before the
//! response, and is cut off with it.

use std::f64::consts::TAU;

use num_complex::Complex64;
use soundzone_signal::{
    fade::smooth_step,
    fourier::{Fourier, fast_size},
    level::mean,
};

/// The sweep runs on beyond its band by these factors, and fades there.
const BELOW: f64 = 0.5;
const ABOVE: f64 = 1.15;
/// Of the Nyquist frequency. A band ends at the first at most, and its sweep at the second.
pub const HIGHEST_SHARE: f64 = 0.9;
const HIGHEST_SWEPT_SHARE: f64 = 0.99;
/// The band's lower edge rings up to this many times its frequency.
const RINGING: f64 = 3.0;
/// A recording's ends are the means over this time.
const END_S: f64 = 0.002;

pub struct Sweep {
    /// At full scale.
    pub samples: Vec<f32>,
    /// Where it starts, where its band starts and ends, and where it ends, in cycles for each sample.
    edges: [f64; 4],
    sample_rate: f64,
}

impl Sweep {
    pub fn new([low_hz, high_hz]: [f64; 2], seconds: f64, sample_rate: u32) -> Self {
        let rate = f64::from(sample_rate);
        let edges = [BELOW * low_hz, low_hz, high_hz, (ABOVE * high_hz).min(HIGHEST_SWEPT_SHARE * rate / 2.0)]
            .map(|hz| hz / rate);
        let length = (seconds * rate).ceil();
        let growth = (edges[3] / edges[0]).ln() / length;
        let mut sweep = Self { samples: Vec::new(), edges, sample_rate: rate };
        let sample = |time: usize| {
            let cycles = edges[0] * (growth * time as f64).exp();
            (sweep.weight(cycles).sqrt() * (TAU * (cycles - edges[0]) / growth).sin()) as f32
        };
        sweep.samples = (0..length as usize).map(sample).collect();
        sweep
    }

    /// How many samples earlier than the response its harmonic of this `order` comes out.
    pub fn advance(&self, order: usize) -> usize {
        (self.samples.len() as f64 * (order as f64).ln() / (self.edges[3] / self.edges[0]).ln()).round() as usize
    }

    /// 1 in the band, and falling to 0 at the sweep's ends.
    fn weight(&self, cycles: f64) -> f64 {
        let [start, low, high, end] = self.edges;
        f64::from(smooth_step(((cycles - start) / (low - start)).min((end - cycles) / (end - high)) as f32))
    }

    /// For recordings of up to `length`, of this sweep at `gain`.
    pub fn deconvolver(&self, length: usize, gain: f64) -> Deconvolver {
        let mut fourier = Fourier::<f64>::new(fast_size(length + self.samples.len()));
        let (spectrum, size) = (fourier.forward(&self.samples), fourier.size() as f64);
        let invert = |(bin, value): (usize, &Complex64)| match self.weight(bin as f64 / size) {
            0.0 => Complex64::ZERO,
            weight => weight / (gain * value),
        };
        let inverse = spectrum.iter().enumerate().map(invert).collect();
        Deconvolver {
            inverse,
            spectrum: spectrum.iter().map(|value| value * gain).collect(),
            fourier,
            end_samples: (END_S * self.sample_rate).ceil() as usize,
            ringing: RINGING * self.edges[1],
        }
    }
}

#[derive(Clone)]
pub struct Deconvolver {
    fourier: Fourier,
    spectrum: Vec<Complex64>,
    inverse: Vec<Complex64>,
    end_samples: usize,
    /// In cycles for each sample.
    ringing: f64,
}

impl Deconvolver {
    /// The transform takes all beyond a recording to be zero. An offset or a rumble would end in a step there, which
    /// sounds like a click, so the straight line between the two ends is taken out first.
    fn transform(&mut self, recording: &[f32]) -> Vec<Complex64> {
        let (length, end) = (recording.len(), self.end_samples.min(recording.len()));
        let [first, last] = [&recording[..end], &recording[length - end..]].map(mean);
        let level =
            |(index, sample): (usize, &f32)| f64::from(*sample) - first - (last - first) * index as f64 / length as f64;
        self.fourier.forward(&recording.iter().enumerate().map(level).collect::<Vec<f64>>())
    }

    /// `length` samples of the response, from the time `start`, which may be negative or have a fraction.
    pub fn response(&mut self, recording: &[f32], start: f64, length: usize) -> Vec<f32> {
        self.in_band(recording, start, length, |_| 1.0)
    }

    /// What `recording` holds in the sweep's band beside its `response` from `start`. The band's lower edge rings for
    /// longer than a response lasts, so the deepest bass is left out.
    pub fn remainder(&mut self, recording: &[f32], start: f64, response: &[f32]) -> Vec<f32> {
        let (mut rest, size) = (self.transform(recording), self.fourier.size() as f64);
        for (bin, (value, response)) in rest.iter_mut().zip(self.fourier.forward(response)).enumerate() {
            let late = Complex64::cis(-TAU * bin as f64 * start / size);
            let above_edge = (1.0 + (self.ringing * size / bin as f64).powi(8)).recip();
            *value = (*value * self.inverse[bin] - response * late) * self.spectrum[bin] * above_edge;
        }
        self.fourier.inverse(rest).into_iter().take(recording.len()).map(|sample| sample as f32).collect()
    }

    /// Through a filter whose `gain` takes cycles for each sample.
    pub fn in_band(&mut self, recording: &[f32], start: f64, length: usize, gain: impl Fn(f64) -> f64) -> Vec<f32> {
        let (mut spectrum, size) = (self.transform(recording), self.fourier.size() as f64);
        for (bin, (value, inverse)) in spectrum.iter_mut().zip(&self.inverse).enumerate() {
            *value *= inverse * Complex64::from_polar(gain(bin as f64 / size), TAU * bin as f64 * start / size);
        }
        self.fourier.inverse(spectrum).into_iter().take(length).map(|sample| sample as f32).collect()
    }
}

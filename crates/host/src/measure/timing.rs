//! Compares two sets of responses in time, and undoes the drift between two clocks.

use std::f64::consts::TAU;

use num_complex::Complex64;
use soundzone_design::room::{HALF_WIDTH, SincTable};
use soundzone_signal::{
    fourier::{Fourier, fast_size},
    level::{first_peak, peak},
};

const NEWTON_STEPS: usize = 5;

pub struct Lag {
    /// The time in samples, with its fraction.
    pub samples: f64,
    /// At that lag: 1 for responses that are alike.
    pub correlation: f64,
}

/// Deconvolution raises the noise toward the treble, and this takes it back.
fn weight(bin: usize, size: usize) -> f64 {
    (bin as f64 + 0.01 * size as f64).recip()
}

/// The loudest channel's first peak.
pub fn first_sound(channels: &[Vec<f32>]) -> usize {
    let loudest = channels.iter().max_by(|a, b| peak(a).total_cmp(&peak(b)));
    loudest.and_then(|channel| first_peak(channel)).unwrap_or(0)
}

/// How much of their [`Lag::correlation`] two copies of `responses` lose, if each has its own `noise` all along.
pub fn noise_share(noise: &[Vec<f32>], responses: &[Vec<f32>]) -> f64 {
    let mut fourier = Fourier::<f64>::new(fast_size(noise[0].len().max(responses[0].len())));
    let size = fourier.size();
    let [noise, signal] = [noise, responses].map(|rows| {
        let bins = rows.iter().flat_map(|row| fourier.forward(row).into_iter().enumerate());
        bins.map(|(bin, value)| value.norm_sqr() * weight(bin, size)).sum::<f64>() / rows[0].len() as f64
    });
    noise / signal.max(f64::MIN_POSITIVE)
}

/// How much later `late` is than `early`. Both have a row for each channel.
pub fn lag(early: &[Vec<f32>], late: &[Vec<f32>]) -> Lag {
    let mut fourier = Fourier::<f64>::new(fast_size(early[0].len() + late[0].len()));
    let (size, mut cross, mut powers) = (fourier.size(), vec![Complex64::ZERO; fourier.bins()], [0.0; 2]);
    for (early, late) in early.iter().zip(late) {
        for ((bin, sum), (a, b)) in
            cross.iter_mut().enumerate().zip(fourier.forward(early).into_iter().zip(fourier.forward(late)))
        {
            let weight = weight(bin, size);
            *sum += a.conj() * b * weight;
            powers = [powers[0] + a.norm_sqr() * weight, powers[1] + b.norm_sqr() * weight];
        }
    }
    let lags = fourier.inverse(cross.clone());
    let peak = (0..size).max_by(|a, b| lags[*a].total_cmp(&lags[*b])).unwrap_or(0);
    let mut samples = if peak < late[0].len() { peak as f64 } else { peak as f64 - size as f64 };
    let mut height = 0.0;
    for _ in 0..NEWTON_STEPS {
        let [value, slope, curvature] =
            cross.iter().enumerate().fold([0.0; 3], |[value, slope, curvature], (bin, cross)| {
                let turn = TAU * bin as f64 / size as f64;
                let term = cross * Complex64::cis(turn * samples);
                [value + term.re, slope - turn * term.im, curvature - turn * turn * term.re]
            });
        samples -= if curvature < 0.0 { (slope / curvature).clamp(-0.5, 0.5) } else { 0.0 };
        height = value;
    }
    Lag { samples, correlation: height / (powers[0] * powers[1]).sqrt().max(f64::MIN_POSITIVE) }
}

/// `recording` as the playback's clock would have taken it. Its own clock made `ratio` times as many samples.
pub fn on_playback_clock(recording: &[f32], ratio: f64, table: &SincTable) -> Vec<f32> {
    let padded = [&[0.0; HALF_WIDTH], recording, &[0.0; HALF_WIDTH + 2]].concat();
    let times = (0..(recording.len() as f64 / ratio) as usize).map(|index| HALF_WIDTH as f64 + index as f64 * ratio);
    times.map(|time| table.read(&padded, time)).collect()
}

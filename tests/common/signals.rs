//! Test signals, and the exact results to compare with.

use std::f64::consts::TAU;

use num_complex::Complex64;
use soundzone::Filters;

pub fn noise(seed: u64, samples: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..samples).map(|_| random.f32() - 0.5).collect()
}

/// Of variance 1, by Box and Muller.
pub fn gaussian_noise(seed: u64) -> impl Iterator<Item = f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(move || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos())
}

pub fn random_filters(seed: u64, inputs: usize, outputs: usize, taps: usize) -> Filters {
    let mut filters = Filters::silent(48000, inputs, outputs, taps).unwrap();
    let scale = ((inputs * taps) as f32).sqrt().recip();
    for (path, values) in noise(seed, inputs * outputs * taps).chunks(taps).enumerate() {
        for (tap, value) in filters.filter_mut(path / outputs, path % outputs).iter_mut().zip(values) {
            *tap = value * scale;
        }
    }
    filters
}

/// The whole linear convolution, sum by sum in f64. Both signals are interleaved.
pub fn convolve(filters: &Filters, input: &[f32]) -> Vec<f64> {
    let (inputs, outputs) = (filters.inputs(), filters.loudspeakers());
    let frames = input.len() / inputs + filters.taps() - 1;
    let mut rows = vec![vec![0.0; frames]; outputs];
    for (index, sample) in input.iter().enumerate().filter(|(_, sample)| **sample != 0.0) {
        for (output, row) in rows.iter_mut().enumerate() {
            for (sum, tap) in row[index / inputs..].iter_mut().zip(filters.filter(index % inputs, output)) {
                *sum += f64::from(*tap) * f64::from(*sample);
            }
        }
    }
    (0..frames * outputs).map(|index| rows[index % outputs][index / outputs]).collect()
}

pub fn energy<T: Copy + Into<f64>>(samples: &[T]) -> f64 {
    samples.iter().map(|sample| (*sample).into().powi(2)).sum()
}

/// Of `ours` against the start of `exact`, relative to that.
pub fn error_db(ours: &[f32], exact: &[f64]) -> f64 {
    let exact = &exact[..ours.len()];
    let error: f64 = ours.iter().zip(exact).map(|(ours, exact)| (f64::from(*ours) - exact).powi(2)).sum();
    10.0 * (error / energy(exact)).log10()
}

pub fn response_at(samples: &[f32], hz: f64, rate: u32) -> Complex64 {
    let turn = -TAU * hz / f64::from(rate);
    samples
        .iter()
        .enumerate()
        .map(|(index, sample)| Complex64::from_polar(f64::from(*sample), turn * index as f64))
        .sum()
}

/// Asserts that `output` is `old`, then a smooth fade of `fade` frames, then `new`, with one gain
/// for all channels. Gives the fade's first frame.
pub fn assert_crossfade(output: &[f32], old: &[f64], new: &[f64], channels: usize, fade: usize) -> usize {
    let frames = output.len() / channels;
    let error = |start: usize, index: usize| {
        let position = (((index / channels) as f64 - start as f64) / fade as f64).clamp(0.0, 1.0);
        let gain = 3.0 * position.powi(2) - 2.0 * position.powi(3);
        (f64::from(output[index]) - old[index] * (1.0 - gain) - new[index] * gain).abs()
    };
    // The fade began at most its own length before the output first left the old one.
    let departure = output.iter().zip(old).position(|(ours, old)| (f64::from(*ours) - old).abs() > 1e-5);
    let departure = departure.expect("the new filters were never heard") / channels;
    let misfit = |start: usize| {
        (departure * channels..(departure + fade).min(frames) * channels).map(|index| error(start, index)).sum::<f64>()
    };
    let candidates = (departure.saturating_sub(fade)..=departure).map(|start| (misfit(start), start));
    let start = candidates.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1;
    let worst_error = (0..output.len()).map(|index| error(start, index)).max_by(f64::total_cmp).unwrap();
    assert!(worst_error < 1e-5, "off by {worst_error} from a clean fade at frame {start}");
    assert!(start > 0 && start + fade < frames, "the fade at frame {start} is not inside the output");
    start
}

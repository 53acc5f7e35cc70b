//! A measured response and its noise, as curves against frequency and against time.

use serde_json::{Value, json};
use soundzone_signal::{
    fourier::{Fourier, fast_size},
    level::energy,
};

use super::project::Position;

const LOWEST_HZ: f64 = 20.0;
const HIGHEST_HZ: f64 = 20_000.0;
const STEPS_IN_OCTAVE: f64 = 24.0;
/// Each value is the mean over a sixth of an octave.
const SMOOTHING_OCTAVES: f64 = 1.0 / 6.0;
const BLOCK_S: f64 = 0.002;

fn decibels(power: f64) -> f64 {
    (100.0 * power.max(1e-20).log10()).round() / 10.0
}

/// The noise is scaled to what a response of that length holds of it.
pub fn curves(position: &Position, response: &[f32], noise: &[f32]) -> Value {
    let (rate, noise) = (f64::from(position.sample_rate), &noise[..position.noise_length]);
    let steps = (0..).map(|step: i32| LOWEST_HZ * (f64::from(step) / STEPS_IN_OCTAVE).exp2());
    let hz = Vec::from_iter(steps.take_while(|hz| *hz <= HIGHEST_HZ.min(0.45 * rate)));
    let mut fourier = Fourier::<f64>::new(fast_size(response.len()));
    let bin_hz = rate / fourier.size() as f64;
    let [response_db, noise_db] = [response, noise].map(|samples| {
        let (spectrum, scale) = (fourier.forward(samples), response.len() as f64 / samples.len() as f64);
        let mean = |hz: &f64| {
            let bin = |side: f64| {
                ((hz * (side * SMOOTHING_OCTAVES).exp2() / bin_hz).round() as usize).min(spectrum.len() - 1)
            };
            let bins = &spectrum[bin(-0.5)..=bin(0.5)];
            decibels(scale * bins.iter().map(|value| value.norm_sqr()).sum::<f64>() / bins.len() as f64)
        };
        Vec::from_iter(hz.iter().map(mean))
    });
    let block = ((BLOCK_S * rate) as usize).max(1);
    let time_ms = |index: usize| (1e3 * ((index * block) as f64 - position.lead as f64) / rate).round();
    json!({
        "hz": Vec::from_iter(hz.iter().map(|hz| (10.0 * hz).round() / 10.0)),
        "response_db": response_db,
        "noise_db": noise_db,
        "ms": Vec::from_iter((0..response.len() / block).map(time_ms)),
        "decay_db": Vec::from_iter(response.chunks_exact(block).map(|samples| decibels(energy(samples)))),
        "floor_db": decibels(energy(noise) * block as f64 / noise.len() as f64),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_impulse_and_white_noise_come_out_at_their_levels() {
        let position = Position {
            number: 1,
            seat: 1,
            is_used: true,
            offset: [0.0; 3],
            devices: Default::default(),
            level_db: -20.0,
            sample_rate: 48_000,
            channels: vec![1],
            ratios_db: vec![0.0],
            lead: 960,
            noise_length: 10_000,
        };
        let (mut response, mut random) = (vec![0.0; 40_000], fastrand::Rng::with_seed(4));
        response[1440] = 0.1;
        // Its power is 1e-10, so 40,000 samples hold -54 dB at each frequency, and the 96 of a block -80.2 dB.
        let noise = Vec::from_iter((0..40_000).map(|_| 12e-10f32.sqrt() * (random.f32() - 0.5)));
        let curves = curves(&position, &response, &noise);
        let numbers =
            |key: &str| Vec::from_iter(curves[key].as_array().unwrap().iter().map(|own| own.as_f64().unwrap()));
        assert!(numbers("response_db").iter().all(|level_db| *level_db == -20.0));
        assert!(numbers("noise_db")[200..].iter().all(|level_db| (level_db + 54.0).abs() < 1.0));
        assert!((curves["floor_db"].as_f64().unwrap() + 80.2).abs() < 0.3);
        assert_eq!((numbers("ms")[15], numbers("decay_db")[15]), (10.0, -20.0));
    }
}

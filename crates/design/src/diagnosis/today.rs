//! What a microphone hears of each loudspeaker today, on the time axis of the room's responses.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::{
    NOISE_S,
    grid::{Grid, Spectrum, presence, resampled},
    search::levelled,
};

/// A band counts half where it has this many times the noise's power, and not at all below the second.
const CLEAR: f64 = 30.0;
pub const HEARD: f64 = 4.0;

/// Each row is one output's.
pub struct Today {
    pub samples: Vec<Vec<f32>>,
    pub spectra: Vec<Spectrum>,
    /// In each band, with the noise.
    pub powers: Vec<Vec<f64>>,
    pub noise: Vec<f64>,
    /// How much each band of each row can be relied on, from 0 to 1.
    pub weights: Vec<Vec<f64>>,
}

impl Today {
    /// `length` samples from the time `start`, as they would be if sound were not faster by `speed_up`.
    pub fn new(grid: &Grid, responses: &[Vec<f32>], start: f64, speed_up: f64, length: usize) -> Self {
        let samples: Vec<Vec<f32>> =
            responses.par_iter().map(|response| resampled(response, start, 1.0 / speed_up, length)).collect();
        let spectra: Vec<Spectrum> = samples.par_iter().map(|row| grid.spectrum(row)).collect();
        let powers = Vec::from_iter(spectra.iter().map(|spectrum| grid.powers(spectrum)));
        let recorded = (start + length as f64).min(responses[0].len() as f64) - start.max(0.0);
        let noise = noise(grid, responses, recorded.max(1.0));
        let weigh = |powers: &Vec<f64>| {
            let above =
                powers.iter().zip(&noise).map(|(power, noise)| if *power > HEARD * noise { *power } else { 0.0 });
            let above = Vec::from_iter(above);
            let weight = |(band, presence): (usize, f64)| match above[band] > 0.0 {
                true => presence / (1.0 + (CLEAR * noise[band] / powers[band]).powi(2)),
                false => 0.0,
            };
            presence(&above).into_iter().enumerate().map(weight).collect()
        };
        Self { weights: powers.iter().map(weigh).collect(), samples, spectra, powers, noise }
    }

    /// A band's power without the noise.
    pub fn sound(&self, row: usize, band: usize) -> f64 {
        (self.powers[row][band] - self.noise[band]).max(0.0)
    }

    pub fn levelled(&self, grid: &Grid) -> Vec<Spectrum> {
        self.spectra.iter().zip(&self.weights).map(|(spectrum, weights)| levelled(grid, spectrum, weights)).collect()
    }
}

/// The power in each band of so many `samples` of noise, as the responses' ends show it.
fn noise(grid: &Grid, responses: &[Vec<f32>], samples: f64) -> Vec<f64> {
    let length = ((NOISE_S * grid.sample_rate) as usize).clamp(1, responses[0].len());
    let window = Vec::from_iter((0..length).map(|index| (PI * (index as f64 + 0.5) / length as f64).sin() as f32));
    let mut sums = vec![0.0; grid.bands.len()];
    for response in responses {
        let end = Vec::from_iter(response[response.len() - length..].iter().zip(&window).map(|(a, b)| a * b));
        sums.iter_mut().zip(grid.powers(&grid.spectrum(&end))).for_each(|(sum, power)| *sum += power);
    }
    // The window's squares sum to half its length.
    sums.iter().map(|sum| sum * 2.0 * samples / (length * responses.len()) as f64).collect()
}

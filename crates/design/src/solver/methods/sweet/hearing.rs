//! What can be heard, and what hurts. Pressures are amplitudes, in units of 20 µPa.
//!
//! The masking model is from van de Par, Kohlrausch, Heusdens, Jensen and Jensen, "A perceptual model for sinusoidal
//! audio coding based on spectral integration". An error e beside wanted tones u is heard if
//!
//! ```text
//! C_s Σ_j (Σ_f w_j(f) |e(f)|²) / (C_a + Σ_f w_j(f) |u(f)|²) > 1
//! ```
//!
//! where w_j is the ear's sensitivity times the gammatone filter j.

use std::f64::consts::PI;

use nalgebra::{SMatrix, SVector};

const FILTERS: usize = 100;
const CENTRES_HZ: [f64; 2] = [20.0, 10_000.0];
const SENSITIVITY: f64 = 1.555;
const INTERNAL_NOISE: f64 = 4.481;
/// Each frequency with its loudness discomfort level, in dB SPL.
const DISCOMFORT: [[f64; 2]; 7] =
    [[500.0, 95.5], [1000.0, 94.5], [2000.0, 94.5], [3000.0, 94.0], [4000.0, 96.0], [6000.0, 98.0], [8000.0, 86.75]];

/// Terhardt's, in dB SPL.
fn threshold_db(hz: f64) -> f64 {
    let khz = hz / 1000.0;
    3.64 * khz.powf(-0.8) - 6.5 * (-0.6 * (khz - 3.3).powi(2)).exp() + 1e-3 * khz.powi(4)
}

/// One tone's w_j.
pub struct Excitation([f64; FILTERS]);

impl Excitation {
    pub fn new(hz: f64) -> Self {
        let [lowest, highest] = CENTRES_HZ.map(|hz| 1.0 + 4.37e-3 * hz);
        Self(std::array::from_fn(|filter| {
            // Evenly spaced in the ERB-rate, which is this number's logarithm.
            let growth = lowest * (highest / lowest).powf(filter as f64 / (FILTERS - 1) as f64);
            let offset = (hz - (growth - 1.0) / 4.37e-3) / (48.0 / (15.0 * PI) * 24.7 * growth);
            10f64.powf(-threshold_db(hz) / 10.0) * (1.0 + offset * offset).powi(-4)
        }))
    }
}

/// For each tone, what its error's square counts toward being heard, beside wanted tones of these `powers`.
pub fn audibilities(tones: &[Excitation], powers: &[f64]) -> Vec<f64> {
    let mut masking = [INTERNAL_NOISE; FILTERS];
    for (tone, power) in tones.iter().zip(powers) {
        masking.iter_mut().zip(tone.0).for_each(|(sum, weight)| *sum += weight * power);
    }
    let shares = |tone: &Excitation| tone.0.iter().zip(masking).map(|(weight, masking)| weight / masking).sum::<f64>();
    tones.iter().map(|tone| SENSITIVITY * shares(tone)).collect()
}

/// In dB SPL, by a natural cubic spline. Beyond the known frequencies it stays level.
pub fn discomfort_db(hz: f64) -> f64 {
    let [at, level] = [0, 1].map(|column| DISCOMFORT.map(|row| row[column]));
    let (width, slope) = (
        |span: usize| at[span + 1] - at[span],
        |span: usize| (level[span + 1] - level[span]) / (at[span + 1] - at[span]),
    );
    let (mut matrix, mut bends) = (SMatrix::<f64, 7, 7>::identity(), SVector::<f64, 7>::zeros());
    for knot in 1..6 {
        let (before, after) = (width(knot - 1), width(knot));
        (matrix[(knot, knot - 1)], matrix[(knot, knot)], matrix[(knot, knot + 1)]) =
            (before, 2.0 * (before + after), after);
        bends[knot] = 6.0 * (slope(knot) - slope(knot - 1));
    }
    let (curvatures, hz) = (matrix.lu().solve(&bends).unwrap_or_default(), hz.clamp(at[0], at[6]));
    let span = (0..6).rfind(|span| at[*span] <= hz).unwrap_or(0);
    let part = |knot: usize, share: f64| {
        share * level[knot] + (share.powi(3) - share) * curvatures[knot] * width(span).powi(2) / 6.0
    };
    let share = (hz - at[span]) / width(span);
    part(span, 1.0 - share) + part(span + 1, share)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_constants_are_those_that_the_models_calibration_gives() {
        // Just heard at 1 kHz: a tone at the threshold in silence, and one of 52 dB beside one of 70 dB.
        for (error_db, wanted) in [(threshold_db(1000.0), 0.0), (52.0, 1e7)] {
            let heard = audibilities(&[Excitation::new(1000.0)], &[wanted])[0] * 10f64.powf(error_db / 10.0);
            assert!((heard - 1.0).abs() < 5e-4, "{heard}");
        }
    }

    #[test]
    fn discomfort_passes_through_its_levels_without_a_kink() {
        for [hz, level_db] in DISCOMFORT {
            assert!((discomfort_db(hz) - level_db).abs() < 1e-9);
            let bend = discomfort_db(hz - 1.0) - 2.0 * level_db + discomfort_db(hz + 1.0);
            assert!(bend.abs() < 2e-5 || hz == 500.0 || hz == 8000.0, "{hz}: {bend}");
        }
    }
}

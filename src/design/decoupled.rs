//! The `decoupled` method: the bright zone hears its mix as it would unprocessed, and the dark
//! zones as little of it as can be.
//!
//! With P the delayed plain routing, each input's causal filters W minimise, over all frequencies,
//!
//! ```text
//! ‖H_b (W − P)‖² + μ ‖H_d W‖² + γ ‖W‖²
//! ```
//!
//! where the first two norms are means over microphones, and over the temperatures that the design
//! must hold up in. The unknown is the correction D = W − P:
//!
//! ```text
//! (R_b + μ R_d + γ I + λ I) D = −g (μ R_d + γ I) P
//! ```
//!
//! In the control band g = 1 and λ = 0. Outside it g = 0, so nothing asks for a correction, and λ
//! holds down what causality would spill there. Where no band is given, g = 1, and cross-validation
//! chooses λ.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rayon::prelude::*;

use super::{
    band,
    correlation::Correlation,
    low_rank,
    toeplitz::{MAX_STEPS, Toeplitz},
    validation::{Problem, Restraint},
};
use crate::{
    error::{Error, Result},
    preset::{Preset, Program},
    progress::Progress,
    room::Responses,
};

/// λ outside the band, as a multiple of the matrix's mean diagonal.
const OUTSIDE_LOADING: f64 = 30.0;
/// The least γ, relative to the matrix's size, that keeps it positive in `f64`.
const LEAST_LOADING: f64 = 1e-10;
/// A robust design looks at temperatures this far apart, or at so many on each side.
const TEMPERATURE_STEP_C: f64 = 1.5;
const MAX_TEMPERATURE_STEPS: i32 = 10;

pub struct Corrections {
    /// For each of the program's inputs, D as `[loudspeaker][tap]`.
    pub inputs: Vec<Vec<f64>>,
    /// Where control acts, if anywhere.
    pub band_hz: Option<[f64; 2]>,
}

pub fn corrections(
    preset: &Preset,
    program: &Program,
    responses: &Responses,
    progress: &Progress,
) -> Result<Corrections> {
    let (room, taps) = (preset.room(), preset.taps());
    let zone = &room.zones[program.zone];
    progress.begin(format!("designing for {}", zone.name), program.inputs.len() * MAX_STEPS);
    let bright_energy = responses.mean_energy(&zone.microphones);
    if bright_energy == 0.0 {
        return Err(Error::invalid(format!("zone {:?} is silent in every response; check its microphones", zone.name)));
    }
    let loading = program.regularization.max(LEAST_LOADING * (1.0 + program.dark_weight)) * bright_energy;

    let temperatures_c = temperatures_around(responses.temperature_c, program.temperature_tolerance_c);
    let mut matrix = Correlation::zero(responses.loudspeakers, responses.length_at(temperatures_c[0]), taps);
    let dark = room.dark_microphones(program.zone, |zone| &zone.microphones);
    matrix.add_mean_over(&temperatures_c, responses, &dark, program.dark_weight, progress)?;
    let (size, bins) = (matrix.fourier.size(), matrix.fourier.bins());
    matrix.add_diagonal(&vec![loading; bins]);

    let hz = |bin: usize| bin as f64 * f64::from(responses.sample_rate) / size as f64;
    let outside: Vec<f64> =
        (0..bins).map(|bin| program.band_hz.map_or(0.0, |band| band::outside(band, hz(bin)))).collect();
    let upsampled = responses.source_rate < responses.sample_rate;
    let control: Vec<f64> = (0..bins)
        .map(|bin| {
            (1.0 - outside[bin]) * if upsampled { 1.0 - band::unknown(responses.source_rate, hz(bin)) } else { 1.0 }
        })
        .collect();

    let mut dark_side = matrix.clone();
    matrix.add_mean_over(&temperatures_c, responses, &zone.microphones, 1.0, progress)?;
    if let Some(rank) = program.rank {
        low_rank::add_discarded(&mut dark_side, &matrix, rank, &control, progress)?;
    }
    let targets: Vec<Target> =
        program.inputs.par_iter().map(|own| Target::new(&dark_side, *own, &control, preset)).collect();
    drop(dark_side);

    let mut band_hz = program.band_hz.or(Some([0.0, responses.highest_hz()]));
    if program.band_hz.is_none() && program.rank.is_none() {
        let problem = Problem {
            responses,
            bright: &zone.microphones,
            dark: &dark,
            inputs: &program.inputs,
            dark_weight: program.dark_weight,
            loading,
        };
        let restraint = Restraint::choose(&problem, &matrix.fourier, progress)?;
        matrix.add_diagonal(&(0..bins).map(|bin| restraint.at(hz(bin), loading)).collect::<Vec<f64>>());
        band_hz = restraint.band_hz();
    } else if program.band_hz.is_some() {
        let weighted: f64 = (0..bins).map(|bin| control[bin] * matrix.mean_diagonal(bin)).sum();
        let scale = OUTSIDE_LOADING * weighted / control.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        matrix.add_diagonal(&outside.iter().map(|outside| scale * outside * outside).collect::<Vec<f64>>());
    }
    let system = Toeplitz::new(matrix, taps)?;
    let inputs =
        targets.into_par_iter().with_max_len(1).map(|target| system.solve(target.wanted, target.plain_cost, progress));
    Ok(Corrections { inputs: inputs.collect::<Result<_>>()?, band_hz })
}

/// Evenly spread, from the coldest up.
fn temperatures_around(centre_c: f64, tolerance_c: f64) -> Vec<f64> {
    if tolerance_c == 0.0 {
        return vec![centre_c];
    }
    let steps = ((tolerance_c / TEMPERATURE_STEP_C).ceil() as i32).clamp(2, MAX_TEMPERATURE_STEPS);
    (-steps..=steps).map(|step| centre_c + tolerance_c * f64::from(step) / f64::from(steps)).collect()
}

/// One input's right-hand side.
struct Target {
    wanted: Vec<f64>,
    /// The cost of making no correction.
    plain_cost: f64,
}

impl Target {
    /// `dark` is μ R_d + γ I with what a low rank discards, and `own` the loudspeaker that the input was mixed for.
    fn new(dark: &Correlation, own: usize, control: &[f64], preset: &Preset) -> Self {
        let (mut fourier, taps, delay) = (dark.fourier.clone(), preset.taps(), preset.delay());
        let turn = -TAU * delay as f64 / fourier.size() as f64;
        let plain: Vec<Complex64> =
            control.iter().enumerate().map(|(bin, gain)| Complex64::from_polar(-gain, turn * bin as f64)).collect();
        let mut wanted: Vec<f64> = Vec::with_capacity(dark.order * taps);
        for row in 0..dark.order {
            let spectrum = plain.iter().enumerate().map(|(bin, plain)| dark.entry(row, own, bin) * plain).collect();
            wanted.extend(&fourier.inverse(spectrum)[..taps]);
        }
        Self { plain_cost: -wanted[own * taps + delay], wanted }
    }
}

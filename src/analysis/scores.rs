//! Contrast, error, residual and effort, for independent white noise on each input.

use std::{f64::consts::TAU, ops::Range};

use num_complex::Complex64;
use rayon::prelude::*;
use serde::Serialize;

use crate::{
    design::Design,
    error::{Error, Result},
    filters::Filters,
    fourier::{Fourier, smooth_size},
    preset::{Preset, Program},
    progress::Progress,
    room::Responses,
};

/// Stands for an infinite ratio, which JSON cannot hold.
pub const LIMIT_DB: f64 = 300.0;

/// All in dB.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Scores {
    /// Bright-zone energy over dark-zone energy. `None` in a room with one zone.
    pub contrast: Option<f64>,
    /// Bright-zone error against the delayed, unprocessed mix, relative to that mix.
    pub error: f64,
    /// Error plus dark-zone energy, relative to that mix.
    pub residual: f64,
    /// Σ|w|² over loudspeakers, as a mean over inputs and bins. The plain routing has 0.
    pub effort: f64,
}

#[derive(Debug, Serialize)]
pub struct ProgramScores {
    pub zone: String,
    /// Of the scores.
    pub band_hz: [f64; 2],
    /// `None` where control helps nowhere.
    pub control_band_hz: Option<[f64; 2]>,
    #[serde(flatten)]
    pub designed: Scores,
    pub unprocessed: Scores,
}

/// Scores each program over `band_hz`, or else over its own `band_hz`.
pub fn score(
    preset: &Preset,
    responses: &Responses,
    Design { filters, bands_hz }: &Design,
    band_hz: Option<[f64; 2]>,
    progress: &Progress,
) -> Result<Vec<ProgramScores>> {
    // Room for the whole linear convolution.
    let fourier = Fourier::new(smooth_size(filters.taps() + responses.length + 1, &[2, 3, 5, 7, 11]));
    let nyquist = f64::from(responses.sample_rate) / 2.0;
    let known = [0.0, responses.highest_hz()];
    let score_program = |((program, first_input), control_band_hz): ((&Program, usize), &Option<[f64; 2]>)| {
        let [low, high] = band_hz.or(program.band_hz).unwrap_or(known);
        let bin = |hz: f64| hz * fourier.size() as f64 / f64::from(responses.sample_rate);
        let bins = bin(low).ceil() as usize..bin(high.min(nyquist)) as usize + 1;
        if bins.is_empty() {
            return Err(Error::invalid(format!("the band from {low} to {high} Hz is too narrow to score; widen it")));
        }
        let scorer = Scorer::new(preset, program, first_input, filters, &fourier, bins);
        let (designed, unprocessed) = scorer.score(preset, responses, progress)?;
        Ok(ProgramScores {
            zone: preset.room().zones[program.zone].name.clone(),
            band_hz: [low, high.min(nyquist)],
            control_band_hz: *control_band_hz,
            designed,
            unprocessed,
        })
    };
    preset.programs_with_inputs().zip(bands_hz).map(score_program).collect()
}

fn decibels(numerator: f64, denominator: f64) -> f64 {
    let tiny = f64::MIN_POSITIVE;
    let decibels = 10.0 * ((numerator + tiny).log10() - (denominator + tiny).log10());
    decibels.clamp(-LIMIT_DB, LIMIT_DB)
}

/// Mean energies at some microphones.
#[derive(Default)]
struct Energies {
    designed: f64,
    plain: f64,
    difference: f64,
}

struct Scorer<'a> {
    program: &'a Program,
    fourier: &'a Fourier,
    bins: Range<usize>,
    /// `[input][loudspeaker][bin]`, with the preset's delay taken out.
    filters: Vec<Vec<Vec<Complex64>>>,
}

impl<'a> Scorer<'a> {
    fn new(
        preset: &Preset,
        program: &'a Program,
        first_input: usize,
        filters: &Filters,
        fourier: &'a Fourier,
        bins: Range<usize>,
    ) -> Self {
        let turn = TAU * preset.delay() as f64 / fourier.size() as f64;
        let advance: Vec<Complex64> = bins.clone().map(|bin| Complex64::cis(turn * bin as f64)).collect();
        let inputs = (first_input..first_input + program.inputs.len()).into_par_iter();
        let spectra = inputs.map_with(fourier.clone(), |fourier, input| {
            let spectrum = |loudspeaker| {
                fourier.forward(filters.filter(input, loudspeaker))[bins.clone()]
                    .iter()
                    .zip(&advance)
                    .map(|(a, b)| a * b)
                    .collect()
            };
            (0..filters.loudspeakers()).map(spectrum).collect()
        });
        Self { program, fourier, filters: spectra.collect(), bins }
    }

    /// The designed scores, and the unprocessed ones.
    fn score(&self, preset: &Preset, responses: &Responses, progress: &Progress) -> Result<(Scores, Scores)> {
        let bright = preset.room().zones[self.program.zone].scoring_microphones();
        let dark = preset.room().dark_microphones(self.program.zone, |zone| zone.scoring_microphones());
        progress.begin("scoring", bright.len() + dark.len());
        let has_dark = !dark.is_empty();
        let (bright, dark) = (self.energies(responses, bright, progress)?, self.energies(responses, &dark, progress)?);
        let scores = |heard: f64, error: f64, leak: f64, effort: f64| Scores {
            contrast: has_dark.then(|| decibels(heard, leak)),
            error: decibels(error, bright.plain),
            residual: decibels(error + leak, bright.plain),
            effort,
        };
        let drive = self.filters.iter().flatten().flatten().map(Complex64::norm_sqr).sum();
        let effort = decibels(drive, (self.filters.len() * self.bins.len()) as f64);
        Ok((
            scores(bright.designed, bright.difference, dark.designed, effort),
            scores(bright.plain, 0.0, dark.plain, 0.0),
        ))
    }

    fn energies(&self, responses: &Responses, microphones: &[usize], progress: &Progress) -> Result<Energies> {
        let each = microphones.par_iter().map_with(self.fourier.clone(), |fourier, microphone| {
            let paths: Vec<Vec<Complex64>> = (0..responses.loudspeakers)
                .map(|loudspeaker| fourier.forward(responses.get(loudspeaker, *microphone)))
                .collect();
            let mut energies = Energies::default();
            for (filters, own) in self.filters.iter().zip(&self.program.inputs) {
                let mut heard = vec![Complex64::ZERO; self.bins.len()];
                for (path, filter) in paths.iter().zip(filters) {
                    heard
                        .iter_mut()
                        .zip(&path[self.bins.clone()])
                        .zip(filter)
                        .for_each(|((sum, path), filter)| *sum += path * filter);
                }
                for (heard, plain) in heard.iter().zip(&paths[*own][self.bins.clone()]) {
                    energies.designed += heard.norm_sqr();
                    energies.plain += plain.norm_sqr();
                    energies.difference += (heard - plain).norm_sqr();
                }
            }
            progress.advance(1).map(|()| energies)
        });
        let share = 1.0 / microphones.len() as f64;
        Ok(each.collect::<Result<Vec<Energies>>>()?.iter().fold(Energies::default(), |mean, one| Energies {
            designed: mean.designed + share * one.designed,
            plain: mean.plain + share * one.plain,
            difference: mean.difference + share * one.difference,
        }))
    }
}

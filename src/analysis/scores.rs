//! Contrast, error, residual and effort, for independent white noise on each input.

use std::{f64::consts::TAU, ops::Range};

use num_complex::Complex64;
use rayon::prelude::*;
use serde::Serialize;

use super::impulses;
use crate::{
    design::{Design, Settings, acoustics::Acoustics, sinr},
    error::{Error, Result},
    filters::Filters,
    fourier::{Fourier, smooth_size},
    level::peak,
    preset::{Field, Method, Preset, Program},
    progress::Progress,
    room::Responses,
};

/// Stands for an infinite ratio, which JSON cannot hold.
pub const LIMIT_DB: f64 = 300.0;
const ROUNDING_DB: f64 = -200.0;

/// All in dB.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Scores {
    /// Bright-zone energy over dark-zone energy. `None` in a room with one zone.
    pub contrast: Option<f64>,
    /// Bright-zone error against the wanted sound, relative to that sound. `None` if none is wanted.
    pub error: Option<f64>,
    /// Error plus dark-zone energy, relative to the wanted sound.
    pub residual: Option<f64>,
    /// Σ|w|² over loudspeakers, as a mean over inputs and bins.
    pub effort: f64,
}

#[derive(Debug, Serialize)]
pub struct ProgramScores {
    pub zone: String,
    /// Of the scores.
    pub band_hz: [f64; 2],
    /// `None` where control helps nowhere.
    pub control_band_hz: Option<[f64; 2]>,
    pub regularization: f64,
    #[serde(flatten)]
    pub designed: Scores,
    pub unprocessed: Option<Scores>,
    /// Of a SINR program, at the design microphones.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sinr_db: Option<f64>,
}

/// Scores each program over `band_hz`, or else over its own `band_hz`.
pub fn score(
    preset: &Preset,
    responses: &Responses,
    Design { filters, settings, couplings }: &Design,
    band_hz: Option<[f64; 2]>,
    progress: &Progress,
) -> Result<Vec<ProgramScores>> {
    // Room for the whole linear convolution.
    let fourier = Fourier::new(smooth_size(impulses::length(filters) + responses.length + 1, &[2, 3, 5, 7, 11]));
    let (room, nyquist, plain) = (preset.room(), f64::from(responses.sample_rate) / 2.0, preset.plain_routing()?);
    let ratios = couplings.as_ref().map(|couplings| {
        let [targets, noise] = sinr::targets_and_noise(preset);
        couplings.ratios(&targets.map(|_| 1.0), &noise)
    });
    let mut ratios_db = ratios.iter().flatten().map(|ratio| decibels(*ratio, 1.0));
    let score_program = |((program, first_input), settings): ((&Program, usize), &Settings)| {
        let [low, high] = band_hz.or(program.band_hz).unwrap_or([0.0, responses.highest_hz()]);
        let bin = |hz: f64| hz * fourier.size() as f64 / f64::from(responses.sample_rate);
        let bins = bin(low).ceil() as usize..bin(high.min(nyquist)) as usize + 1;
        if bins.is_empty() {
            return Err(Error::invalid(format!("the band from {low} to {high} Hz is too narrow to score; widen it")));
        }
        let scorer =
            Scorer { program, first_input, acoustics: Acoustics::new(preset, responses), fourier: &fourier, bins };
        let [designed, unprocessed] =
            scorer.score([filters, &plain], [settings.gain, Some(1.0)], preset.centre_tap(), progress)?;
        Ok(ProgramScores {
            zone: room.zones[program.zone].name.clone(),
            band_hz: [low, high.min(nyquist)],
            control_band_hz: settings.band_hz,
            regularization: settings.regularization,
            designed,
            unprocessed: settings.gain.map(|_| unprocessed),
            sinr_db: matches!(program.method, Method::Sinr(_)).then(|| ratios_db.next()).flatten(),
        })
    };
    preset.programs_with_inputs().zip(settings).map(score_program).collect()
}

fn decibels(numerator: f64, denominator: f64) -> f64 {
    let tiny = f64::MIN_POSITIVE;
    let decibels = 10.0 * ((numerator + tiny).log10() - (denominator + tiny).log10());
    // Rounding leaves this much where the answer is exact.
    let decibels = if decibels < ROUNDING_DB { -LIMIT_DB } else { decibels };
    decibels.clamp(-LIMIT_DB, LIMIT_DB)
}

/// Sums over the band and the inputs, and means over microphones.
#[derive(Clone, Copy, Default)]
struct Energies {
    heard: f64,
    wanted: f64,
    error: f64,
}

/// `[input][loudspeaker][bin]`, with the delay taken out. A silent filter has no bins.
type Spectra = Vec<Vec<Vec<Complex64>>>;

struct Scorer<'a> {
    program: &'a Program,
    first_input: usize,
    acoustics: Acoustics<'a>,
    fourier: &'a Fourier,
    bins: Range<usize>,
}

impl Scorer<'_> {
    /// Each set of filters is meant to give its `gain` times the wanted sound.
    fn score<const N: usize>(
        &self,
        sets: [&Filters; N],
        gains: [Option<f64>; N],
        delay: usize,
        progress: &Progress,
    ) -> Result<[Scores; N]> {
        let (room, phases) = (self.acoustics.room, impulses::phases(sets[0]));
        let dark = room.dark_microphones(self.program.zone, |zone| zone.scoring_microphones());
        let microphones = [room.zones[self.program.zone].scoring_microphones(), &dark];
        progress.begin("scoring", phases.len() * (microphones[0].len() + dark.len()));
        let (mut sums, mut drives) = ([[Energies::default(); N]; 2], [0.0; N]);
        for phase in &phases {
            let spectra = sets.map(|filters| self.spectra(filters, *phase, delay));
            for (drive, spectra) in drives.iter_mut().zip(&spectra) {
                *drive += spectra.iter().flatten().flatten().map(Complex64::norm_sqr).sum::<f64>();
            }
            for (sums, microphones) in sums.iter_mut().zip(microphones) {
                let each = microphones.par_iter().map_with(self.fourier.clone(), |fourier, microphone| {
                    progress.advance(1).map(|()| self.energies(&spectra, gains, *microphone, fourier))
                });
                let share = 1.0 / microphones.len() as f64;
                for (sum, one) in
                    each.collect::<Result<Vec<_>>>()?.iter().flatten().enumerate().map(|(at, one)| (at % N, one))
                {
                    sums[sum].heard += share * one.heard;
                    sums[sum].wanted += share * one.wanted;
                    sums[sum].error += share * one.error;
                }
            }
        }
        Ok(std::array::from_fn(|set| {
            let (bright, leak) = (sums[0][set], sums[1][set].heard);
            Scores {
                contrast: (!dark.is_empty()).then(|| decibels(bright.heard, leak)),
                error: gains[set].map(|_| decibels(bright.error, bright.wanted)),
                residual: gains[set].map(|_| decibels(bright.error + leak, bright.wanted)),
                effort: decibels(drives[set], (phases.len() * self.program.inputs.len() * self.bins.len()) as f64),
            }
        }))
    }

    fn spectra(&self, filters: &Filters, phase: usize, delay: usize) -> Spectra {
        let turn = TAU * (delay + impulses::lead_in(filters)) as f64 / self.fourier.size() as f64;
        let advance: Vec<Complex64> = self.bins.clone().map(|bin| Complex64::cis(turn * bin as f64)).collect();
        let inputs = (self.first_input..self.first_input + self.program.inputs.len()).into_par_iter();
        let spectra = inputs.map_with(self.fourier.clone(), |fourier, input| {
            let spectrum = |loudspeaker: usize| match peak(filters.filter(input, loudspeaker)) == 0.0 {
                true => Vec::new(),
                false => {
                    let spectrum = fourier.forward(&impulses::response(filters, input, loudspeaker, phase));
                    spectrum[self.bins.clone()].iter().zip(&advance).map(|(a, b)| a * b).collect()
                }
            };
            (0..filters.loudspeakers()).map(spectrum).collect()
        });
        spectra.collect()
    }

    fn energies<const N: usize>(
        &self,
        sets: &[Spectra; N],
        gains: [Option<f64>; N],
        microphone: usize,
        fourier: &mut Fourier,
    ) -> [Energies; N] {
        let mut spectrum =
            |field: &Field| self.acoustics.spectrum(field, microphone, fourier)[self.bins.clone()].to_vec();
        let paths: Vec<Vec<Complex64>> =
            (0..self.acoustics.responses.loudspeakers).map(|index| spectrum(&Field::Loudspeaker(index))).collect();
        let mut energies = [Energies::default(); N];
        for (index, input) in self.program.inputs.iter().enumerate() {
            let wanted =
                if let Field::Loudspeaker(own) = input.field { paths[own].clone() } else { spectrum(&input.field) };
            for ((energies, spectra), gain) in energies.iter_mut().zip(sets).zip(gains) {
                let mut heard = vec![Complex64::ZERO; self.bins.len()];
                for (path, filter) in paths.iter().zip(&spectra[index]) {
                    heard.iter_mut().zip(path).zip(filter).for_each(|((sum, path), filter)| *sum += path * filter);
                }
                for (heard, wanted) in heard.iter().zip(wanted.iter().map(|wanted| wanted * gain.unwrap_or(0.0))) {
                    energies.heard += heard.norm_sqr();
                    energies.wanted += wanted.norm_sqr();
                    energies.error += (heard - wanted).norm_sqr();
                }
            }
        }
        energies
    }
}

//! Speech contrast at one microphone in each seat: as it was measured, and as responses predict it.

use std::ops::Range;

use num_complex::Complex32;
use rayon::prelude::*;
use serde::Serialize;
use soundzone_signal::filters::Filters;

use super::{
    Played,
    grid::{Grid, Spectrum},
};
use crate::{
    analysis::impulses,
    speech::{self, OCTAVES_HZ},
};

/// An octave is left out where the program has less than this share of its strongest octave's power.
const LEAST_SHARE: f64 = 1e-4;
/// No contrast is given as more than 120 dB.
const LEAST_LEAK: f64 = 1e-12;

/// In dB.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Contrast {
    /// It is absent where the noise hides the program even in its own seat.
    pub measured: Option<f64>,
    /// Whether the noise is louder than what reaches the other seats, so that the contrast is at least `measured`.
    pub limited_by_noise: bool,
    pub predicted: f64,
    /// How far the noise may have moved `measured`.
    #[serde(skip)]
    pub doubt: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct OctaveContrast {
    pub hz: f64,
    #[serde(flatten)]
    pub contrast: Contrast,
}

#[derive(Clone, Debug, Serialize)]
pub struct ProgramContrast {
    pub zone: String,
    /// For A-weighted speech.
    #[serde(flatten)]
    pub speech: Contrast,
    pub octaves: Vec<OctaveContrast>,
}

/// From each loudspeaker to one microphone.
#[derive(Clone)]
pub struct Paths {
    pub known: Vec<Spectrum>,
    /// The power that cannot be predicted, as `[loudspeaker][band]`.
    pub unknown: Vec<Vec<f64>>,
}

impl Paths {
    pub fn known(grid: &Grid, known: Vec<Spectrum>) -> Self {
        Self { unknown: vec![vec![0.0; grid.bands.len()]; known.len()], known }
    }

    /// As it would be if each row fed the loudspeaker that `wiring` names, through its factor, in faster air.
    pub fn changed(&self, grid: &Grid, wiring: &[usize], factors: &[f64], speed_up: f64) -> Self {
        let row = |(other, factor): (&usize, &f64)| {
            let known =
                if speed_up == 1.0 { self.known[*other].clone() } else { grid.sped_up(&self.known[*other], speed_up) };
            let unknown = self.unknown[*other].iter().map(|power| power * factor * factor);
            (Vec::from_iter(known.iter().map(|value| value * *factor as f32)), Vec::from_iter(unknown))
        };
        let (known, unknown) = wiring.par_iter().zip(factors).map(row).unzip();
        Self { known, unknown }
    }
}

/// The mean power in each octave, as `[zone][octave]`.
pub type Powers = Vec<Vec<f64>>;

pub struct Octaves<'a> {
    grid: &'a Grid,
    /// The bands of each octave of speech, without those of which the room knows nothing.
    bands: Vec<Vec<usize>>,
}

impl<'a> Octaves<'a> {
    pub fn new(grid: &'a Grid, is_known: impl Fn(usize) -> bool) -> Self {
        let bands = |[low, high]: [f64; 2]| {
            (0..grid.bands.len()).filter(|band| (low..high).contains(&grid.hz(*band)) && is_known(*band)).collect()
        };
        Self { grid, bands: speech::octaves(f64::INFINITY).into_iter().map(bands).collect() }
    }

    fn of(&self, power: impl Fn(usize) -> f64) -> Vec<f64> {
        let bins = |band: &usize| self.grid.bands[*band].len() as f64;
        let octave = |bands: &Vec<usize>| {
            bands.iter().map(|band| power(*band) * bins(band)).sum::<f64>()
                / bands.iter().map(bins).sum::<f64>().max(1.0)
        };
        self.bands.iter().map(octave).collect()
    }

    /// What white noise on each of `inputs` makes at the end of each of `paths`.
    pub fn predicted(&self, filters: &Filters, inputs: &[usize], paths: &[Paths]) -> Powers {
        let (grid, phases) = (self.grid, impulses::phases(filters));
        let cases = Vec::from_iter(inputs.iter().flat_map(|input| phases.iter().map(move |phase| (*input, *phase))));
        let of_case = |(input, phase): &(usize, usize)| {
            let drive = |row: usize| {
                let response =
                    Vec::from_iter(impulses::response(filters, *input, row, *phase).iter().map(|tap| *tap as f32));
                response.iter().any(|tap| *tap != 0.0).then(|| (row, grid.spectrum(&response)))
            };
            let drives = Vec::from_iter((0..filters.loudspeakers()).filter_map(drive));
            let drive_powers = Vec::from_iter(drives.iter().map(|(row, drive)| (*row, grid.powers(drive))));
            Vec::from_iter(paths.iter().map(|Paths { known, unknown }| {
                let mut sum = vec![Complex32::ZERO; grid.bins()];
                for (row, drive) in &drives {
                    sum.iter_mut().zip(drive).zip(&known[*row]).for_each(|((sum, drive), path)| *sum += drive * path);
                }
                let powers = grid.powers(&sum);
                self.of(|band| {
                    powers[band] + drive_powers.iter().map(|(row, own)| own[band] * unknown[*row][band]).sum::<f64>()
                })
            }))
        };
        let each: Vec<Powers> = cases.par_iter().map(of_case).collect();
        let mean =
            |index: usize, octave: usize| each.iter().map(|own| own[index][octave]).sum::<f64>() / each.len() as f64;
        (0..paths.len()).map(|index| self.all().map(|octave| mean(index, octave)).collect()).collect()
    }

    /// The sound with its noise, and the noise alone. `microphone_db` is taken out of each band.
    pub fn measured(&self, inputs: &[Played], microphone_db: &[f64]) -> [Vec<f64>; 2] {
        let parts: [fn(&Played) -> &[f32]; 2] = [|own| &own.response, |own| &own.noise];
        parts.map(|part| {
            let powers = Vec::from_iter(inputs.iter().map(|own| self.grid.powers(&self.grid.spectrum(part(own)))));
            let mean = |band: usize| powers.iter().map(|own| own[band]).sum::<f64>() / powers.len() as f64;
            self.of(|band| mean(band) / 10f64.powf(microphone_db[band] / 10.0))
        })
    }

    fn all(&self) -> Range<usize> {
        0..self.bands.len()
    }
}

/// One program's measurement, and the weights with which its octaves make up speech.
pub struct Measured {
    zone: usize,
    shares: Vec<f64>,
    /// In each octave, over the sound in the program's own seat: that in the others, and the noise there.
    leaks: Vec<Option<[f64; 2]>>,
}

/// The mean of the other zones.
fn dark(powers: &Powers, zone: usize, octave: usize) -> f64 {
    let others = powers.iter().enumerate().filter(|(other, _)| *other != zone);
    others.map(|(_, own)| own[octave]).sum::<f64>() / (powers.len() - 1) as f64
}

fn leak(powers: &Powers, zone: usize, octave: usize) -> f64 {
    // An octave that is silent in its own zone separates nothing.
    if powers[zone][octave] > 0.0 { dark(powers, zone, octave) / powers[zone][octave] } else { 1.0 }
}

fn contrast_db(leak: f64) -> f64 {
    -10.0 * leak.max(LEAST_LEAK).log10()
}

impl Measured {
    /// `unprocessed` is the power in each octave that the program should have in its `zone`.
    pub fn new(zone: usize, unprocessed: &[f64], heard: &Powers, noise: &Powers) -> Self {
        let least = LEAST_SHARE * unprocessed.iter().copied().fold(0.0, f64::max);
        let kept = Vec::from_iter(unprocessed.iter().map(|power| if *power > least { *power } else { 0.0 }));
        let leaks = (0..kept.len()).map(|octave| {
            let (own, hiss) = (heard[zone][octave] - noise[zone][octave], dark(noise, zone, octave));
            (own > noise[zone][octave]).then(|| [(dark(heard, zone, octave) - hiss) / own, hiss / own])
        });
        Self { zone, shares: speech::shares(&kept), leaks: leaks.collect() }
    }

    /// An octave that the noise hides is left out of both figures, unless it hides all.
    pub fn speech(&self, predicted: &Powers) -> Contrast {
        let played = (0..self.shares.len()).filter(|octave| self.shares[*octave] > 0.0);
        let heard = Vec::from_iter(played.clone().filter(|octave| self.leaks[*octave].is_some()));
        self.over(&if heard.is_empty() { played.collect() } else { heard }, predicted)
    }

    pub fn octaves(&self, predicted: &Powers) -> Vec<OctaveContrast> {
        let played = (0..self.shares.len()).filter(|octave| self.shares[*octave] > 0.0);
        played
            .map(|octave| OctaveContrast { hz: OCTAVES_HZ[octave], contrast: self.over(&[octave], predicted) })
            .collect()
    }

    fn over(&self, octaves: &[usize], predicted: &Powers) -> Contrast {
        let mean = |value: &dyn Fn(usize) -> Option<f64>| {
            super::statistics::mean(octaves.iter().filter_map(|octave| Some((value(*octave)?, self.shares[*octave]))))
        };
        let [sound, noise] = [0, 1].map(|part| mean(&|octave| Some(self.leaks[octave]?[part])));
        Contrast {
            measured: sound.zip(noise).map(|(sound, noise)| contrast_db(sound.max(noise))),
            limited_by_noise: noise > sound || sound.is_none(),
            doubt: sound
                .zip(noise)
                .map_or(0.0, |(sound, noise)| 10.0 * (1.0 + noise / sound.max(noise).max(LEAST_LEAK)).log10()),
            predicted: contrast_db(mean(&|octave| Some(leak(predicted, self.zone, octave))).unwrap_or(1.0)),
        }
    }
}

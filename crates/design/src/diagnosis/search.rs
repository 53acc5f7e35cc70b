//! Finds which of the room's positions a microphone is nearest to, and how late its responses are against those.
//!
//! Each band of each response is scaled to one level first. So neither the microphone's frequency response nor a
//! loudspeaker's gain has any say, and the bass, which changes slowly with the place, counts as much as the treble.

use num_complex::Complex32;
use rayon::prelude::*;
use soundzone_signal::{
    error::Result,
    fourier::{Fourier, fast_size},
    progress::Progress,
};

use super::{
    grid::{Grid, Spectrum, presence},
    statistics::highest,
};
use crate::room::Responses;

/// Up to here, positions that are a centimetre apart sound different.
const HIGHEST_HZ: f64 = 2000.0;
/// Any loudspeaker is tried against any other in this share of those bins, which keeps that quick.
const BASS_DIVISOR: usize = 4;

#[derive(Clone, Copy)]
pub struct Match {
    pub microphone: usize,
    /// How many samples later today's responses are.
    pub lag: f64,
    pub score: f64,
}

pub struct Search<'a> {
    grid: &'a Grid,
    /// The room's, as `[microphone][loudspeaker]`.
    spectra: Vec<Vec<Spectrum>>,
}

impl<'a> Search<'a> {
    pub fn new(grid: &'a Grid, responses: &Responses, progress: &Progress) -> Result<Self> {
        let of_microphone = |microphone: usize| {
            let spectra = grid.spectra_at(responses, microphone);
            let spectra = spectra.iter().map(|spectrum| levelled(grid, spectrum, &presence(&grid.powers(spectrum))));
            progress.check().map(|()| spectra.collect())
        };
        Ok(Self {
            grid,
            spectra: (0..responses.microphones).into_par_iter().map(of_microphone).collect::<Result<_>>()?,
        })
    }

    /// The `microphones`, the best first. `today` is [`levelled`], and `wiring` has the loudspeaker that each of its rows is taken for.
    /// Once their `signs` are known, the rows are summed with those, which is sharper.
    pub fn rank(
        &self,
        today: &[Spectrum],
        microphones: &[usize],
        wiring: &[usize],
        signs: Option<&[f64]>,
    ) -> Vec<Match> {
        let correlator = Correlator::new(self.grid, today[0].len());
        let each = microphones.par_iter().map_with(correlator, |correlator, &microphone| {
            let room = &self.spectra[microphone];
            let mut crosses = Vec::from_iter(today.iter().zip(wiring).map(|(own, other)| cross(own, &room[*other])));
            if let Some(signs) = signs {
                let sum = |bin: usize| crosses.iter().zip(signs).map(|(own, sign)| own[bin] * *sign as f32).sum();
                crosses = vec![(0..today[0].len()).map(sum).collect()];
            }
            let mut total = vec![0.0; correlator.size()];
            for cross in &crosses {
                total.iter_mut().zip(correlator.envelope(cross)).for_each(|(sum, own)| *sum += own);
            }
            let (lag, score) = correlator.peak(&total);
            Match { microphone, lag, score }
        });
        let mut matches: Vec<Match> = each.collect();
        matches.sort_by(|a, b| b.score.total_cmp(&a.score));
        matches
    }

    /// How many samples later one row of `today` is than the room's, and how alike the two are then, from 0 to 1.
    pub fn delay(&self, today: &Spectrum, microphone: usize, loudspeaker: usize) -> (f64, f64) {
        let (cross, mut correlator) =
            (cross(today, &self.spectra[microphone][loudspeaker]), Correlator::new(self.grid, today.len()));
        let envelope = correlator.envelope(&cross);
        let (lag, score) = correlator.peak(&envelope);
        let both = today.iter().zip(&self.spectra[microphone][loudspeaker]).filter(|(own, _)| own.norm_sqr() > 0.0);
        let energies = both.fold([0.0; 2], |sums, (a, b)| [sums[0] + a.norm_sqr(), sums[1] + b.norm_sqr()]);
        (lag, score / f64::from(energies[0] * energies[1]).max(f64::MIN_POSITIVE))
    }

    /// How well each row of `today` fits each loudspeaker, where nothing is known of the wiring. It is taken at the
    /// lag, and at the one of `microphones`, at which the rows find the best fits.
    pub fn pairs(&self, today: &[Spectrum], microphones: &[usize]) -> Vec<Vec<f64>> {
        let bins = (today[0].len() / BASS_DIVISOR).max(self.grid.bands[self.grid.bands.len().min(9) - 1].end);
        let bins = bins.min(today[0].len());
        let each = microphones.par_iter().map_with(Correlator::new(self.grid, bins), |correlator, microphone| {
            let mut row = |own: &Spectrum| {
                let room = self.spectra[*microphone].iter();
                Vec::from_iter(room.map(|other| correlator.envelope(&cross(&own[..bins], other))))
            };
            let envelopes = Vec::from_iter(today.iter().map(&mut row));
            let score = |lag: usize| -> f64 {
                envelopes.iter().map(|row| row.iter().map(|own| own[lag]).fold(0.0, f64::max)).sum()
            };
            let lag = highest((0..envelopes[0][0].len()).map(score));
            (score(lag), envelopes.iter().map(|row| row.iter().map(|own| own[lag]).collect()).collect())
        });
        each.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Vec::new(), |(_, pairs)| pairs)
    }
}

/// The bands that are searched, each with the energy of its weight.
pub fn levelled(grid: &Grid, spectrum: &[Complex32], weights: &[f64]) -> Spectrum {
    let bands = &grid.bands[..grid.bands_below(HIGHEST_HZ)];
    let mut levelled = vec![Complex32::ZERO; bands.last().map_or(0, |band| band.end)];
    for ((band, power), weight) in bands.iter().zip(grid.powers(spectrum)).zip(weights) {
        let gain = if power > 0.0 { (weight / (power * band.len() as f64)).sqrt() as f32 } else { 0.0 };
        band.clone().for_each(|bin| levelled[bin] = spectrum[bin] * gain);
    }
    levelled
}

fn cross(today: &[Complex32], room: &[Complex32]) -> Spectrum {
    today.iter().zip(room).map(|(today, room)| today * room.conj()).collect()
}

#[derive(Clone)]
struct Correlator {
    fourier: Fourier<f32>,
    /// The responses' samples in one of its steps.
    step: f64,
}

impl Correlator {
    fn new(grid: &Grid, bins: usize) -> Self {
        let size = fast_size(4 * bins);
        Self { fourier: Fourier::new(size), step: grid.size() as f64 / size as f64 }
    }

    fn size(&self) -> usize {
        self.fourier.size()
    }

    /// The squared envelope of a correlation, which a microphone's polarity and phase do not change.
    fn envelope(&mut self, cross: &[Complex32]) -> Vec<f64> {
        let mut envelope = vec![0.0; self.size()];
        for turn in [Complex32::new(0.5, 0.0), Complex32::new(0.0, 0.5)] {
            let mut spectrum = Vec::from_iter(cross.iter().map(|value| value * turn));
            spectrum.resize(self.fourier.bins(), Complex32::ZERO);
            let part = self.fourier.inverse_unscaled(&mut spectrum);
            envelope.iter_mut().zip(part).for_each(|(sum, value)| *sum += f64::from(value * value));
        }
        envelope
    }

    /// Its lag in samples and its height, from the parabola through the three highest steps.
    fn peak(&self, envelope: &[f64]) -> (f64, f64) {
        let (size, top) = (envelope.len(), highest(envelope.iter().copied()));
        let [before, middle, after] = [size - 1, 0, 1].map(|offset| envelope[(top + offset) % size]);
        let curvature = before + after - 2.0 * middle;
        let fraction = if curvature < 0.0 { 0.5 * (before - after) / curvature } else { 0.0 };
        let steps = top as f64 + fraction - if 2 * top > size { size as f64 } else { 0.0 };
        (steps * self.step, middle + 0.25 * (after - before) * fraction)
    }
}

//! The room's responses at a place between its positions.
//!
//! In each band, the sound at one place is much the same mix of that at the positions around it, whichever loudspeaker
//! plays. The mix is fitted to today's responses, so no coordinates are needed. What no mix explains is kept as a power.

use nalgebra::{DMatrix, DVector};
use num_complex::{Complex32, Complex64};
use rayon::prelude::*;
use soundzone_signal::fourier::narrow;

use super::{
    causes::Output,
    comparison::Comparison,
    contrast::Paths,
    grid::{Grid, Spectrum, product},
    search::Match,
    statistics::mean,
};
use crate::room::Responses;

const MOST_POSITIONS: usize = 24;
/// Relative to a position's power. It keeps neighbours that sound alike from being set against each other.
const RIDGE: f64 = 1e-4;

pub struct Between<'a> {
    pub grid: &'a Grid,
    pub responses: &'a Responses,
    /// Whether the positions' responses are known to have their true delays against each other.
    pub has_common_time: bool,
    pub outputs: &'a [Output],
}

impl Between<'_> {
    /// The loudspeakers are as in the room, without their faults. `microphone_db` is taken out of each band.
    pub fn paths(&self, seat: &Comparison, matches: &[Match], microphone_db: &[f64]) -> Paths {
        let Self { grid, responses, .. } = *self;
        let at = |own: &Match| {
            let lag = if self.has_common_time { 0.0 } else { own.lag };
            Vec::from_iter(
                grid.spectra_at(responses, own.microphone).iter().map(|spectrum| grid.delayed(spectrum, lag)),
            )
        };
        let positions: Vec<Vec<Spectrum>> = matches[..matches.len().min(MOST_POSITIONS)].par_iter().map(at).collect();
        let mut paths = Paths::known(grid, positions[0].clone());
        let bands = (0..grid.bands.len()).into_par_iter();
        let mixes: Vec<_> = bands.map(|band| self.mix(seat, &positions, band)).collect();
        for (band, mix) in mixes.into_iter().enumerate() {
            let Some(mix) = mix else { continue };
            let (bins, gain) = (grid.bands[band].clone(), 10f64.powf(microphone_db[band] / 20.0));
            let mut rests = Vec::new();
            for row in seat.rows() {
                let loudspeaker = seat.wiring[row];
                let mixed = |bin: usize| positions.iter().zip(&mix).map(|(own, mix)| own[loudspeaker][bin] * mix).sum();
                let mixed: Spectrum = bins.clone().map(mixed).collect();
                rests.push(self.factor(seat, row, band).map(|factor| {
                    let today = seat.today.spectra[row][bins.clone()].iter();
                    let rest = Vec::from_iter(today.zip(&mixed).map(|(today, mixed)| today - mixed * factor as f32));
                    (product(&rest, &rest).re - seat.today.noise[band]).max(0.0) / (factor * gain).powi(2)
                }));
                bins.clone().zip(mixed).for_each(|(bin, mixed)| paths.known[loudspeaker][bin] = mixed / gain as f32);
            }
            let power = |row: usize| seat.powers[seat.wiring[row]][band];
            let usual = mean(seat.rows().filter_map(|row| Some((rests[row]? / power(row), seat.weight(row, band)))));
            for row in seat.rows() {
                paths.unknown[seat.wiring[row]][band] = rests[row].unwrap_or(usual.unwrap_or(0.0) * power(row));
            }
        }
        paths
    }

    /// What a row's sound has been multiplied by, if the row can serve in this band.
    fn factor(&self, seat: &Comparison, row: usize, band: usize) -> Option<f64> {
        self.outputs[row].factor().filter(|factor| *factor != 0.0 && seat.weight(row, band) > 0.0)
    }

    /// Each position's part, by least squares.
    fn mix(&self, seat: &Comparison, positions: &[Vec<Spectrum>], band: usize) -> Option<Vec<Complex32>> {
        let (bins, count) = (self.grid.bands[band].clone(), positions.len());
        let (mut matrix, mut vector) = (DMatrix::<Complex64>::zeros(count, count), DVector::zeros(count));
        for (row, factor) in seat.rows().filter_map(|row| Some((row, self.factor(seat, row, band)?))) {
            let room = |position: usize| &positions[position][seat.wiring[row]][bins.clone()];
            let weight = seat.weight(row, band) / seat.powers[seat.wiring[row]][band];
            for a in 0..count {
                vector[a] += product(&seat.today.spectra[row][bins.clone()], room(a)) * weight / factor;
                // Cholesky's method reads the lower triangle only.
                (0..=a).for_each(|b| matrix[(a, b)] += product(room(b), room(a)) * weight);
            }
        }
        let ridge = RIDGE * matrix[(0, 0)].re;
        (0..count).for_each(|index| matrix[(index, index)] += ridge);
        let solver = (ridge > 0.0).then(|| matrix.cholesky())??;
        Some(solver.solve(&vector).iter().map(|part| narrow(*part)).collect())
    }
}

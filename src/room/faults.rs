//! What is probably wrong with a room's responses, though a design can still be made.

use rayon::prelude::*;

use super::{Responses, Room};
use crate::{
    level::{energy, peak},
    limits::MAX_CHANNELS,
};

/// A loudspeaker with less than this share of the median one's energy is silent.
const SILENT_SHARE: f64 = 1e-6;
/// Two loudspeakers whose responses correlate better than this are the same.
const SAME_CORRELATION: f64 = 0.9995;
/// Each loudspeaker's responses are folded into so many numbers, with random signs. That keeps
/// their correlations, and makes comparing all pairs cheap.
const SKETCH: usize = 512;
const MAX_NAMED: usize = 5;
/// Responses look edited if this share of them have their peak at one sample, or one level to within this.
const MOST: f64 = 0.9;
const SAME_LEVEL: f64 = 1e-3;
/// Fewer may agree by chance.
const LEAST_COMPARED: usize = 3;

impl Responses {
    pub fn warnings(&self, room: &Room) -> Vec<String> {
        let sketches: Vec<Vec<f64>> = self.samples.par_chunks(self.microphones * self.length).map(sketch).collect();
        let product = |a: usize, b: usize| sketches[a].iter().zip(&sketches[b]).map(|(a, b)| a * b).sum::<f64>();
        let energies: Vec<f64> = (0..self.loudspeakers).map(|index| product(index, index)).collect();
        let mut sorted = energies.clone();
        sorted.sort_by(f64::total_cmp);
        let is_silent = |index: usize| energies[index] <= SILENT_SHARE * sorted[sorted.len() / 2];

        let (path, names) = (room.path.display(), room.loudspeaker_names());
        let fault = |index: usize| {
            let name = names[index];
            if is_silent(index) {
                return Some(format!(
                    "{path}: loudspeaker {name:?} is silent in every response; measure it again, or remove it"
                ));
            }
            let is_same = |other: &usize| {
                product(index, *other).abs() > SAME_CORRELATION * (energies[index] * energies[*other]).sqrt()
            };
            let other = names[(0..index.min(MAX_CHANNELS)).filter(|other| !is_silent(*other)).find(is_same)?];
            let key = if room.is_simulated() { "position" } else { "file" };
            Some(format!(
                "{path}: loudspeakers {other:?} and {name:?} have the same responses, so count as one; check each one's `{key}`"
            ))
        };
        let mut warnings: Vec<String> = (0..self.loudspeakers).filter_map(fault).take(MAX_NAMED + 1).collect();
        if let Some(last) = warnings.get_mut(MAX_NAMED) {
            *last = format!("{path}: more loudspeakers are silent or the same");
        }
        let edits = if room.is_simulated() { Vec::new() } else { self.edits() };
        warnings.extend(edits.into_iter().map(|(edit, lost)| {
            format!("{path}: the responses look {edit}, which destroys the relative {lost} that zones depend on; export them again without that")
        }));
        warnings
    }

    /// What measurement programs do on export, and what it loses.
    fn edits(&self) -> Vec<(&'static str, &'static str)> {
        let measure = |row: &[f32]| {
            let highest = peak(row);
            let time = row.iter().position(|sample| sample.abs() == highest).unwrap_or(0);
            [time as f64, highest.into(), energy(row).sqrt()]
        };
        let rows: Vec<[f64; 3]> = self.samples.par_chunks(self.length).map(measure).collect();
        let agree = |index: usize, tolerance: f64| {
            let mut values: Vec<f64> = rows.iter().filter(|row| row[1] > 0.0).map(|row| row[index]).collect();
            values.sort_by(f64::total_cmp);
            let near =
                |middle: &f64| values.iter().filter(|value| (*value - middle).abs() <= tolerance * middle).count();
            values.len() >= LEAST_COMPARED
                && values.get(values.len() / 2).map_or(0, near) as f64 >= MOST * values.len() as f64
        };
        // A symmetrical array has equal peaks too, but not near full scale.
        let file_peaks: Vec<f64> =
            rows.chunks(self.microphones).map(|rows| rows.iter().map(|row| row[1]).fold(0.0, f64::max)).collect();
        let files_agree = file_peaks.len() > 1
            && file_peaks.iter().all(|own| *own >= 0.25 && (own / file_peaks[0] - 1.0).abs() <= SAME_LEVEL);
        let is_normalised = agree(1, SAME_LEVEL) || agree(2, SAME_LEVEL) || files_agree;
        let edits = [(agree(0, 0.0), ("peak-aligned", "delays")), (is_normalised, ("normalised one by one", "levels"))];
        edits.into_iter().filter(|(is_seen, _)| *is_seen).map(|(_, edit)| edit).collect()
    }
}

fn sketch(samples: &[f32]) -> Vec<f64> {
    let (mut sums, mut random) = (vec![0.0; SKETCH], fastrand::Rng::with_seed(0));
    for piece in samples.chunks(SKETCH / 8) {
        let (start, sign) = (random.usize(..=SKETCH - piece.len()), if random.bool() { 1.0 } else { -1.0 });
        sums[start..].iter_mut().zip(piece).for_each(|(sum, sample)| *sum += sign * f64::from(*sample));
    }
    sums
}

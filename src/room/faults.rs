//! What is probably wrong with a room's responses, though a design can still be made.

use rayon::prelude::*;

use super::{Responses, Room};

/// A loudspeaker with less than this share of the median one's energy is silent.
const SILENT_SHARE: f64 = 1e-6;
/// Two loudspeakers whose responses correlate better than this are the same.
const SAME_CORRELATION: f64 = 0.9995;
/// Each loudspeaker's responses are folded into so many numbers, with random signs. That keeps
/// their correlations, and makes comparing all pairs cheap.
const SKETCH: usize = 512;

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
            let other = names[(0..index).filter(|other| !is_silent(*other)).find(is_same)?];
            let key = if room.is_simulated() { "position" } else { "file" };
            Some(format!(
                "{path}: loudspeakers {other:?} and {name:?} have the same responses, so count as one; check each one's `{key}`"
            ))
        };
        (0..self.loudspeakers).filter_map(fault).collect()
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

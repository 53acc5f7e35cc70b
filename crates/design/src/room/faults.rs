//! What is probably wrong with a room's responses, though a design can still be made.

use rayon::prelude::*;
use soundzone_signal::{
    level::{energy, first_peak, peak},
    limits::MAX_CHANNELS,
};

use super::{Responses, Room, alignment::Alignment};

/// A loudspeaker with less than this share of the median one's energy is silent.
const SILENT_SHARE: f64 = 1e-6;
/// Two loudspeakers whose responses correlate better than this are the same.
const SAME_CORRELATION: f64 = 0.9995;
/// Each loudspeaker's responses are folded into so many numbers, with random signs. That keeps
/// their correlations, and makes comparing all pairs cheap.
const SKETCH: usize = 512;
const MAX_NAMED: usize = 5;
/// Responses look normalised if this share of them have one level, to within this.
const MOST: f64 = 0.9;
const SAME_LEVEL: f64 = 1e-3;
/// A loopback's responses differ by less than this share of their peak.
const LOOPBACK_SHARE: f32 = 0.01;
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
        if !room.is_simulated() {
            let gaps = self.gaps(&names, &is_silent);
            warnings.extend(gaps.into_iter().chain(self.edits(room)).map(|warning| format!("{path}: {warning}")));
        }
        warnings
    }

    /// Responses that are missing for a loudspeaker that has others.
    fn gaps(&self, names: &[&str], is_silent: &dyn Fn(usize) -> bool) -> Option<String> {
        let pairs = (0..self.loudspeakers)
            .filter(|index| !is_silent(*index))
            .flat_map(|from| (0..self.microphones).map(move |to| (from, to)));
        let mut empty = pairs.filter(|(from, to)| self.get(*from, *to).iter().all(|sample| *sample == 0.0));
        let (loudspeaker, microphone) = empty.next()?;
        Some(format!(
            "the response from loudspeaker {:?} to microphone {} is all zeros, and so are {} more; \
             measure them, or leave that microphone out of its zone",
            names[loudspeaker],
            microphone + 1,
            empty.count()
        ))
    }

    /// What measurement programs do on export, and what it loses.
    fn edits(&self, room: &Room) -> Vec<String> {
        // A loopback would pass for both edits, and hide them.
        if let Some(microphone) = (0..self.microphones).find(|microphone| self.is_loopback(*microphone)) {
            let is_used = room
                .zones
                .iter()
                .any(|zone| zone.microphones.contains(&microphone) || zone.check_microphones.contains(&microphone));
            let warning = format!(
                "microphone {} has the same single impulse from every loudspeaker, as a loopback channel has; leave it out of the zones",
                microphone + 1
            );
            let mut others = Self { samples: self.samples.clone(), ..*self };
            others
                .samples
                .chunks_mut(self.length)
                .skip(microphone)
                .step_by(self.microphones)
                .for_each(|row| row.fill(0.0));
            return is_used.then_some(warning).into_iter().chain(others.edits(room)).collect();
        }
        let aligned = self.alignment(room).map(|alignment| match alignment {
            Alignment::Peaks => ("peak-aligned", "delays", ""),
            Alignment::Onsets => ("aligned at their onsets", "delays", ""),
            Alignment::Loudspeakers => (
                "aligned loudspeaker by loudspeaker",
                "delays",
                ", unless the loudspeakers really are all equally far away, which positions in this file would show",
            ),
        });
        let edits = aligned.into_iter().chain(self.is_normalised().then_some(("normalised one by one", "levels", "")));
        let warning = |(edit, lost, unless): (&str, &str, &str)| {
            format!(
                "the responses look {edit}, which destroys the relative {lost} that zones depend on, and makes the scores \
                 untrue; export them again without that{unless}"
            )
        };
        edits.map(warning).collect()
    }

    /// Whether this channel has one short, equal impulse from every loudspeaker, which comes before any sound could.
    fn is_loopback(&self, microphone: usize) -> bool {
        let (first, highest) = (self.get(0, microphone), peak(self.get(0, microphone)));
        let differs = |row: &[f32]| row.iter().zip(first).any(|(a, b)| (a - b).abs() > LOOPBACK_SHARE * highest);
        let others =
            self.samples.chunks(self.length).enumerate().filter(|(index, _)| index % self.microphones != microphone);
        self.loudspeakers >= LEAST_COMPARED
            && f64::from(highest).powi(2) > 0.5 * energy(first)
            && !(1..self.loudspeakers).any(|loudspeaker| differs(self.get(loudspeaker, microphone)))
            && first_peak(first) < others.filter_map(|(_, row)| first_peak(row)).min()
    }

    fn is_normalised(&self) -> bool {
        let measure = |row: &[f32]| [peak(row).into(), energy(row).sqrt()];
        let rows: Vec<[f64; 2]> = self.samples.par_chunks(self.length).map(measure).collect();
        let agree = |index: usize| {
            let mut values: Vec<f64> = rows.iter().filter(|row| row[0] > 0.0).map(|row| row[index]).collect();
            values.sort_by(f64::total_cmp);
            let near =
                |middle: &f64| values.iter().filter(|value| (*value - middle).abs() <= SAME_LEVEL * middle).count();
            values.len() >= LEAST_COMPARED
                && values.get(values.len() / 2).map_or(0, near) as f64 >= MOST * values.len() as f64
        };
        // A symmetrical array has equal peaks too, but not near full scale.
        let file_peaks: Vec<f64> =
            rows.chunks(self.microphones).map(|rows| rows.iter().map(|row| row[0]).fold(0.0, f64::max)).collect();
        let files_agree = file_peaks.len() > 1
            && file_peaks.iter().all(|own| *own >= 0.25 && (own / file_peaks[0] - 1.0).abs() <= SAME_LEVEL);
        agree(0) || agree(1) || files_agree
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

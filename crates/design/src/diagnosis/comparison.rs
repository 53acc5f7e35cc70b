//! Today's responses in one seat, against the room's at one position.
//!
//! A *likeness* is the correlation of two responses, from −1 to 1, and a *mismatch* is 1 less its square: the share of
//! one response's power that the other leaves unexplained. The microphone may turn each band's phase as it likes, as
//! long as it does so for all loudspeakers. Beside a position only the bass matches, and then only the bass is asked.

use num_complex::Complex64;

use super::{
    grid::{Grid, presence, product},
    statistics::{highest, mean, median, quantile},
    today::{HEARD, Today},
};
use crate::room::Responses;

/// Above this, millimetres matter.
const HIGHEST_HZ: f64 = 2800.0;
/// The lowest so many bands in which most loudspeakers play are the bass.
const BASS_BANDS: usize = 6;
/// A loudspeaker with less than this share of its power is silent.
const SILENT: f64 = 0.01;
/// Noise alone may pass for sound in so many bands.
const CHANCE_BANDS: usize = 2;
/// Most loudspeakers that sound must have this many bands' weight.
const CLEAR_BANDS: f64 = 2.0;
const ROUNDS: usize = 4;

pub struct Comparison {
    pub today: Today,
    pub microphone: usize,
    /// The room's power in each band, as `[loudspeaker][band]`.
    pub powers: Vec<Vec<f64>>,
    presence: Vec<Vec<f64>>,
    /// The loudspeaker that each row is taken for.
    pub wiring: Vec<usize>,
    pub is_silent: Vec<bool>,
    /// Whether a row would stand clear of the noise, if it played as in the room.
    pub is_audible: Vec<bool>,
    /// `[row][loudspeaker][band]`
    correlations: Vec<Vec<Vec<Complex64>>>,
    /// Each row's say in the bands' phases, from −1 to 1. Its sign is the row's polarity.
    pub votes: Vec<f64>,
    /// The usual mismatch in each band, where enough is heard.
    pub mismatches: Vec<Option<f64>>,
    /// How much each band tells of a loudspeaker, from 0 to 1.
    pub trust: Vec<f64>,
}

impl Comparison {
    pub fn new(grid: &Grid, mut today: Today, (responses, microphone): (&Responses, usize), wiring: &[usize]) -> Self {
        let (room, bands) = (grid.spectra_at(responses, microphone), grid.bands_below(HIGHEST_HZ));
        let powers = Vec::from_iter(room.iter().map(|spectrum| grid.powers(spectrum)));
        let presence = Vec::from_iter(powers.iter().map(|powers| presence(powers)));
        let (is_silent, is_audible): (Vec<bool>, Vec<bool>) = silences(&today, &powers, &presence).into_iter().unzip();
        for (weights, _) in today.weights.iter_mut().zip(&is_silent).filter(|(_, is_silent)| **is_silent) {
            weights.fill(0.0);
        }
        let correlation = |row: usize, other: usize, band: usize| {
            let (bins, both) = (grid.bands[band].clone(), today.sound(row, band) * powers[other][band]);
            let product = product(&today.spectra[row][bins.clone()], &room[other][bins]);
            if both > 0.0 { product / both.sqrt().max(product.norm()) } else { Complex64::ZERO }
        };
        let of_pair = |row: usize, other: usize| (0..bands).map(|band| correlation(row, other, band)).collect();
        let correlations =
            (0..room.len()).map(|row| (0..room.len()).map(|other| of_pair(row, other)).collect()).collect();
        let mut own = Self {
            today,
            microphone,
            powers,
            presence,
            wiring: wiring.to_vec(),
            is_silent,
            is_audible,
            correlations,
            votes: Vec::new(),
            mismatches: vec![None; bands],
            trust: vec![0.0; bands],
        };
        own.bass().into_iter().for_each(|band| own.trust[band] = 1.0);
        own.votes = own.first_votes();
        for _ in 0..ROUNDS {
            own.votes = own.rows().map(|row| own.own_likeness(row).map_or(0.0, |value| value.powi(5))).collect();
            own.mismatches = (0..bands).map(|band| own.band_mismatch(band)).collect();
            own.trust = own.falling_trust();
        }
        own
    }

    pub fn rows(&self) -> std::ops::Range<usize> {
        0..self.wiring.len()
    }

    /// Of a band in which `row` is compared with the loudspeaker that it is taken for.
    pub fn weight(&self, row: usize, band: usize) -> f64 {
        self.today.weights[row][band] * self.presence[self.wiring[row]][band]
    }

    /// The bands in which most of the loudspeakers are heard, from the lowest up.
    pub fn populated(&self) -> Vec<usize> {
        let totals =
            Vec::from_iter((0..self.trust.len()).map(|band| self.rows().map(|row| self.weight(row, band)).sum()));
        let most = totals.iter().copied().fold(0.0, f64::max);
        (0..totals.len()).filter(|band| totals[*band] > 0.4 * most).collect()
    }

    fn bass(&self) -> Vec<usize> {
        self.populated().into_iter().take(BASS_BANDS).collect()
    }

    pub fn bass_mismatch(&self) -> f64 {
        median(self.bass().iter().filter_map(|band| Some((self.mismatches[*band]?, 1.0)))).unwrap_or(1.0)
    }

    /// Whether so little stands clear of the noise that nothing can be compared.
    pub fn is_drowned(&self) -> bool {
        let clear = |row: usize| (0..self.trust.len()).map(|band| self.today.weights[row][band]).sum::<f64>();
        median(self.rows().filter(|row| !self.is_silent[*row]).map(|row| (clear(row), 1.0)))
            .is_none_or(|bands| bands < CLEAR_BANDS)
    }

    fn weighted(&self, row: usize, band: usize) -> Complex64 {
        self.correlations[row][self.wiring[row]][band] * self.weight(row, band)
    }

    /// The leading eigenvector of how the rows' phases agree in the bass.
    fn first_votes(&self) -> Vec<f64> {
        let bass = self.bass();
        let agreement = |a: usize, b: usize| -> f64 {
            bass.iter().map(|band| (self.weighted(a, *band) * self.weighted(b, *band).conj()).re).sum()
        };
        let matrix = Vec::from_iter(self.rows().map(|a| Vec::from_iter(self.rows().map(|b| agreement(a, b)))));
        let mut votes = matrix[highest(matrix.iter().map(|row| row.iter().map(|own| own * own).sum()))].clone();
        for _ in 0..2 * ROUNDS {
            votes = matrix.iter().map(|row| row.iter().zip(&votes).map(|(a, b)| a * b).sum()).collect();
            let most = votes.iter().fold(f64::MIN_POSITIVE, |most, vote| vote.abs().max(most));
            votes.iter_mut().for_each(|vote| *vote /= most);
        }
        votes
    }

    /// The microphone's phase in a band as the other rows show it, and how sure that is. A row cannot vouch for
    /// itself, unless it is the only one.
    fn phase(&self, row: usize, band: usize) -> (Complex64, f64) {
        let say = |other: usize| if other == row { 1e-3 } else { 1.0 };
        let sum: Complex64 = self.rows().map(|other| self.weighted(other, band) * self.votes[other] * say(other)).sum();
        let heard: f64 = self.rows().map(|other| self.weight(other, band) * say(other)).sum();
        (sum / sum.norm().max(f64::MIN_POSITIVE), heard.min(1.0))
    }

    /// Of `row` to each loudspeaker. It is `None` where the two share no band that is heard.
    pub fn likenesses(&self, row: usize) -> Vec<Option<f64>> {
        let phases = Vec::from_iter((0..self.trust.len()).map(|band| self.phase(row, band)));
        self.rows().map(|other| self.likeness(row, other, &phases)).collect()
    }

    pub fn own_likeness(&self, row: usize) -> Option<f64> {
        self.likeness(row, self.wiring[row], &Vec::from_iter((0..self.trust.len()).map(|band| self.phase(row, band))))
    }

    fn likeness(&self, row: usize, other: usize, phases: &[(Complex64, f64)]) -> Option<f64> {
        mean(phases.iter().enumerate().map(|(band, (phase, sureness))| {
            let weight = self.today.weights[row][band] * self.presence[other][band] * self.trust[band] * sureness;
            ((self.correlations[row][other][band] * phase.conj()).re, weight)
        }))
    }

    /// What a row's mismatch would be if it were like the others, with what noise may add by chance.
    pub fn usual_mismatch(&self, row: usize) -> f64 {
        let each = self.mismatches.iter().enumerate().filter_map(|(band, mismatch)| {
            let noise = self.today.noise[band] / self.today.powers[row][band];
            Some(((*mismatch)? + noise, self.weight(row, band) * self.trust[band]))
        });
        mean(each).unwrap_or(1.0)
    }

    fn band_mismatch(&self, band: usize) -> Option<f64> {
        median(self.rows().map(|row| {
            let turned = self.correlations[row][self.wiring[row]][band] * self.phase(row, band).0.conj();
            (1.0 - (turned.re * self.votes[row].signum()).max(0.0).powi(2), self.weight(row, band))
        }))
    }

    /// Once a band has ceased to match, a higher one can match by chance only.
    fn falling_trust(&self) -> Vec<f64> {
        let own = |band: usize| self.mismatches[band].map(|mismatch| (1.0 - mismatch).powi(8).max(1e-9));
        let (bass, populated) = (self.bass(), self.populated());
        let best = bass.get(highest(bass.iter().map(|band| own(*band).unwrap_or(0.0)))).copied().unwrap_or(0);
        let mut least = 1f64;
        let trust = |band: usize| {
            if band >= best && populated.contains(&band) {
                least = least.min(own(band).unwrap_or(1.0));
            }
            own(band).unwrap_or(0.0).min(least)
        };
        (0..self.trust.len()).map(trust).collect()
    }
}

/// For each row, whether it is silent, and whether it should have been audible.
fn silences(today: &Today, powers: &[Vec<f64>], presence: &[Vec<f64>]) -> Vec<(bool, bool)> {
    let (rows, mut counts) = (0..powers.len(), vec![[0; 2]; powers.len()]);
    for (band, noise) in today.noise.iter().enumerate() {
        let ratio =
            |row: usize| (today.sound(row, band) / powers[row][band], today.weights[row][band] * presence[row][band]);
        let Some(gain) = quantile(rows.clone().map(ratio), 0.75) else { continue };
        // An output may now feed another loudspeaker, which plays in other bands than its own did.
        let usual = median(rows.clone().map(|row| (powers[row][band], presence[row][band]))).unwrap_or(0.0);
        for (row, [sounds, should]) in counts.iter_mut().enumerate() {
            *sounds +=
                usize::from(today.powers[row][band] > HEARD * noise + SILENT * gain * powers[row][band].max(usual));
            *should += usize::from(presence[row][band] > 0.5 && gain * powers[row][band] > 5.0 * HEARD * noise);
        }
    }
    counts.into_iter().map(|[sounds, should]| (sounds <= CHANCE_BANDS, should > CHANCE_BANDS)).collect()
}

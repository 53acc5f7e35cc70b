//! Finds each microphone's position, the wiring and the speed of sound, each in turn with the others held.

use rayon::prelude::*;
use soundzone_signal::{error::Result, progress::Progress};

use super::{
    Seat,
    air::speed_up,
    comparison::Comparison,
    grid::Grid,
    search::{Match, Search},
    statistics::mean,
    today::Today,
    wiring::{guessed_wiring, heard_wiring},
};
use crate::room::{Responses, Room};

const ROUNDS: usize = 5;
/// A round that changes the speed by less, which is 0.01 °C, and changes nothing else is the last.
const SETTLED: f64 = 1.7e-5;
/// With more mismatch than this in the bass, a seat is not recognised, and nothing is concluded from it.
const LOST: f64 = 0.3;
/// A fit in which a row that sounds has more mismatch is tried again from other starts.
const DOUBTFUL: f64 = 0.4;
/// The guess of the wiring looks at so many of a zone's positions.
const GUESSED_AT: usize = 8;

pub struct Fit {
    pub seats: Vec<Comparison>,
    /// For each seat, the room's positions from the best down. Their lags are against the comparison's responses.
    pub matches: Vec<Vec<Match>>,
    pub wiring: Vec<usize>,
    /// The speed of sound over the room's, and its standard error if it could be found.
    pub speed_up: f64,
    pub speed_error: Option<f64>,
}

pub struct Fitter<'a> {
    pub grid: &'a Grid,
    pub search: &'a Search<'a>,
    pub responses: &'a Responses,
    pub seats: &'a [Seat],
    pub progress: &'a Progress,
}

pub fn zone_of(room: &Room, microphone: usize) -> Option<usize> {
    room.zones
        .iter()
        .position(|zone| zone.microphones.contains(&microphone) || zone.check_microphones.contains(&microphone))
}

pub fn is_lost(seat: &Comparison) -> bool {
    seat.bass_mismatch() > LOST
}

impl Fitter<'_> {
    pub fn best(&self, room: &Room) -> Result<Fit> {
        // In a symmetric room, the other seat with mirrored cables sounds the same. So each microphone is first sought in
        // its own zone, and among the positions that belong to none.
        let all = Vec::from_iter(0..room.microphones);
        let is_elsewhere =
            |zone: usize, microphone: usize| zone_of(room, microphone).is_some_and(|found| found != zone);
        let own =
            |zone: usize| Vec::from_iter(all.iter().copied().filter(|microphone| !is_elsewhere(zone, *microphone)));
        let (own, as_wired) =
            (Vec::from_iter((0..room.zones.len()).map(own)), Vec::from_iter(0..self.responses.loudspeakers));
        let plain = self.starting_from(&own, as_wired.clone())?;
        if plain.mismatches().all(|mismatch| mismatch < DOUBTFUL) {
            return Ok(plain);
        }
        // With most of the cables mixed up, too few rows agree on a position to start from.
        let mut scores = vec![vec![0.0; plain.wiring.len()]; plain.wiring.len()];
        for ((seat, zone), found) in self.seats.iter().zip(&room.zones).zip(&plain.seats) {
            let spread = zone.microphones.iter().step_by(zone.microphones.len().div_ceil(GUESSED_AT)).copied();
            let microphones = Vec::from_iter(spread.chain([found.microphone]));
            let pairs = self.search.pairs(&self.whole(seat).levelled(self.grid), &microphones);
            scores.iter_mut().flatten().zip(pairs.iter().flatten()).for_each(|(sum, own)| *sum += own);
        }
        let better = |best: Fit, other: Fit| if 2.0 * other.mismatch() < best.mismatch() { other } else { best };
        let best = better(plain, self.starting_from(&own, guessed_wiring(&scores))?);
        match best.seats.iter().any(is_lost) || best.mismatch() > LOST {
            true => Ok(better(best, self.starting_from(&vec![all; own.len()], as_wired)?)),
            false => Ok(best),
        }
    }

    fn whole(&self, seat: &Seat) -> Today {
        Today::new(self.grid, &seat.loudspeakers, 0.0, 1.0, seat.loudspeakers[0].len())
    }

    /// Each seat is sought among its `microphones`.
    fn starting_from(&self, microphones: &[Vec<usize>], wiring: Vec<usize>) -> Result<Fit> {
        let Self { grid, search, responses, .. } = *self;
        let cut =
            |seat: &Seat, start: f64, speed_up: f64| Today::new(grid, &seat.loudspeakers, start, speed_up, grid.window);
        let first =
            |(seat, own): (&Seat, &Vec<usize>)| search.rank(&self.whole(seat).levelled(grid), own, &wiring, None);
        let matches = self.seats.iter().zip(microphones).map(first).collect();
        let mut fit = Fit { seats: Vec::new(), matches, wiring, speed_up: 1.0, speed_error: None };
        let (mut starts, mut is_settled) = (vec![0.0; self.seats.len()], false);
        for round in 0..=ROUNDS {
            for (start, matches) in starts.iter_mut().zip(&mut fit.matches) {
                let lag = matches[0].lag;
                *start += lag / fit.speed_up;
                matches.iter_mut().for_each(|own| own.lag -= lag);
            }
            let compare = |((seat, start), matches): ((&Seat, &f64), &Vec<Match>)| {
                Comparison::new(grid, cut(seat, *start, fit.speed_up), (responses, matches[0].microphone), &fit.wiring)
            };
            fit.seats = self.seats.par_iter().zip(&starts).zip(&fit.matches).map(compare).collect();
            self.progress.check()?;
            if is_settled || round == ROUNDS {
                break;
            }
            // Mixed cables and warm air may be why a seat is not recognised yet, so all seats are asked here.
            let (wiring, speed) = (heard_wiring(&Vec::from_iter(&fit.seats)), speed_up(grid, responses, &fit.seats));
            let factor = speed.as_ref().map_or(1.0, |speed| speed.factor);
            (fit.speed_up, fit.speed_error) = (fit.speed_up * factor, speed.map(|speed| speed.error));
            is_settled = wiring == fit.wiring && (factor - 1.0).abs() < SETTLED;
            for (index, seat) in fit.seats.iter().enumerate() {
                let today = cut(&self.seats[index], starts[index], fit.speed_up).levelled(grid);
                let signs = Vec::from_iter(seat.votes.iter().map(|vote| vote.signum()));
                let signs = Some(&signs[..]).filter(|_| wiring == fit.wiring && !is_lost(seat));
                fit.matches[index] = search.rank(&today, &microphones[index], &wiring, signs);
                is_settled &= fit.matches[index][0].microphone == seat.microphone;
            }
            fit.wiring = wiring;
        }
        Ok(fit)
    }
}

impl Fit {
    /// Of all rows that sound, in all seats.
    fn mismatches(&self) -> impl Iterator<Item = f64> {
        let each = self.seats.iter().flat_map(|seat| seat.rows().filter_map(|row| seat.own_likeness(row)));
        each.map(|likeness| 1.0 - likeness.powi(2))
    }

    fn mismatch(&self) -> f64 {
        mean(self.mismatches().map(|mismatch| (mismatch, 1.0))).unwrap_or(1.0)
    }
}

//! What has changed at each output.

use super::{
    comparison::Comparison,
    fit::Fit,
    grid::Grid,
    levels::{Gain, Levels},
    place::Place,
    search::Search,
    statistics::mean,
};

/// A row has changed if it has so many times the usual mismatch, and this much more: at a position, and beside one.
const UNUSUAL: f64 = 3.0;
const MARGINS: [f64; 2] = [0.02, 0.15];
/// At a position, it has also changed if its bands' levels differ this much.
const MOST_RIPPLE_DB: f64 = 2.0;
/// The least change of gain that is named: at a position, and beside one.
const LEAST_GAIN_DB: [f64; 2] = [0.75, 1.8];
/// Beside a position, a near loudspeaker is louder or softer for that alone. So every seat must show this much of it.
const IN_EVERY_SEAT_DB: f64 = 1.2;
/// A delay is as alike as this, and as long in all seats to within the time.
const DELAYED_LIKENESS: f64 = 0.8;
const SAME_DELAY_S: f64 = 1e-4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Output {
    /// It sounds as in the room, but perhaps for these.
    Same {
        is_inverted: bool,
        gain_db: Option<f64>,
    },
    Silent,
    /// The noise would hide it even if it played.
    Inaudible,
    /// It sounds as in the room, but so many seconds later.
    Delayed(f64),
    /// It sounds otherwise, in a way that has no name.
    Changed,
}

impl Output {
    /// What its sound has been multiplied by, if that is all that has changed.
    pub fn factor(self) -> Option<f64> {
        match self {
            Self::Same { is_inverted, gain_db } => {
                Some(if is_inverted { -1.0 } else { 1.0 } * 10f64.powf(gain_db.unwrap_or(0.0) / 20.0))
            }
            Self::Silent => Some(0.0),
            Self::Inaudible => Some(1.0),
            Self::Delayed(_) | Self::Changed => None,
        }
    }
}

/// A seat that is recognised.
struct Witness<'a> {
    seat: &'a Comparison,
    levels: &'a Levels,
    is_at: bool,
    /// For each row, with the microphone's polarity taken out.
    likenesses: Vec<Option<f64>>,
}

pub fn outputs(grid: &Grid, search: &Search, fit: &Fit, levels: &[Levels], places: &[Place]) -> Vec<Output> {
    let seats = fit.seats.iter().zip(levels).zip(places).filter(|(_, place)| **place != Place::Unknown);
    let mut witnesses = Vec::from_iter(seats.map(|((seat, levels), place)| Witness {
        seat,
        levels,
        is_at: *place == Place::At,
        likenesses: seat.rows().map(|row| seat.own_likeness(row)).collect(),
    }));
    take_out_polarities(&mut witnesses);
    let output = |row: usize| {
        let heard = Vec::from_iter(witnesses.iter().filter(|own| own.likenesses[row].is_some()));
        if heard.is_empty() {
            // That nothing comes from an output is plain even in a seat that is not recognised.
            let is_silent = fit.seats.iter().all(|seat| seat.is_silent[row]);
            return match (is_silent, fit.seats.iter().any(|seat| seat.is_audible[row])) {
                (true, true) => Output::Silent,
                (true, false) => Output::Inaudible,
                (false, _) => Output::Same { is_inverted: false, gain_db: None },
            };
        }
        let at = Vec::from_iter(heard.iter().copied().filter(|own| own.is_at));
        if at.iter().any(|own| own.finds_changed(row)) || heard.iter().all(|own| own.finds_changed(row)) {
            return delay_s(grid, search, &at, row).map_or(Output::Changed, Output::Delayed);
        }
        let best = if at.is_empty() { &heard } else { &at };
        let is_inverted = best.iter().all(|own| own.likenesses[row] < Some(0.0));
        Output::Same { is_inverted, gain_db: gain_db(best, row, witnesses.len()) }
    };
    (0..fit.wiring.len()).map(output).collect()
}

/// A microphone may be inverted too. So the seats are made to agree, and then most rows to be upright, or else the first.
fn take_out_polarities(witnesses: &mut [Witness]) {
    let Some(first) = witnesses.first().map(|first| first.likenesses.clone()) else { return };
    let signs = Vec::from_iter(first.iter().flatten().map(|likeness| likeness.signum()));
    let usual = (signs.iter().sum::<f64>() + 0.5 * signs.first().unwrap_or(&1.0)).signum();
    for own in witnesses {
        let agreement: f64 = own.likenesses.iter().zip(&first).filter_map(|(a, b)| Some((*a)? * (*b)?)).sum();
        own.likenesses.iter_mut().flatten().for_each(|likeness| *likeness *= usual * agreement.signum());
    }
}

impl Witness<'_> {
    fn finds_changed(&self, row: usize) -> bool {
        let (mismatch, usual) =
            (self.likenesses[row].map_or(0.0, |own| 1.0 - own * own), self.seat.usual_mismatch(row));
        let ripples = |gain: Gain| gain.ripple_db > MOST_RIPPLE_DB + 10.0 * usual.sqrt();
        mismatch > UNUSUAL * usual + MARGINS[usize::from(!self.is_at)]
            || self.is_at && self.levels.gains[row].is_some_and(ripples)
    }
}

/// The `witnesses` are all at positions or all beside them, and are some of so many `seats`.
fn gain_db(witnesses: &[&Witness], row: usize, seats: usize) -> Option<f64> {
    let gains = Vec::from_iter(witnesses.iter().filter_map(|own| own.levels.gains[row]));
    let (db, is_at) = (mean(gains.iter().map(|gain| (gain.db, 1.0)))?, witnesses[0].is_at);
    let error_db = gains.iter().map(|gain| gain.error_db.powi(2)).sum::<f64>().sqrt() / gains.len() as f64;
    let is_everywhere =
        gains.len() >= seats.max(2) && gains.iter().all(|gain| gain.db * db.signum() > IN_EVERY_SEAT_DB);
    (db.abs() > LEAST_GAIN_DB[usize::from(!is_at)].max(4.0 * error_db) && (is_at || is_everywhere)).then_some(db)
}

fn delay_s(grid: &Grid, search: &Search, witnesses: &[&Witness], row: usize) -> Option<f64> {
    let each = witnesses.iter().map(|Witness { seat, .. }| {
        let (lag, likeness) = search.delay(&seat.today.levelled(grid)[row], seat.microphone, seat.wiring[row]);
        (likeness > DELAYED_LIKENESS).then_some(lag / grid.sample_rate)
    });
    let delays = each.collect::<Option<Vec<f64>>>()?;
    let delay_s = mean(delays.iter().map(|delay| (*delay, 1.0)))?;
    let agree = delays.iter().all(|own| (own - delay_s).abs() < SAME_DELAY_S.min(0.1 * delay_s.abs()));
    (agree && delays.len() > 1 && delay_s.abs() > 0.2 * SAME_DELAY_S).then_some(delay_s)
}

//! Whether a microphone stands at one of the room's positions, or beside it.
//!
//! The mismatch that a small step causes grows with the square of the frequency. One that is as large in the bass as in
//! the treble is no step, but noise or a change in the room.

use serde::Serialize;

use super::{comparison::Comparison, fit::is_lost, grid::Grid, statistics::median};

/// The treble reaches up to this, or to the highest band that is heard.
const TREBLE_HZ: f64 = 2000.0;
/// A step of about 5 mm causes the first of these mismatches in the treble, and one of a millimetre the second.
const NEAR: f64 = 0.01;
const EXACT: f64 = 3e-4;
/// With more than this, even the bass may have changed by a step.
const FAR: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Place {
    /// At one of the room's positions.
    At,
    /// Near enough to one for the bass to match.
    Beside,
    /// Nothing in the room sounds like it.
    Unknown,
}

/// Also says whether a step that is too small to count as one may yet have been made.
pub fn place(grid: &Grid, seat: &Comparison) -> (Place, bool) {
    if is_lost(seat) {
        return (Place::Unknown, false);
    }
    let bands = seat.populated();
    let top = bands.last().map_or(TREBLE_HZ, |band| grid.hz(*band).min(TREBLE_HZ));
    let between = |low: f64, high: f64, value: &dyn Fn(usize) -> Option<f64>| {
        let within = bands.iter().filter(|band| (low..=high).contains(&grid.hz(**band)));
        median(within.filter_map(|band| Some((value(*band)?, 1.0))))
    };
    let mismatch = |band: usize| seat.mismatches[band];
    let (treble, bass) = (between(top / 2.5, top, &mismatch).unwrap_or(1.0), between(0.0, top / 5.0, &mismatch));
    let is_flat = treble < FAR && bass.is_some_and(|bass| 3.0 * bass > treble);
    // Without treble, as with woofers alone, the same mismatch means a longer step.
    let is_near = treble < NEAR * (top / TREBLE_HZ).powi(2).max(0.1);
    (if is_flat || is_near { Place::At } else { Place::Beside }, !is_flat && treble > EXACT)
}

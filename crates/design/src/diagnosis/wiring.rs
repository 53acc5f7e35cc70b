//! Which loudspeaker each output really feeds.

use super::{
    comparison::Comparison,
    statistics::{highest, mean},
};

/// Another loudspeaker must leave this many times less unexplained than an output's own, and less by the margin.
const BETTER: f64 = 1.5;
const MARGIN: f64 = 0.015;
/// With more mismatch than this, a sound is nobody's.
const MOST_MISMATCH: f64 = 0.5;

/// The loudspeaker that each row sounds like. Cables can only change places, so a row keeps its own unless the changes
/// close to a ring. That also keeps a microphone which has moved along a row of drivers from shifting them all by one.
pub fn heard_wiring(seats: &[&Comparison]) -> Vec<usize> {
    let rows = seats.first().map_or(0, |seat| seat.wiring.len());
    let choose = |row: usize| {
        let each =
            Vec::from_iter(seats.iter().map(|seat| (seat.likenesses(row), 1.0 / (0.02 + seat.usual_mismatch(row)))));
        let mismatch = |other: usize| {
            mean(each.iter().filter_map(|(own, weight)| Some((1.0 - own[other]?.powi(2), *weight)))).unwrap_or(1.0)
        };
        let best = highest((0..rows).map(|other| -mismatch(other)));
        if BETTER * mismatch(best) + MARGIN < mismatch(row) && mismatch(best) < MOST_MISMATCH { best } else { row }
    };
    let is_silent = |row: usize| seats.iter().all(|seat| seat.is_silent[row]);
    let (chosen, mut wiring) = (Vec::from_iter((0..rows).map(choose)), Vec::from_iter(0..rows));
    for first in 0..rows {
        let mut ring = vec![first];
        while let Some(next) = ring.last().map(|last| chosen[*last]).filter(|next| !ring.contains(next)) {
            ring.push(next);
        }
        // A silent row may feed any loudspeaker, so it closes a ring that nothing else leads into.
        let last = ring[ring.len() - 1];
        let is_closed = chosen[last] == first || is_silent(last) && !chosen.contains(&first);
        if is_closed && ring.iter().all(|row| wiring[*row] == *row) {
            ring.iter().zip(ring.iter().cycle().skip(1)).for_each(|(row, next)| wiring[*row] = *next);
        }
    }
    wiring
}

/// A first guess from `scores[row][loudspeaker]`, which pairs the best ones first.
pub fn guessed_wiring(scores: &[Vec<f64>]) -> Vec<usize> {
    let rows = scores.len();
    let mut pairs = Vec::from_iter((0..rows * rows).map(|index| (index / rows, index % rows)));
    pairs.sort_by(|a, b| scores[b.0][b.1].total_cmp(&scores[a.0][a.1]));
    let mut wiring = vec![None; rows];
    for (row, loudspeaker) in pairs {
        if wiring[row].is_none() && !wiring.contains(&Some(loudspeaker)) {
            wiring[row] = Some(loudspeaker);
        }
    }
    wiring.into_iter().flatten().collect()
}

/// The rings of two or more rows, in each of which a row feeds the next one's loudspeaker.
pub fn rings(wiring: &[usize]) -> Vec<Vec<usize>> {
    let ring = |first: usize| {
        Vec::from_iter(std::iter::successors(Some(first), |row| Some(wiring[*row]).filter(|next| *next != first)))
    };
    (0..wiring.len()).map(ring).filter(|ring| ring.len() > 1 && ring.iter().all(|row| *row >= ring[0])).collect()
}

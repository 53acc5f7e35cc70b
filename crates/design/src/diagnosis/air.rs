//! How much faster sound is today, from the way in which the reverberation runs ahead of the room's.
//!
//! The direct sound is left out, since moving the microphone shifts it too. Reverberation comes from all sides, so
//! moving the microphone blurs it but does not shift it.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use rayon::prelude::*;
use soundzone_signal::{
    fourier::{Fourier, fast_size},
    level::{energy, first_peak},
};

use super::{
    comparison::Comparison,
    grid::{Grid, product},
    statistics::highest,
};
use crate::room::Responses;

/// The reverberation is taken from this long after the direct sound, until this share of the energy is left.
const DIRECT_S: f64 = 0.005;
const LAST_SHARE: f64 = 1e-4;
/// It is cut into so many segments, which overlap by half.
const SEGMENTS: usize = 9;
const LEAST_SEGMENT_S: f64 = 0.004;
/// The factor is sought this far from 1, which is about 15 °C, in steps of about 0.05 °C.
const REACH: f64 = 0.025;
const STEPS: i32 = 300;

pub struct SpeedUp {
    pub factor: f64,
    /// Its standard error.
    pub error: f64,
}

/// One band in one seat.
struct Trace {
    trust: f64,
    /// For each segment, the phase by which a speed-up of 1 would turn it, and the correlation.
    segments: Vec<(f64, Complex64)>,
}

/// What is left beyond the speed-up that has been undone already. It is `None` without reverberation.
pub fn speed_up(grid: &Grid, responses: &Responses, seats: &[Comparison]) -> Option<SpeedUp> {
    let traces: Vec<Trace> = seats.par_iter().flat_map_iter(|seat| traces(grid, responses, seat)).collect();
    if traces.iter().all(|trace| trace.segments.iter().all(|(_, value)| trace.trust * value.norm() == 0.0)) {
        return None;
    }
    // Each estimate is made once more without each segment, and their scatter is the jackknife's error.
    let step = REACH / f64::from(STEPS);
    let scores = Vec::from_iter((-STEPS..=STEPS).map(|steps| scores(&traces, f64::from(steps) * step)));
    let best = |left_out: usize| {
        let top = highest(scores.iter().map(|own| own[left_out])).clamp(1, scores.len() - 2);
        let [before, middle, after] = [top - 1, top, top + 1].map(|index| scores[index][left_out]);
        let curvature = before + after - 2.0 * middle;
        let fraction = if curvature < 0.0 { (0.5 * (before - after) / curvature).clamp(-1.0, 1.0) } else { 0.0 };
        (top as f64 + fraction - f64::from(STEPS)) * step
    };
    let whole = best(SEGMENTS);
    let scatter: f64 = (0..SEGMENTS).map(|left_out| (best(left_out) - whole).powi(2)).sum();
    Some(SpeedUp { factor: 1.0 + whole, error: scatter.sqrt() })
}

/// How well `excess` lines the segments up: without each one of them, and last with all.
fn scores(traces: &[Trace], excess: f64) -> [f64; SEGMENTS + 1] {
    let mut scores = [0.0; SEGMENTS + 1];
    for Trace { trust, segments } in traces {
        let turned = Vec::from_iter(segments.iter().map(|(turn, value)| value * Complex64::cis(-turn * excess)));
        let sum: Complex64 = turned.iter().sum();
        for (score, left_out) in scores.iter_mut().zip(turned.into_iter().chain([Complex64::ZERO])) {
            *score += trust * (sum - left_out).norm_sqr();
        }
    }
    scores
}

fn traces(grid: &Grid, responses: &Responses, seat: &Comparison) -> Vec<Trace> {
    let rows = Vec::from_iter(seat.rows().filter(|row| seat.votes[*row] != 0.0));
    let room = Vec::from_iter(rows.iter().map(|row| grid.padded(responses.get(seat.wiring[*row], seat.microphone))));
    let direct = |response: &Vec<f32>| first_peak(response).unwrap_or(0) + (DIRECT_S * grid.sample_rate) as usize;
    let starts = Vec::from_iter(room.iter().map(direct));
    let middle = |mut times: Vec<usize>| {
        times.sort_unstable();
        times.get(times.len() / 2).copied().unwrap_or(0)
    };
    let (first, last) = (middle(starts.clone()), middle(room.iter().map(|response| end(response)).collect()));
    let hop = last.saturating_sub(first) / (SEGMENTS + 1);
    if 2.0 * (hop as f64) < LEAST_SEGMENT_S * grid.sample_rate {
        return Vec::new();
    }
    let mut fourier = Fourier::<f32>::new(fast_size(8 * hop));
    let window = Vec::from_iter((0..2 * hop).map(|index| (PI * index as f64 / (2 * hop) as f64).sin().powi(2) as f32));
    let mut traces = Vec::from_iter(seat.trust.iter().map(|trust| Trace { trust: *trust, segments: Vec::new() }));
    for start in (0..SEGMENTS).map(|segment| first + segment * hop) {
        // For each band: the product of the two, and each one's power.
        let mut sums = vec![(Complex64::ZERO, 0.0, 0.0); traces.len()];
        for ((row, response), _) in rows.iter().zip(&room).zip(&starts).filter(|(_, own)| **own <= start) {
            let [today, room] = [&seat.today.samples[*row], response].map(|samples| {
                fourier.forward(&Vec::from_iter(samples[start..].iter().zip(&window).map(|(a, b)| a * b)))
            });
            for (band, sum) in sums.iter_mut().enumerate().filter(|(band, _)| seat.weight(*row, *band) > 0.0) {
                let [low, high] =
                    [grid.bands[band].start, grid.bands[band].end].map(|bin| bin * fourier.size() / grid.size());
                let (today, room) = (&today[low..high.max(low + 1)], &room[low..high.max(low + 1)]);
                let (weight, vote) = (seat.weight(*row, band), seat.votes[*row]);
                let powers = [seat.today.powers[*row][band], seat.powers[seat.wiring[*row]][band]];
                sum.0 += product(today, room) * weight * vote / (powers[0] * powers[1]).sqrt();
                sum.1 += product(today, today).re * weight * vote.abs() / powers[0];
                sum.2 += product(room, room).re * weight * vote.abs() / powers[1];
            }
        }
        for (band, (trace, (product, today, room))) in traces.iter_mut().zip(sums).enumerate() {
            let correlation = if today * room > 0.0 { product / (today * room).sqrt() } else { Complex64::ZERO };
            let turn = TAU * grid.hz(band) * (start + hop) as f64 / grid.sample_rate;
            trace.segments.push((turn, correlation * correlation.norm_sqr()));
        }
    }
    traces
}

/// Where a response has all but died away.
fn end(response: &[f32]) -> usize {
    let mut left = LAST_SHARE * energy(response);
    let has_sound = |sample: &f32| {
        left -= f64::from(*sample).powi(2);
        left < 0.0
    };
    response.iter().rposition(has_sound).unwrap_or(0)
}

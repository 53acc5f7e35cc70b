//! Microphones by the determinant: weights z from 0 to 1 that sum to K maximise
//!
//! ```text
//! mean over frequencies of log det(Gᴴ diag(z) G) + κ Σ (log z + log(1 − z))
//! ```
//!
//! The K heaviest are taken, and then swapped for others for as long as the determinant grows.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use soundzone_signal::{error::Result, progress::Progress};

use crate::{
    choice::best,
    matrices::{Matrix, product, row_powers, squared_gram, summed, whitened},
};

/// κ is this times K over the number of candidates.
const BARRIER: f64 = 0.01;
const MAX_STEPS: usize = 40;
const SMALL_DECREMENT: f64 = 1e-3;
const LOADING: f64 = 1e-12;

pub fn choose(transfers: &[Matrix], count: usize, progress: &Progress) -> Result<Vec<usize>> {
    let rows = transfers[0].nrows();
    if count == rows {
        return Ok((0..rows).collect());
    }
    // Any basis of the columns gives the same choice, and this one is well conditioned.
    let bases: Vec<Matrix> = transfers.par_iter().map(|transfer| transfer.clone().qr().q()).collect();
    let weights = relaxed(&bases, count, progress)?;
    let mut chosen = Vec::new();
    (0..count).for_each(|_| chosen.push(best(weights.iter().copied(), &chosen)));
    for _ in 0..4 * count {
        progress.check()?;
        let weights: Vec<f64> = (0..rows).map(|row| f64::from(chosen.contains(&row))).collect();
        let gains =
            summed(&bases, |basis| {
                let white = whitened(basis, &weights, LOADING);
                let (leverages, cross) = (row_powers(&white), product(&white, &white.select_rows(&chosen).adjoint()));
                let ratio = |new: usize, old: usize| {
                    (1.0 - leverages[chosen[old]]).max(0.0) * (1.0 + leverages[new]) + cross[(new, old)].norm_sqr()
                };
                DMatrix::from_fn(rows, count, |new, old| {
                    if weights[new] == 0.0 { ratio(new, old).ln() } else { f64::NEG_INFINITY }
                })
            });
        let swap = best(gains.iter().copied(), &[]);
        if gains[swap] < 1e-6 {
            break;
        }
        chosen[swap / rows] = swap % rows;
    }
    Ok(chosen)
}

/// By Newton's method.
fn relaxed(bases: &[Matrix], count: usize, progress: &Progress) -> Result<DVector<f64>> {
    let (rows, frequencies) = (bases[0].nrows(), bases.len() as f64);
    let (mut weights, barrier) =
        (DVector::from_element(rows, count as f64 / rows as f64), BARRIER * count as f64 / rows as f64);
    let slope = |weights: &DVector<f64>, leverages: DVector<f64>| {
        leverages + weights.map(|z| barrier * (1.0 / z - 1.0 / (1.0 - z)))
    };
    for _ in 0..MAX_STEPS {
        progress.check()?;
        let whites: Vec<Matrix> = bases.par_iter().map(|basis| whitened(basis, weights.as_slice(), LOADING)).collect();
        let gradient = slope(&weights, whites.iter().map(row_powers).sum::<DVector<f64>>() / frequencies);
        let mut curvature = summed(&whites, squared_gram) / frequencies;
        weights
            .iter()
            .enumerate()
            .for_each(|(row, z)| curvature[(row, row)] += barrier * (z.powi(-2) + (1.0 - z).powi(-2)));
        let Some(factors) = curvature.cholesky() else { break };
        let (free, even) = (factors.solve(&gradient), factors.solve(&DVector::from_element(rows, 1.0)));
        let step = &free - &even * (free.sum() / even.sum());
        if gradient.dot(&step) < SMALL_DECREMENT {
            break;
        }
        let room = weights
            .iter()
            .zip(&step)
            .map(|(z, change)| (f64::from(*change > 0.0) - z) / change)
            .filter(|room| *room > 0.0);
        let longest = room.fold(1.0f64, |longest, room| longest.min(0.95 * room));
        // The cost is concave, so it has risen wherever it still rises.
        let rises = |length: &f64| {
            let next = &weights + &step * *length;
            let leverages = summed(bases, |basis| {
                DMatrix::from_column_slice(rows, 1, row_powers(&whitened(basis, next.as_slice(), LOADING)).as_slice())
            });
            slope(&next, leverages.column(0) / frequencies).dot(&step) > -0.3 * gradient.dot(&step)
        };
        weights += &step * (0..10).map(|halvings| longest * 0.5f64.powi(halvings)).find(rises).unwrap_or(0.0);
    }
    Ok(weights)
}

//! Least squares over causal filters: a block Toeplitz system, solved by conjugate gradients.
//!
//! The preconditioner is the per-bin inverse of the correlation under a triangular taper, after
//! T. Chan, "An optimal circulant preconditioner for Toeplitz systems".

use num_complex::Complex64;
use rayon::prelude::*;

use super::{bin_matrix::BinMatrix, correlation::Correlation};
use crate::{
    error::Result,
    fourier::{Fourier, fast_size},
    progress::Progress,
};

pub const MAX_STEPS: usize = 120;
/// The solver stops once this many steps together lower the cost by less than [`TOLERANCE`] of it.
const PATIENCE: usize = 10;
/// Small, since the low octaves hold little of the cost and converge last.
const TOLERANCE: f64 = 3e-6;

pub struct Toeplitz {
    matrix: BinMatrix,
    preconditioner: BinMatrix,
}

impl Toeplitz {
    /// The system for filters of `taps`.
    pub fn new(correlation: Correlation, taps: usize) -> Result<Self> {
        let Correlation { order, fourier: long, entries } = correlation;
        let fourier = Fourier::new(fast_size(2 * taps));
        let (matrix, preconditioner): (Vec<_>, Vec<_>) = entries
            .into_par_iter()
            .map_with((long, fourier.clone()), |(long, fourier), entry| {
                let lags = long.inverse(entry);
                (
                    windowed(&lags, taps, fourier, |_| 1.0),
                    windowed(&lags, taps, fourier, |lag| 1.0 - lag as f64 / taps as f64),
                )
            })
            .unzip();
        let matrix = BinMatrix::new(order, fourier.clone(), matrix);
        Ok(Self { matrix, preconditioner: BinMatrix::new(order, fourier, preconditioner).inverted()? })
    }

    /// Minimises `cost_at_zero` − 2·wantedᵀx + xᵀMx. Both vectors are `[loudspeaker][tap]`.
    /// Advances `progress` by [`MAX_STEPS`].
    pub fn solve(&self, wanted: Vec<f64>, cost_at_zero: f64, progress: &Progress) -> Result<Vec<f64>> {
        let (mut for_matrix, mut for_preconditioner) = (self.matrix.workspace(), self.preconditioner.workspace());
        let [mut solution, mut direction, mut image] = [(); 3].map(|()| vec![0.0; wanted.len()]);
        let (mut rest, mut previous_norm) = (wanted, f64::INFINITY);
        let mut costs = vec![cost_at_zero];
        for step in 0..MAX_STEPS {
            self.preconditioner.apply(&rest, &mut image, &mut for_preconditioner);
            let norm = dot(&rest, &image);
            let turn = norm / std::mem::replace(&mut previous_norm, norm);
            direction.iter_mut().zip(&image).for_each(|(direction, new)| *direction = new + turn * *direction);
            self.matrix.apply(&direction, &mut image, &mut for_matrix);
            let length = norm / dot(&direction, &image);
            // Nothing is left to solve, or only rounding noise.
            if !(length.is_finite() && length > 0.0) {
                break;
            }
            solution.iter_mut().zip(&direction).for_each(|(solution, direction)| *solution += length * direction);
            rest.iter_mut().zip(&image).for_each(|(rest, image)| *rest -= length * image);
            let cost = costs[step] - length * norm;
            costs.push(cost);
            progress.advance(1)?;
            if step >= PATIENCE && costs[step + 1 - PATIENCE] - cost <= TOLERANCE * cost.abs() {
                break;
            }
        }
        progress.advance((MAX_STEPS + 1).saturating_sub(costs.len()))?;
        Ok(solution)
    }
}

/// The spectrum of the lags within ±`taps`, each weighted by its distance from zero.
fn windowed(lags: &[f64], taps: usize, fourier: &mut Fourier, weight: impl Fn(usize) -> f64) -> Vec<Complex64> {
    let size = fourier.size();
    let mut kept = vec![0.0; size];
    kept[0] = lags[0];
    for lag in 1..taps {
        kept[lag] = lags[lag] * weight(lag);
        kept[size - lag] = lags[lags.len() - lag] * weight(lag);
    }
    fourier.forward(&kept)
}

/// Eight running sums, since one would wait for each addition in turn.
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
    let sums =
        a.iter().zip(b).fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]));
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

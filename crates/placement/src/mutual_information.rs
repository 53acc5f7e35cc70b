//! Microphones by mutual information: next is the one that those chosen predict worst, and the others best.
//!
//! With the covariance G Gᴴ + σ² I, that ratio of conditional variances is (1 + h_T)(1 − h_U), where h is the
//! microphone's leverage against the chosen set T or the unchosen set U. So no large matrix is ever inverted.

use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;
use soundzone_signal::{error::Result, progress::Progress};

use crate::{
    choice::best,
    matrices::{Matrix, row_powers, whitened},
};

/// σ², over a microphone's mean power.
const NOISE: f64 = 1e-8;

pub fn choose(transfers: &[Matrix], count: usize, progress: &Progress) -> Result<Vec<usize>> {
    let rows = transfers[0].nrows();
    let start = |transfer: &Matrix| {
        let noise = (NOISE * transfer.norm_squared() / rows as f64).max(f64::MIN_POSITIVE);
        [transfer.unscale(noise.sqrt()), whitened(transfer, &vec![1.0; rows], noise)]
    };
    let (mut sets, mut chosen): (Vec<[Matrix; 2]>, _) = (transfers.par_iter().map(start).collect(), Vec::new());
    while chosen.len() < count {
        progress.check()?;
        let gain = |[given, rest]: &[Matrix; 2]| {
            row_powers(given).zip_map(&row_powers(rest), |own, other| ((1.0 + own) * (1.0 - other).max(1e-15)).ln())
        };
        let row = best(sets.iter().map(gain).sum::<DVector<f64>>().iter().copied(), &chosen);
        sets.par_iter_mut()
            .for_each(|sets| sets.iter_mut().zip([1.0, -1.0]).for_each(|(white, sign)| join(white, row, sign)));
        chosen.push(row);
    }
    Ok(chosen)
}

/// Keeps the rows' squares at their leverages as one joins their set, or for a `sign` of −1 leaves it.
fn join(white: &mut Matrix, row: usize, sign: f64) {
    let own = white.row(row).adjoint();
    let leverage = own.norm_squared().max(f64::MIN_POSITIVE);
    let (scale, shares) = (((1.0 + sign * leverage).max(1e-15).sqrt().recip() - 1.0) / leverage, &*white * &own);
    white.gerc(scale.into(), &shares, &own, Complex64::ONE);
}

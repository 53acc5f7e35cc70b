//! Keeps, in each bin, only the directions with the best contrast.
//!
//! With M = R_b + μ R_d + γ I = L Lᴴ and L⁻¹ R_b L⁻ᴴ = V Θ Vᴴ, the design of rank R for a pull r is
//!
//! ```text
//! x = L⁻ᴴ V_R V_Rᴴ L⁻¹ r
//! ```
//!
//! The pencil (R_b, M) has the eigenvectors of (R_b, R_d + γ I/μ), and needs no μ above zero. The
//! causal filters nearest to x solve M w = M x, so all that changes is the pull, to L V_R V_Rᴴ L⁻¹ r.

use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;
use soundzone_signal::{error::Result, progress::Progress};

use super::correlation::singular;

/// Bins between two looks at `progress`, and whose results are held at once.
const BATCH: usize = 256;

/// Changes `pulls`, which are `[input][loudspeaker][bin]`, in `bins`. `pencil` gives a bin's R_b and M.
pub fn keep_best(
    mut pulls: Vec<&mut [Vec<Complex64>]>,
    pencil: impl Fn(usize) -> [DMatrix<Complex64>; 2] + Sync,
    rank: usize,
    bins: &[usize],
    progress: &Progress,
) -> Result<()> {
    for batch in bins.chunks(BATCH) {
        progress.check()?;
        let each = batch.par_iter().map(|bin| {
            projected(
                &DMatrix::from_fn(pulls[0].len(), pulls.len(), |row, input| pulls[input][row][*bin]),
                pencil(*bin),
                rank,
            )
        });
        let kept: Option<Vec<DMatrix<Complex64>>> = each.collect();
        for (bin, kept) in batch.iter().zip(kept.ok_or_else(singular)?) {
            for (pull, kept) in pulls.iter_mut().zip(kept.column_iter()) {
                pull.iter_mut().zip(&kept).for_each(|(row, kept)| row[*bin] = *kept);
            }
        }
    }
    Ok(())
}

fn projected(
    pulls: &DMatrix<Complex64>,
    [bright, total]: [DMatrix<Complex64>; 2],
    rank: usize,
) -> Option<DMatrix<Complex64>> {
    let factor = total.cholesky()?.unpack();
    let half = factor.solve_lower_triangular(&bright)?;
    let eigen = factor.solve_lower_triangular(&half.adjoint())?.symmetric_eigen();
    let mut order: Vec<usize> = (0..bright.nrows()).collect();
    order.sort_by(|a, b| eigen.eigenvalues[*b].total_cmp(&eigen.eigenvalues[*a]));
    let best = eigen.eigenvectors.select_columns(&order[..rank]);
    Some(&factor * (&best * best.ad_mul(&factor.solve_lower_triangular(pulls)?)))
}

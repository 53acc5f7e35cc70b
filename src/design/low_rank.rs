//! The low-rank form of `decoupled`: in each bin, only the directions with the best contrast are
//! played. It trades the bright zone's fidelity for quieter dark zones.
//!
//! With M = R_b + μ R_d + γ I = L Lᴴ and L⁻¹ R_b L⁻ᴴ = V Θ Vᴴ, the design of rank R is
//!
//! ```text
//! X = L⁻ᴴ V_R Θ_R V_Rᴴ Lᴴ
//! ```
//!
//! The pencil (R_b, M) has the eigenvectors of (R_b, R_d + γ I/μ), with θ = λ/(λ + μ), and needs no
//! μ above zero. The causal filters nearest to X solve M W = M X P. M X is R_b without its weakest
//! directions, so those just move to the dark side of the right-hand side.

use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use super::correlation::{Correlation, singular, upper_triangle};
use crate::{error::Result, progress::Progress};

/// Bins between two looks at `progress`, and whose results are held at once.
const BATCH: usize = 1024;

/// R_b − M X, in one bin.
fn discarded(bright: &DMatrix<Complex64>, total: DMatrix<Complex64>, rank: usize) -> Option<DMatrix<Complex64>> {
    let factor = total.cholesky()?.unpack();
    let half = factor.solve_lower_triangular(bright)?;
    let eigen = factor.solve_lower_triangular(&half.adjoint())?.symmetric_eigen();
    let mut order: Vec<usize> = (0..bright.nrows()).collect();
    order.sort_by(|a, b| eigen.eigenvalues[*b].total_cmp(&eigen.eigenvalues[*a]));
    let mut directions = factor * eigen.eigenvectors.select_columns(&order[rank..]);
    for (mut direction, index) in directions.column_iter_mut().zip(&order[rank..]) {
        direction.scale_mut(eigen.eigenvalues[*index].max(0.0).sqrt());
    }
    Some(&directions * directions.adjoint())
}

/// Adds what `rank` discards to `dark`, which is μ R_d + γ I, in the bins under `control`.
pub fn add_discarded(
    dark: &mut Correlation,
    total: &Correlation,
    rank: usize,
    control: &[f64],
    progress: &Progress,
) -> Result<()> {
    let bins: Vec<usize> = (0..control.len()).filter(|bin| control[*bin] > 0.0).collect();
    for batch in bins.chunks(BATCH) {
        progress.check()?;
        let each = batch.par_iter().map(|bin| {
            let total = total.matrix(*bin);
            discarded(&(&total - dark.matrix(*bin)), total, rank)
        });
        let matrices: Option<Vec<DMatrix<Complex64>>> = each.collect();
        let matrices = matrices.ok_or_else(singular)?;
        for (entry, position) in dark.entries.iter_mut().zip(upper_triangle(dark.order)) {
            batch.iter().zip(&matrices).for_each(|(bin, matrix)| entry[*bin] += matrix[position]);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const ORDER: usize = 5;
    const DARK_WEIGHT: f64 = 2.0;

    /// R_b, and R_d + γ I/μ.
    fn pencil(seed: u64) -> [DMatrix<Complex64>; 2] {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut correlation = || {
            let responses = DMatrix::from_fn(9, ORDER, |_, _| Complex64::new(random.f64() - 0.5, random.f64() - 0.5));
            responses.ad_mul(&responses)
        };
        [correlation(), correlation() + DMatrix::identity(ORDER, ORDER).scale(0.01 / DARK_WEIGHT)]
    }

    fn design([bright, dark]: &[DMatrix<Complex64>; 2], rank: usize) -> DMatrix<Complex64> {
        let total = bright + dark.scale(DARK_WEIGHT);
        total.clone().lu().solve(&(bright - discarded(bright, total, rank).unwrap())).unwrap()
    }

    #[test]
    fn each_rank_adds_the_next_term_of_the_generalised_eigendecomposition() {
        for seed in 0..20 {
            let pencil = pencil(seed);
            let [bright, dark] = &pencil;
            // By power iteration with deflation, which shares nothing with the product's way.
            let (mut rest, mut expected) = (dark.clone().lu().solve(bright).unwrap(), DMatrix::zeros(ORDER, ORDER));
            for rank in 1..=ORDER {
                let power = (0..30).fold(rest.clone(), |power, _| (&power * &power).normalize());
                let direction = power.column(0) / power.column(0).dotc(&(dark * power.column(0))).sqrt();
                let contrast = direction.dotc(&(bright * &direction)).re;
                let projection = &direction * (dark * &direction).adjoint();
                // At rank 1 every column is this direction, which is that of acoustic contrast control.
                expected += projection.scale(contrast / (contrast + DARK_WEIGHT));
                rest -= projection.scale(contrast);
                assert!((design(&pencil, rank) - &expected).norm() < 1e-7, "seed {seed}, rank {rank}");
            }
            let full = (bright + dark.scale(DARK_WEIGHT)).lu().solve(bright).unwrap();
            assert!((design(&pencil, ORDER) - full).norm() < 1e-10);
        }
    }
}

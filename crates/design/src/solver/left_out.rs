//! How well one bin's design predicts each microphone that it did not see. That has a closed form: the
//! microphone's residual in the full fit, over one minus its leverage. For microphones that are left out
//! together, that leverage is a small matrix.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// One bin's problem, in the eigenvectors of HᴴH, where a loading is a mere scaling.
pub struct LeftOut {
    eigenvalues: DVector<f64>,
    responses: DMatrix<Complex64>,
    powers: DMatrix<f64>,
    plain: DMatrix<Complex64>,
    /// What the plain routing leaves to correct, at the microphones and as a pull.
    shortfall: DMatrix<Complex64>,
    pull: DMatrix<Complex64>,
}

impl LeftOut {
    /// `responses` and `wanted` have a row for each microphone, scaled so that squares sum to the cost.
    /// `wanted` and `plain` have a column for each input.
    pub fn new(responses: &DMatrix<Complex64>, wanted: &DMatrix<Complex64>, plain: &DMatrix<Complex64>) -> Self {
        let eigen = responses.ad_mul(responses).symmetric_eigen();
        let (turned, shortfall) = (responses * &eigen.eigenvectors, wanted - responses * plain);
        Self {
            eigenvalues: eigen.eigenvalues.map(|value| value.max(0.0)),
            powers: turned.map(|value| value.norm_sqr()),
            plain: eigen.eigenvectors.ad_mul(plain),
            pull: turned.ad_mul(&shortfall),
            responses: turned,
            shortfall,
        }
    }

    pub fn mean_diagonal(&self) -> f64 {
        self.eigenvalues.mean()
    }

    /// The summed squares at all microphones, under the costs γ‖W‖² and λ‖W − P‖². `drift` is the
    /// share of each response's energy by which it may have changed when the filters play.
    pub fn residual(&self, clusters: &[Vec<usize>], loading: f64, restraint: f64, drift: f64) -> f64 {
        let gains = self.eigenvalues.map(|value| (value + loading + restraint).recip());
        let mut correction = &self.pull - self.plain.scale(loading);
        correction.row_iter_mut().zip(&gains).for_each(|(mut row, gain)| row.scale_mut(*gain));
        let drifted = drift * self.mean_diagonal() * (&correction + &self.plain).norm_squared();
        let (residuals, leverages) = (&self.shortfall - &self.responses * correction, &self.powers * &gains);
        let unseen = |rows: &Vec<usize>| {
            if let [row] = rows[..] {
                return residuals.row(row).norm_squared() / (1.0 - leverages[row]).max(1e-12).powi(2);
            }
            let own = self.responses.select_rows(rows);
            let mut scaled = own.clone();
            scaled.column_iter_mut().zip(&gains).for_each(|(mut column, gain)| column.scale_mut(*gain));
            let rest = DMatrix::identity(rows.len(), rows.len()) - scaled * own.adjoint();
            rest.lu().solve(&residuals.select_rows(rows)).map_or(f64::INFINITY, |unseen| unseen.norm_squared())
        };
        drifted + clusters.iter().map(unseen).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closed_form_is_what_leaving_each_microphone_out_gives() {
        let mut random = fastrand::Rng::with_seed(110);
        let [responses, wanted, plain] = [(7, 4), (7, 2), (4, 2)].map(|(rows, columns)| {
            DMatrix::from_fn(rows, columns, |_, _| Complex64::new(random.f64() - 0.5, random.f64() - 0.5))
        });
        let clusters = [vec![3], vec![0, 5], vec![1], vec![6, 2, 4]];
        let ours = LeftOut::new(&responses, &wanted, &plain);
        for (loading, restraint) in [(0.01, 0.0), (0.01, 0.1), (1.0, 10.0)] {
            let left_out = |rows: &Vec<usize>| {
                let (seen, targets) = (responses.clone().remove_rows_at(rows), wanted.clone().remove_rows_at(rows));
                let system = seen.ad_mul(&seen) + DMatrix::identity(4, 4).scale(loading + restraint);
                let filters = system.lu().solve(&(seen.ad_mul(&targets) + plain.scale(restraint))).unwrap();
                (responses.select_rows(rows) * filters - wanted.select_rows(rows)).norm_squared()
            };
            assert!(
                (ours.residual(&clusters, loading, restraint, 0.0) / clusters.iter().map(left_out).sum::<f64>() - 1.0)
                    .abs()
                    < 1e-9
            );
        }
    }
}

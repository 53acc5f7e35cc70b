//! The principal eigenvector of a pencil of block Toeplitz matrices, after Knyazev, "Toward the optimal
//! preconditioned eigensolver: locally optimal block preconditioned conjugate gradient method".
//!
//! Long filters crowd their eigenvalues together at the top. The preconditioner is the per-bin inverse of
//! σB − A, with σ just above the top, which pulls them apart.

use nalgebra::DMatrix;
use soundzone_signal::{error::Result, progress::Progress};

use super::toeplitz::{Toeplitz, add_scaled, dot};

const MAX_STEPS: usize = 300;
/// It stops once this many steps together raise the eigenvalue by less than [`TOLERANCE`] of it.
const PATIENCE: usize = 5;
const TOLERANCE: f64 = 1e-6;
/// σ starts this far above the eigenvalue, and goes further by the factor until it is above every bin's.
const LEAST_MARGIN: f64 = 0.01;
const MARGIN_FACTOR: f64 = 4.0;
/// Noise added to the start, which may be the eigenvector of a peak that is no longer the highest.
const STIRRING: f64 = 1e-2;

/// A vector, with A and B times it.
#[derive(Clone)]
struct Images([Vec<f64>; 3]);

impl Images {
    fn add(&mut self, other: &Self, scale: f64) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| add_scaled(own, other, scale));
    }

    fn scale(&mut self, scale: f64) {
        self.0.iter_mut().flatten().for_each(|value| *value *= scale);
    }

    /// Under B. `None` if nothing but rounding is left.
    fn orthonormal_to(mut self, basis: &[Self]) -> Option<Self> {
        let before = dot(&self.0[0], &self.0[2]);
        basis.iter().for_each(|other| self.add(other, -dot(&self.0[0], &other.0[2])));
        let after = dot(&self.0[0], &self.0[2]);
        self.scale(after.sqrt().recip());
        (after.is_finite() && after > 1e-12 * before).then_some(self)
    }
}

/// Moves `vector` to the maximum of xᵀAx / xᵀBx, at a length of 1. It may start as zeros.
pub fn improve(a: &Toeplitz, b: &Toeplitz, vector: &mut [f64], progress: &Progress) -> Result<()> {
    let (mut for_a, mut for_b) = (a.operator(), b.operator());
    let mut images = |vector: Vec<f64>| {
        let [by_a, by_b] = [for_a(&vector), for_b(&vector)];
        Images([vector, by_a, by_b])
    };
    let mut random = fastrand::Rng::with_seed(0);
    let noise = images(vector.iter().map(|_| random.f64() - 0.5).collect());
    let Some(mut best) = noise.orthonormal_to(&[]) else { return Ok(()) };
    if let Some(start) = images(vector.to_vec()).orthonormal_to(&[]) {
        best.scale(STIRRING);
        best.add(&start, 1.0);
    }
    let (mut direction, mut values): (Option<Images>, Vec<f64>) = (None, Vec::new());
    let mut preconditioner = None;
    for step in 0..MAX_STEPS {
        progress.check()?;
        let Some(current) = best.clone().orthonormal_to(&[]) else { break };
        let value = dot(&current.0[0], &current.0[1]);
        values.push(value);
        if value <= 0.0 || step >= PATIENCE && value - values[step - PATIENCE] <= TOLERANCE * value {
            break;
        }
        // A new σ pays once the eigenvalue has come half of the way to the old one.
        if preconditioner.as_ref().is_none_or(|(halfway, _)| value > *halfway) {
            let shifts = std::iter::successors(Some(LEAST_MARGIN), |margin| Some(margin * MARGIN_FACTOR))
                .map(|margin| value * (1.0 + margin));
            preconditioner =
                shifts.take(40).find_map(|shift| Some(((value + shift) / 2.0, b.shifted_inverse(shift, a).ok()?)));
        }
        let Some((_, inverse)) = &mut preconditioner else { break };
        let mut residual = current.0[1].clone();
        add_scaled(&mut residual, &current.0[2], -value);

        let mut basis = vec![current];
        for candidate in [images(inverse(&residual))].into_iter().chain(direction.take()) {
            basis.extend(candidate.orthonormal_to(&basis));
        }
        let eigen =
            DMatrix::from_fn(basis.len(), basis.len(), |row, column| dot(&basis[row].0[0], &basis[column].0[1]))
                .symmetric_eigen();
        let weights = eigen.eigenvectors.column(eigen.eigenvalues.imax());
        basis.iter_mut().zip(&weights).for_each(|(images, weight)| images.scale(*weight));
        best = basis.remove(0);
        direction = basis.into_iter().reduce(|mut sum, other| {
            sum.add(&other, 1.0);
            sum
        });
        direction.iter().for_each(|direction| best.add(direction, 1.0));
    }
    let length = dot(&best.0[0], &best.0[0]).sqrt();
    vector.iter_mut().zip(&best.0[0]).for_each(|(own, value)| *own = value / length);
    Ok(())
}

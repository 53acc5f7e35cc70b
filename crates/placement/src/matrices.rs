//! Complex products through real ones, which nalgebra does many times faster.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rayon::prelude::*;

pub type Matrix = DMatrix<Complex64>;

pub fn product(left: &Matrix, right: &Matrix) -> Matrix {
    let [[a, b], [c, d]] = [left, right].map(|matrix| [matrix.map(|value| value.re), matrix.map(|value| value.im)]);
    (&a * &c - &b * &d).zip_map(&(a * d + b * c), Complex64::new)
}

pub fn row_powers(matrix: &Matrix) -> DVector<f64> {
    matrix.map(|value| value.norm_sqr()).column_sum()
}

/// The squared magnitudes of all pairs of rows' inner products.
pub fn squared_gram(rows: &Matrix) -> DMatrix<f64> {
    product(rows, &rows.adjoint()).map(|value| value.norm_sqr())
}

/// B with B Bᴴ = A (Aᴴ diag(weights) A + loading I)⁻¹ Aᴴ.
pub fn whitened(matrix: &Matrix, weights: &[f64], loading: f64) -> Matrix {
    let weighted =
        Matrix::from_fn(matrix.ncols(), matrix.nrows(), |column, row| matrix[(row, column)].conj() * weights[row]);
    let identity = Matrix::identity(matrix.ncols(), matrix.ncols());
    let factors = (product(&weighted, matrix) + identity.scale(loading)).cholesky();
    let inverse = factors.and_then(|factors| factors.l().solve_lower_triangular(&identity));
    product(matrix, &inverse.unwrap_or(identity).adjoint())
}

/// Over the frequencies, and in their order, so that each run chooses the same.
pub fn summed<T: Sync>(all: &[T], term: impl Fn(&T) -> DMatrix<f64> + Sync) -> DMatrix<f64> {
    let parts =
        all.par_chunks(all.len().div_ceil(8)).filter_map(|part| part.iter().map(&term).reduce(|sum, next| sum + next));
    parts.collect::<Vec<DMatrix<f64>>>().into_iter().reduce(|sum, next| sum + next).unwrap_or_default()
}

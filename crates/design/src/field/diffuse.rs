//! What is neither direct sound nor a known reflection, as a Gaussian process. Its kernel is that of Ueno, Koyama and
//! Saruwatari, "Kernel ridge regression with constraint of Helmholtz equation for sound field interpolation":
//!
//! ```text
//! K = [sin(kd)/(kd)] + σ I
//! ```
//!
//! σ is the share of a microphone's signal that tells nothing of its neighbours: noise, and errors in its gain and place.

use nalgebra::DMatrix;
use rayon::prelude::*;

use super::{direct::Spectra, frequencies::Frequencies, receiver::sinc};
use crate::room::{Point, distance};

pub const USUAL_NOISE: f64 = 0.01;
/// The first σ is taken whose error is within this factor of the least, since a smaller difference is chance.
const NOISES: [f64; 5] = [USUAL_NOISE, 0.05, 0.001, 0.25, 1.0];
const TIE: f64 = 1.1;
/// σ is chosen for runs of nodes that span a third octave, or so many nodes, by trying so many of them.
const LEAST_NODES: usize = 2;
const TRIED_NODES: usize = 4;
/// The range of [`Diffuse::scales`].
const SCALES: (f32, f32) = (0.2, 3.0);
/// The places are tested in the highest octave, within this range, in which they leave at most this share unknown.
const TESTED_HZ: (f64, f64) = (150.0, 3000.0);
const PREDICTABLE: f32 = 0.1;
/// They are wrong if more than this share is.
const UNPREDICTED: f64 = 0.25;

/// Both have a value for each node.
pub struct Diffuse {
    /// K⁻¹
    pub inverses: Vec<DMatrix<f64>>,
    /// The errors at left-out microphones over those that the process expects, in energy.
    pub scales: Vec<f32>,
}

pub fn inverse(places: &[Point], wavenumber: f64, noise: f64) -> DMatrix<f64> {
    let entry = |row: usize, column: usize| match row == column {
        true => 1.0 + noise,
        false => sinc(wavenumber * distance(places[row], places[column])),
    };
    // The kernel is positive, so σ keeps the matrix so.
    let factors = DMatrix::from_fn(places.len(), places.len(), entry).cholesky();
    factors.map_or_else(|| DMatrix::identity(places.len(), places.len()), |factors| factors.inverse())
}

/// One bin of all loudspeakers' spectra, with a row for each microphone. Each loudspeaker has a real and an imaginary column.
pub fn in_bin(loudspeakers: &[&Spectra], bin: usize) -> DMatrix<f64> {
    DMatrix::from_fn(loudspeakers[0].len(), 2 * loudspeakers.len(), |microphone, column| {
        let value = loudspeakers[column / 2][microphone][bin];
        f64::from([value.re, value.im][column % 2])
    })
}

/// What each microphone's `values` differ by from the other microphones' prediction.
pub fn left_out_errors(inverse: &DMatrix<f64>, values: &DMatrix<f64>) -> DMatrix<f64> {
    let mut errors = inverse * values;
    errors.row_iter_mut().enumerate().for_each(|(row, mut errors)| errors /= inverse[(row, row)]);
    errors
}

impl Diffuse {
    /// Whether the microphones predict each other where their places say that they should. If not, the places are wrong,
    /// or the delays between them. `usual` is K⁻¹ for [`USUAL_NOISE`], and `powers` the responses' mean square, at each node.
    pub fn bears_out(
        &self,
        usual: &[DMatrix<f32>],
        rests: &[&Spectra],
        powers: &[f32],
        frequencies: &Frequencies,
    ) -> bool {
        let node_hz = frequencies.bin_hz * frequencies.step as f64;
        let nodes = 0..(usual.len() - 1).min((TESTED_HZ.1 / node_hz) as usize);
        let end = nodes.take_while(|node| usual[*node].diagonal().map(f32::recip).mean() <= PREDICTABLE).count();
        let (mut error, mut power) = (0.0, 0.0);
        for (node, own) in powers[..end].iter().enumerate().skip((end / 2).max((TESTED_HZ.0 / node_hz) as usize)) {
            let errors = left_out_errors(&self.inverses[node], &in_bin(rests, node * frequencies.step));
            error += errors.norm_squared() / errors.nrows() as f64;
            power += f64::from(*own);
        }
        error <= UNPREDICTED * power
    }

    /// Chooses σ by leaving out one microphone at a time.
    pub fn fit(places: &[Point], rests: &[&Spectra], frequencies: &Frequencies) -> Self {
        let mut edges = vec![0];
        while let Some(edge) = edges.last().copied().filter(|edge| *edge < frequencies.nodes()) {
            edges.push(frequencies.nodes().min(edge + LEAST_NODES.max(edge / 4)));
        }
        let wavenumber = |node: usize| frequencies.wavenumber(node * frequencies.step);
        let bands = edges.par_windows(2).map(|edge| {
            let tried = (edge[0]..edge[1]).step_by((edge[1] - edge[0]).div_ceil(TRIED_NODES));
            let values = |node: usize| in_bin(rests, (node * frequencies.step).min(frequencies.bins() - 1));
            let tried: Vec<(usize, DMatrix<f64>)> = tried.map(|node| (node, values(node))).collect();
            let trial = |noise: f64| {
                let (mut found, mut expected) = (0.0, 0.0);
                for (node, values) in &tried {
                    let inverse = inverse(places, wavenumber(*node), noise);
                    found += left_out_errors(&inverse, values).norm_squared();
                    expected += values.norm_squared() * inverse.diagonal().map(f64::recip).mean();
                }
                (noise, found, expected)
            };
            let trials = NOISES.map(trial);
            let least = trials.iter().map(|trial| trial.1).fold(f64::INFINITY, f64::min);
            let (noise, found, expected) = trials.into_iter().find(|trial| trial.1 <= TIE * least).unwrap_or(trials[0]);
            let scale = if expected > 0.0 { ((found / expected) as f32).clamp(SCALES.0, SCALES.1) } else { 1.0 };
            (edge[0]..edge[1]).map(|node| (inverse(places, wavenumber(node), noise), scale)).collect::<Vec<_>>()
        });
        let (inverses, scales) = bands.collect::<Vec<_>>().into_iter().flatten().unzip();
        Self { inverses, scales }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closed_form_is_what_the_other_microphones_predict() {
        let mut random = fastrand::Rng::with_seed(7);
        let places: Vec<Point> = (0..7).map(|_| [(); 3].map(|()| 0.2 * random.f64())).collect();
        let values = DMatrix::from_fn(7, 2, |_, _| random.f64() - 0.5);
        let errors = left_out_errors(&inverse(&places, 12.0, 0.01), &values);
        for left_out in 0..7 {
            let others: Vec<Point> = (0..7).filter(|row| *row != left_out).map(|row| places[row]).collect();
            let row = DMatrix::from_fn(1, 6, |_, column| sinc(12.0 * distance(places[left_out], others[column])));
            let predicted = row * inverse(&others, 12.0, 0.01) * values.clone().remove_row(left_out);
            assert!((values.row(left_out) - predicted - errors.row(left_out)).norm() < 1e-9);
        }
    }
}

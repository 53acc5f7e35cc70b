//! Finds how far control helps at each frequency, by leaving out one design microphone at a time.
//!
//! Where microphones are too far apart for the wavelength, a design fits them and harms the space
//! between. The term λ‖W − P‖² holds it back. In each third octave, λ is chosen by how well the per-bin
//! design predicts the microphone that it did not see. That residual has a closed form: the
//! microphone's residual in the full fit, over one minus its leverage.

use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::{error::Result, fourier::Fourier, progress::Progress, room::Responses};

/// λ, as multiples of the matrix's mean diagonal. The last leaves next to no control.
const CANDIDATES: [f64; 10] = [0.0, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 5.0, 100.0];
/// Up to this λ, a third octave counts as controlled.
const CONTROLLED: f64 = 0.3;
/// A design without one microphone does worse than the real one, most of all at the zone's edge, so
/// the best candidate is too cautious. The least λ is taken that gives up this share of its gain in dB.
const FORGONE_GAIN: f64 = 0.1;
const BINS_PER_BAND: usize = 40;
const LOWEST_EDGE_HZ: f64 = 20.0;

/// One program's cost, without its hand-over.
pub struct Problem<'a> {
    pub responses: &'a Responses,
    pub bright: &'a [usize],
    pub dark: &'a [usize],
    pub inputs: &'a [usize],
    pub dark_weight: f64,
    /// γ
    pub loading: f64,
}

struct Band {
    low_hz: f64,
    high_hz: f64,
    /// λ over the mean diagonal, and that mean.
    restraint: f64,
    diagonal: f64,
}

/// λ at every frequency that the room knows.
pub struct Restraint(Vec<Band>);

impl Restraint {
    pub fn choose(problem: &Problem, fourier: &Fourier, progress: &Progress) -> Result<Self> {
        let responses = problem.responses;
        let (bin_hz, top_hz) = (f64::from(responses.sample_rate) / fourier.size() as f64, responses.highest_hz());
        let mut edges = vec![0];
        let mut edge_hz = LOWEST_EDGE_HZ;
        while edge_hz < 0.9 * top_hz {
            edges.push((edge_hz / bin_hz) as usize);
            edge_hz *= 2f64.cbrt();
        }
        edges.push((top_hz / bin_hz) as usize + 1);
        edges.dedup();
        let samples: Vec<Vec<usize>> = edges
            .windows(2)
            .map(|edge| (edge[0]..edge[1]).step_by((edge[1] - edge[0]).div_ceil(BINS_PER_BAND)).collect())
            .collect();

        // `[microphone][loudspeaker][band][sample]`, scaled so that squares sum to the cost.
        let weighted = |microphones: &[usize], weight: f64| -> Vec<(usize, f64)> {
            microphones.iter().map(|microphone| (*microphone, (weight / microphones.len() as f64).sqrt())).collect()
        };
        let microphones = [weighted(problem.bright, 1.0), weighted(problem.dark, problem.dark_weight)].concat();
        let rows = microphones.par_iter().map_with(fourier.clone(), |fourier, (microphone, weight)| {
            let sampled = |loudspeaker: usize| -> Vec<Vec<Complex64>> {
                let spectrum = fourier.forward(responses.get(loudspeaker, *microphone));
                samples.iter().map(|bins| bins.iter().map(|bin| spectrum[*bin] * weight).collect()).collect()
            };
            progress.check().map(|()| (0..responses.loudspeakers).map(sampled).collect::<Vec<_>>())
        });
        let rows = rows.collect::<Result<Vec<_>>>()?;

        let bands = samples.par_iter().enumerate().map(|(band, bins)| {
            let matrix = |sample: usize| {
                DMatrix::from_fn(rows.len(), responses.loudspeakers, |row, column| rows[row][column][band][sample])
            };
            let matrices: Vec<DMatrix<Complex64>> = (0..bins.len()).map(matrix).collect();
            let diagonal = problem.loading
                + matrices.iter().map(DMatrix::norm_squared).sum::<f64>()
                    / (bins.len() * responses.loudspeakers) as f64;
            let mut residuals = [0.0; CANDIDATES.len()];
            for matrix in &matrices {
                progress.check()?;
                let each = unseen_residuals(matrix, problem, CANDIDATES.map(|candidate| candidate * diagonal));
                residuals.iter_mut().zip(each).for_each(|(sum, residual)| *sum += residual);
            }
            let (least, uncontrolled) =
                (residuals.into_iter().fold(f64::INFINITY, f64::min), residuals[CANDIDATES.len() - 1]);
            let allowed = least * (uncontrolled / least).powf(FORGONE_GAIN);
            let best = residuals.iter().position(|residual| *residual <= allowed).unwrap_or(0);
            let [low_hz, high_hz] = [edges[band], edges[band + 1]].map(|bin| (bin as f64 * bin_hz).min(top_hz));
            Ok(Band { low_hz, high_hz, restraint: CANDIDATES[best], diagonal })
        });
        bands.collect::<Result<_>>().map(Self)
    }

    /// λ, which moves geometrically from each band's middle to the next: a step would ring.
    pub fn at(&self, hz: f64, loading: f64) -> f64 {
        let middle = |band: &Band| (band.low_hz + band.high_hz) / 2.0;
        let next = self.0.partition_point(|band| middle(band) < hz);
        let (below, above) = (&self.0[next.saturating_sub(1)], &self.0[next.min(self.0.len() - 1)]);
        let [low, high] = [below, above].map(|band| loading + band.restraint * band.diagonal);
        let position = ((hz - middle(below)) / (middle(above) - middle(below)).max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        (low * (high / low).powf(position) - loading).max(0.0)
    }

    /// From the lowest controlled frequency to the highest.
    pub fn band_hz(&self) -> Option<[f64; 2]> {
        let controlled = || self.0.iter().filter(|band| band.restraint <= CONTROLLED);
        Some([controlled().next()?.low_hz.round(), controlled().next_back()?.high_hz.round()])
    }
}

/// For each λ, the summed squares of what each row of `matrix` would be left with, had the design
/// not seen it. The bright microphones' rows come first.
fn unseen_residuals<const N: usize>(matrix: &DMatrix<Complex64>, problem: &Problem, restraints: [f64; N]) -> [f64; N] {
    // In the eigenvectors' basis, each λ is a mere scaling.
    let eigen = matrix.ad_mul(matrix).symmetric_eigen();
    let turned = matrix * &eigen.eigenvectors;
    let mut wanted = -matrix.select_columns(problem.inputs);
    wanted.rows_mut(0, problem.bright.len()).fill(Complex64::ZERO);
    let pull = turned.ad_mul(&wanted) - eigen.eigenvectors.select_rows(problem.inputs).adjoint().scale(problem.loading);
    restraints.map(|restraint| {
        let mut scaled = turned.clone();
        for (mut column, value) in scaled.column_iter_mut().zip(&eigen.eigenvalues) {
            column.unscale_mut(value.max(0.0) + problem.loading + restraint);
        }
        let residuals = &wanted - &scaled * &pull;
        let unseen = |row: usize| {
            residuals.row(row).norm_squared() / (1.0 - turned.row(row).dotc(&scaled.row(row)).re).max(1e-12).powi(2)
        };
        (0..matrix.nrows()).map(unseen).sum()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_closed_form_is_what_leaving_each_microphone_out_gives() {
        let mut random = fastrand::Rng::with_seed(110);
        let matrix = DMatrix::from_fn(7, 4, |_, _| Complex64::new(random.f64() - 0.5, random.f64() - 0.5));
        let responses = Responses::silent(1000, 1, 1, 1, 20.0).unwrap();
        let problem = Problem {
            responses: &responses,
            bright: &[0; 3],
            dark: &[0; 4],
            inputs: &[2, 0],
            dark_weight: 1.0,
            loading: 0.01,
        };
        let plain = DMatrix::<Complex64>::identity(4, 4).select_columns(problem.inputs);
        let mut heard = &matrix * &plain;
        heard.rows_mut(3, 4).fill(Complex64::ZERO);
        let restraints = [0.0, 0.1, 10.0];
        for (ours, restraint) in unseen_residuals(&matrix, &problem, restraints).into_iter().zip(restraints) {
            let left_out = |row: usize| {
                let (seen, targets) = (matrix.clone().remove_row(row), heard.clone().remove_row(row));
                let system = seen.ad_mul(&seen) + DMatrix::identity(4, 4).scale(problem.loading + restraint);
                let filters = system.lu().solve(&(seen.ad_mul(&targets) + plain.scale(restraint))).unwrap();
                (matrix.row(row) * filters - heard.row(row)).norm_squared()
            };
            assert!((ours / (0..7).map(left_out).sum::<f64>() - 1.0).abs() < 1e-9);
        }
    }
}

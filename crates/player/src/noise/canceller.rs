//! Learns what the room's responses get wrong, as a filter from each input to the microphone.
//!
//! Taken for noise, that error would raise the gain, and with it the error. This is a Kalman filter on
//! partitioned spectra, after Enzner and Vary, "Frequency-domain adaptive Kalman filter for acoustic echo
//! control in hands-free telephones". It slows down by itself when the noise rises.

use std::collections::VecDeque;

use num_complex::Complex64;
use soundzone_signal::fourier::Fourier;

/// The error expected at first, as a share of the path's power, and what is left of it in each later partition.
const FIRST_UNCERTAINTY: f64 = 0.05;
const UNCERTAINTY_DECAY: f64 = 0.6;
/// The share of the first uncertainty that returns in each block, so that a changing room is followed.
const FORGETTING: f64 = 2e-5;
/// The share of each bin's noise estimate that a block renews.
const RENEWAL: f64 = 0.3;

struct Partition {
    gains: Vec<Complex64>,
    uncertainties: Vec<f64>,
    first_uncertainty: f64,
}

pub struct Canceller {
    fourier: Fourier,
    /// `[input][partition]`, as are the inputs' spectra, newest first.
    paths: Vec<Vec<Partition>>,
    spectra: Vec<VecDeque<Vec<Complex64>>>,
    noise: Vec<f64>,
}

impl Canceller {
    /// `path_power` is the power gain from the inputs to the microphone.
    pub fn new(inputs: usize, partitions: usize, block: usize, path_power: f64) -> Self {
        let (fourier, zeros) = (Fourier::new(2 * block), vec![Complex64::ZERO; block + 1]);
        let partition = |index: usize| {
            let first_uncertainty = FIRST_UNCERTAINTY * path_power * UNCERTAINTY_DECAY.powi(index as i32);
            Partition { gains: zeros.clone(), uncertainties: vec![first_uncertainty; block + 1], first_uncertainty }
        };
        Self {
            fourier,
            paths: (0..inputs).map(|_| (0..partitions).map(partition).collect()).collect(),
            spectra: vec![VecDeque::from(vec![zeros.clone(); partitions]); inputs],
            noise: vec![0.0; block + 1],
        }
    }

    /// Takes each input's last two blocks, and gives the error that it expects in the second.
    pub fn predict(&mut self, inputs: impl Iterator<Item = Vec<f64>>) -> Vec<f64> {
        for (spectra, input) in self.spectra.iter_mut().zip(inputs) {
            spectra.pop_back();
            spectra.push_front(self.fourier.forward(&input));
        }
        let mut sum = vec![Complex64::ZERO; self.noise.len()];
        for (partition, spectrum) in self.paths.iter().flatten().zip(self.spectra.iter().flatten()) {
            sum.iter_mut().zip(&partition.gains).zip(spectrum).for_each(|((sum, gain), value)| *sum += gain * value);
        }
        self.fourier.inverse(sum).split_off(self.fourier.size() / 2)
    }

    /// Takes what was left of that block.
    pub fn learn(&mut self, residual: &[f64]) {
        let error = self.fourier.forward(&[&vec![0.0; residual.len()], residual].concat());
        // The residual fills half of the transform, hence the twos.
        self.noise
            .iter_mut()
            .zip(&error)
            .for_each(|(noise, error)| *noise += RENEWAL * (2.0 * error.norm_sqr() - *noise));
        let mut expected: Vec<f64> = self.noise.iter().map(|noise| noise + f64::MIN_POSITIVE).collect();
        for (partition, spectrum) in self.paths.iter().flatten().zip(self.spectra.iter().flatten()) {
            expected
                .iter_mut()
                .zip(&partition.uncertainties)
                .zip(spectrum)
                .for_each(|((sum, uncertainty), value)| *sum += uncertainty * value.norm_sqr());
        }
        for (partition, spectrum) in self.paths.iter_mut().flatten().zip(self.spectra.iter().flatten()) {
            let mut change = Vec::with_capacity(error.len());
            for (bin, uncertainty) in partition.uncertainties.iter_mut().enumerate() {
                let step = *uncertainty * spectrum[bin].conj() / expected[bin];
                change.push(step * error[bin]);
                let kept = *uncertainty * (1.0 - (step * spectrum[bin]).re / 2.0);
                *uncertainty = kept + FORGETTING * (partition.first_uncertainty - kept);
            }
            let taps = self.fourier.inverse(change);
            partition
                .gains
                .iter_mut()
                .zip(self.fourier.forward(&taps[..residual.len()]))
                .for_each(|(gain, change)| *gain += change);
        }
    }
}

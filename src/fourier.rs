//! Real transforms in `f64`, for design and analysis.

use std::sync::Arc;

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

/// The least even size from `least` up whose prime factors are all in `primes`.
pub fn smooth_size(least: usize, primes: &[usize]) -> usize {
    let mut size = least.max(2).next_multiple_of(2);
    loop {
        let mut rest = size;
        for prime in primes {
            while rest.is_multiple_of(*prime) {
                rest /= prime;
            }
        }
        if rest == 1 {
            return size;
        }
        size += 2;
    }
}

/// An even size from `least` up that transforms quickly.
pub fn fast_size(least: usize) -> usize {
    smooth_size(least, &[2, 3])
}

/// Both directions of one even size, with their buffers. Clone it for each thread.
#[derive(Clone)]
pub struct Fourier {
    forward: Arc<dyn RealToComplex<f64>>,
    inverse: Arc<dyn ComplexToReal<f64>>,
    time: Vec<f64>,
    scratch: Vec<Complex64>,
}

impl Fourier {
    pub fn new(size: usize) -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        let scratch = vec![Complex64::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())];
        Self { forward, inverse, time: vec![0.0; size], scratch }
    }

    pub fn size(&self) -> usize {
        self.time.len()
    }

    pub fn bins(&self) -> usize {
        self.size() / 2 + 1
    }

    /// Pads `samples` with zeros.
    pub fn forward_into<T: Copy + Into<f64>>(&mut self, samples: &[T], spectrum: &mut [Complex64]) {
        let (start, padding) = self.time.split_at_mut(samples.len());
        start.iter_mut().zip(samples).for_each(|(time, sample)| *time = (*sample).into());
        padding.fill(0.0);
        self.forward.process_with_scratch(&mut self.time, spectrum, &mut self.scratch).expect("the sizes match");
    }

    pub fn forward<T: Copy + Into<f64>>(&mut self, samples: &[T]) -> Vec<Complex64> {
        let mut spectrum = vec![Complex64::ZERO; self.bins()];
        self.forward_into(samples, &mut spectrum);
        spectrum
    }

    /// Overwrites `spectrum`. The result is [`Self::size`] times too large.
    pub fn inverse_unscaled(&mut self, spectrum: &mut [Complex64]) -> &[f64] {
        // Rounding can leave these with an imaginary part, which realfft refuses.
        spectrum[0].im = 0.0;
        spectrum[self.bins() - 1].im = 0.0;
        self.inverse.process_with_scratch(spectrum, &mut self.time, &mut self.scratch).expect("the sizes match");
        &self.time
    }

    pub fn inverse(&mut self, mut spectrum: Vec<Complex64>) -> Vec<f64> {
        let scale = 1.0 / self.size() as f64;
        self.inverse_unscaled(&mut spectrum).iter().map(|sample| sample * scale).collect()
    }
}

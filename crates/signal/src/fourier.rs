//! Real transforms for design and analysis.

use std::sync::Arc;

use num_complex::Complex;
use soundzone_fft::{ComplexToReal, FftNum, RealPlans, RealToComplex};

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

#[inline]
pub fn wide(value: Complex<f32>) -> Complex<f64> {
    Complex::new(value.re.into(), value.im.into())
}

#[inline]
pub fn narrow(value: Complex<f64>) -> Complex<f32> {
    Complex::new(value.re as f32, value.im as f32)
}

pub trait Real: FftNum + Default + Into<f64> {
    fn of(value: f64) -> Self;
    fn plan(size: usize) -> RealPlans<Self>;
}

impl Real for f64 {
    #[inline]
    fn of(value: f64) -> Self {
        value
    }

    fn plan(size: usize) -> RealPlans<Self> {
        soundzone_fft::real_f64(size)
    }
}

impl Real for f32 {
    #[inline]
    fn of(value: f64) -> Self {
        value as f32
    }

    fn plan(size: usize) -> RealPlans<Self> {
        soundzone_fft::real_f32(size)
    }
}

/// Both directions of one even size, with their buffers. Clone it for each thread.
#[derive(Clone)]
pub struct Fourier<T: Real = f64> {
    forward: Arc<dyn RealToComplex<T>>,
    inverse: Arc<dyn ComplexToReal<T>>,
    time: Vec<T>,
    scratch: Vec<Complex<T>>,
}

impl<T: Real> Fourier<T> {
    pub fn new(size: usize) -> Self {
        let (forward, inverse) = T::plan(size);
        let scratch = vec![Complex::default(); forward.get_scratch_len().max(inverse.get_scratch_len())];
        Self { forward, inverse, time: vec![T::default(); size], scratch }
    }

    pub fn size(&self) -> usize {
        self.time.len()
    }

    pub fn bins(&self) -> usize {
        self.size() / 2 + 1
    }

    /// Pads `samples` with zeros.
    #[inline(always)]
    pub fn forward_into<S: Copy + Into<f64>>(&mut self, samples: &[S], spectrum: &mut [Complex<T>]) {
        let (start, padding) = self.time.split_at_mut(samples.len());
        start.iter_mut().zip(samples).for_each(|(time, sample)| *time = T::of((*sample).into()));
        padding.fill(T::default());
        self.forward.process_with_scratch(&mut self.time, spectrum, &mut self.scratch).expect("the sizes match");
    }

    pub fn forward<S: Copy + Into<f64>>(&mut self, samples: &[S]) -> Vec<Complex<T>> {
        let mut spectrum = vec![Complex::default(); self.bins()];
        self.forward_into(samples, &mut spectrum);
        spectrum
    }

    /// Overwrites `spectrum`. The result is [`Self::size`] times too large.
    pub fn inverse_unscaled(&mut self, spectrum: &mut [Complex<T>]) -> &[T] {
        // Rounding can leave these with an imaginary part, which realfft refuses.
        spectrum[0].im = T::default();
        spectrum[self.bins() - 1].im = T::default();
        self.inverse.process_with_scratch(spectrum, &mut self.time, &mut self.scratch).expect("the sizes match");
        &self.time
    }

    pub fn inverse(&mut self, mut spectrum: Vec<Complex<T>>) -> Vec<f64> {
        let scale = 1.0 / self.size() as f64;
        self.inverse_unscaled(&mut spectrum).iter().map(|sample| (*sample).into() * scale).collect()
    }
}

/// The spectrum of minimum phase that has these levels.
pub fn minimum_phase(nepers: Vec<f64>, fourier: &mut Fourier) -> Vec<Complex<f64>> {
    let (mut cepstrum, half) = (fourier.inverse(nepers.into_iter().map(Complex::from).collect()), fourier.size() / 2);
    cepstrum[1..half].iter_mut().for_each(|value| *value *= 2.0);
    fourier.forward(&cepstrum[..=half]).into_iter().map(Complex::exp).collect()
}

//! Plans soundzone's transforms. A planner's generic code is compiled in each crate that calls it, and takes about as
//! long as all of soundzone. Nothing here is generic, so it is compiled once.

use std::sync::Arc;

use realfft::RealFftPlanner;
use rustfft::FftPlanner;

pub use realfft::{ComplexToReal, FftNum, RealToComplex};
pub use rustfft::Fft;

/// The forward and the inverse transform of real samples.
pub type RealPlans<T> = (Arc<dyn RealToComplex<T>>, Arc<dyn ComplexToReal<T>>);

fn real<T: FftNum>(size: usize) -> RealPlans<T> {
    let mut planner = RealFftPlanner::new();
    (planner.plan_fft_forward(size), planner.plan_fft_inverse(size))
}

/// For real samples in single precision.
pub fn real_f32(size: usize) -> RealPlans<f32> {
    real(size)
}

/// For real samples in double precision.
pub fn real_f64(size: usize) -> RealPlans<f64> {
    real(size)
}

/// The forward and the inverse transform of complex samples.
pub fn complex_f32(size: usize) -> (Arc<dyn Fft<f32>>, Arc<dyn Fft<f32>>) {
    let mut planner = FftPlanner::new();
    (planner.plan_fft_forward(size), planner.plan_fft_inverse(size))
}

/// A resampler that takes and gives fixed chunks. It plans transforms of its own.
#[inline(never)]
pub fn resampler(
    from: usize,
    to: usize,
    chunk_frames: usize,
    channels: usize,
) -> Result<rubato::Fft<f32>, rubato::ResamplerConstructionError> {
    rubato::Fft::new(from, to, chunk_frames, channels, rubato::FixedSync::Both)
}

//! Signal levels.

/// The largest magnitude. NaN and infinity count as infinite.
pub fn peak(samples: &[f32]) -> f32 {
    // Magnitudes order as their bits do, and an integer maximum vectorises.
    let bits = samples.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits() as i32));
    f32::from_bits(bits as u32).min(f32::INFINITY)
}

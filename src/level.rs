//! Signal levels.

/// The largest magnitude. NaN and infinity count as infinite.
pub fn peak(samples: &[f32]) -> f32 {
    // Magnitudes order as their bits do, and an integer maximum vectorises.
    let bits = samples.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits() as i32));
    f32::from_bits(bits as u32).min(f32::INFINITY)
}

/// Larger input is no audio, and could overflow to infinity in a transform.
const MAX_SAMPLE: f32 = 1e12;

/// `None` for NaN, infinity, or a value that is as good as infinite.
pub fn usable(sample: f32) -> Option<f32> {
    (sample.abs() <= MAX_SAMPLE).then_some(sample)
}

/// Replaces what is not [`usable`] by silence, and counts it.
pub fn silence_bad_samples(samples: &mut [f32]) -> u64 {
    if peak(samples) <= MAX_SAMPLE {
        return 0;
    }
    samples.iter_mut().filter(|sample| usable(**sample).is_none()).fold(0, |count, sample| {
        *sample = 0.0;
        count + 1
    })
}

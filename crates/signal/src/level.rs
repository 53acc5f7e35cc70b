//! Signal levels.

/// The largest magnitude. NaN and infinity count as infinite.
#[inline]
pub fn peak(samples: &[f32]) -> f32 {
    // Magnitudes order as their bits do, and an integer maximum vectorises.
    let bits = samples.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits() as i32));
    f32::from_bits(bits as u32).min(f32::INFINITY)
}

/// The sum of the squares.
pub fn energy(samples: &[f32]) -> f64 {
    // Eight running sums, since one would wait for each addition in turn.
    let ((groups, rest), mut sums) = (samples.as_chunks::<8>(), [0.0; 8]);
    for group in groups {
        sums.iter_mut().zip(group).for_each(|(sum, sample)| *sum += f64::from(*sample) * f64::from(*sample));
    }
    sums.into_iter().chain(rest.iter().map(|sample| f64::from(*sample).powi(2))).sum()
}

pub fn mean(samples: &[f32]) -> f64 {
    samples.iter().copied().map(f64::from).sum::<f64>() / samples.len().max(1) as f64
}

/// Larger input is no audio, and could overflow to infinity in a transform.
const MAX_SAMPLE: f32 = 1e12;

/// `None` for NaN, infinity, or a value that is as good as infinite.
#[inline]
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

/// The first peak that is at least half the highest: a reflection may be louder than the direct sound.
pub fn first_peak(response: &[f32]) -> Option<usize> {
    let highest = peak(response);
    let onset = response.iter().position(|sample| sample.abs() > 0.5 * highest)?;
    Some(onset + response[onset..].windows(2).take_while(|pair| pair[1].abs() > pair[0].abs()).count())
}

/// Whether a recording reaches full scale, or has the flat tops of a converter that clips below it.
pub fn is_clipped(samples: &[f32]) -> bool {
    const FULL_SCALE: f32 = 0.99;
    /// A quieter signal can repeat a value by rounding alone.
    const LEAST_PEAK: f32 = 0.01;
    const FLAT_TOPS: usize = 8;
    let highest = peak(samples);
    let repeats = samples.windows(2).filter(|pair| pair[0] == pair[1] && pair[0].abs() == highest).count();
    highest >= FULL_SCALE || highest > LEAST_PEAK && repeats >= FLAT_TOPS.max(samples.len() / 2000)
}

/// A peak in whole dBFS, down to -99 for silence.
pub fn peak_db(peak: f32) -> f64 {
    (20.0 * f64::from(peak).log10()).max(-99.0).round()
}

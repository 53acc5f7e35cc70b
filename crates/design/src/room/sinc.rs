//! Signals between their samples, through a tabulated windowed sinc.

use std::f64::consts::PI;

/// Samples on each side of a time that the sinc reaches.
pub const HALF_WIDTH: usize = 32;
/// Fractions of a sample that are tabulated; between them, the table is interpolated.
const PHASES: usize = 128;

/// A sinc under a Hann window that ends `half_width` samples away.
fn windowed_sinc(offset: f64, half_width: usize) -> f64 {
    let sinc = if offset == 0.0 { 1.0 } else { (PI * offset).sin() / (PI * offset) };
    sinc * (0.5 * PI * offset / half_width as f64).cos().powi(2)
}

pub struct SincTable(Vec<[f32; 2 * HALF_WIDTH]>);

impl SincTable {
    pub fn new() -> Self {
        let offset = |phase: usize, tap: usize| (tap + 1) as f64 - HALF_WIDTH as f64 - phase as f64 / PHASES as f64;
        Self(
            (0..=PHASES)
                .map(|phase| std::array::from_fn(|tap| windowed_sinc(offset(phase, tap), HALF_WIDTH) as f32))
                .collect(),
        )
    }

    /// The signal's value at `time`, which lies at least [`HALF_WIDTH`] samples inside it.
    #[inline(always)]
    pub fn read(&self, signal: &[f32], time: f64) -> f32 {
        let position = time * PHASES as f64;
        let steps = position as i64 as usize;
        let (whole, phase, late) = (steps / PHASES, steps % PHASES, (position - steps as i64 as f64) as f32);
        let samples = signal[whole + 1 - HALF_WIDTH..][..2 * HALF_WIDTH].as_chunks::<8>().0;
        let taps = self.0[phase].as_chunks::<8>().0.iter().zip(self.0[phase + 1].as_chunks::<8>().0);
        // Eight running sums, which vectorise.
        let mut sums = [0.0; 8];
        for (samples, (a, b)) in samples.iter().zip(taps) {
            for lane in 0..8 {
                sums[lane] += samples[lane] * (a[lane] + late * (b[lane] - a[lane]));
            }
        }
        sums.iter().sum()
    }

    /// Adds an impulse at `time`, in samples.
    pub fn add(&self, response: &mut [f32], time: f64, gain: f64) {
        let whole = time as usize;
        let Some(first) = (whole + 1).checked_sub(HALF_WIDTH) else {
            return add_impulse(response, time, gain);
        };
        let position = (time - whole as f64) * PHASES as f64;
        let phase = position as usize;
        let late = (gain * (position - phase as f64)) as f32;
        let early = gain as f32 - late;
        for ((sample, a), b) in
            response[first..first + 2 * HALF_WIDTH].iter_mut().zip(&self.0[phase]).zip(&self.0[phase + 1])
        {
            *sample += early * a + late * b;
        }
    }
}

/// Adds an impulse at `time`, which lies within `signal`. Near either end, a narrower window keeps
/// its true time without a lead-in.
pub fn add_impulse(signal: &mut [f32], time: f64, gain: f64) {
    let whole = time as usize;
    let half_width = (whole + 1).min(signal.len() - 1 - whole).min(HALF_WIDTH);
    if time.fract() == 0.0 || half_width == 0 {
        signal[whole] += gain as f32;
        return;
    }
    let first = whole + 1 - half_width;
    let taps = (first..first + 2 * half_width).map(|index| windowed_sinc(index as f64 - time, half_width));
    let scale = gain / taps.clone().sum::<f64>();
    for (sample, tap) in signal[first..].iter_mut().zip(taps) {
        *sample += (scale * tap) as f32;
    }
}

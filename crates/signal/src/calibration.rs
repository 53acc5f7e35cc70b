//! A microphone's own frequency response, and the filter that takes it out of a measurement.

use std::f64::consts::LN_10;

use num_complex::Complex64;

use crate::fourier::{Fourier, fast_size, minimum_phase};

/// The correction of a bass roll-off rings for about this long.
const RINGING_S: f64 = 0.5;

#[derive(Clone, Debug, PartialEq)]
pub struct Calibration {
    /// Frequencies in Hz, rising and above 0, each with the microphone's level in dB. There is at least one.
    pub points: Vec<[f64; 2]>,
}

impl Calibration {
    /// Straight on a logarithmic axis between the points, and level beyond them.
    pub fn level_db(&self, hz: f64) -> f64 {
        let next = self.points.partition_point(|[own_hz, _]| *own_hz < hz);
        let [[low_hz, low_db], [high_hz, high_db]] =
            [next.saturating_sub(1), next.min(self.points.len() - 1)].map(|index| self.points[index]);
        if high_hz > low_hz {
            low_db + (high_db - low_db) * (hz / low_hz).ln() / (high_hz / low_hz).ln()
        } else {
            low_db
        }
    }

    /// For responses of `length`. A measuring microphone has close to minimum phase, so its levels give its phase too.
    pub fn correction(&self, sample_rate: u32, length: usize) -> Correction {
        let rate = f64::from(sample_rate);
        let mut fourier = Fourier::<f64>::new(fast_size(length + (RINGING_S * rate) as usize));
        let bin_hz = rate / fourier.size() as f64;
        let nepers = (0..fourier.bins()).map(|bin| -self.level_db(bin as f64 * bin_hz) / 20.0 * LN_10).collect();
        Correction { gains: minimum_phase(nepers, &mut fourier), fourier }
    }
}

pub struct Correction {
    gains: Vec<Complex64>,
    fourier: Fourier,
}

impl Correction {
    pub fn apply(&mut self, response: &mut [f32]) {
        let mut spectrum = self.fourier.forward(response);
        spectrum.iter_mut().zip(&self.gains).for_each(|(value, gain)| *value *= gain);
        response.iter_mut().zip(self.fourier.inverse(spectrum)).for_each(|(sample, value)| *sample = value as f32);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resonant_microphone_is_taken_out_in_level_and_in_phase() {
        // Two poles near 9 kHz, and a zero, all inside the unit circle.
        let (zero, poles) = (0.3, [0.45, -0.36]);
        let mut heard = vec![0.0f32; 2000];
        for time in 100..heard.len() {
            let source = f32::from(time == 100) - zero * f32::from(time == 101);
            heard[time] = source + poles[0] * heard[time - 1] + poles[1] * heard[time - 2];
        }
        let level_db = |hz: f64| {
            let step = Complex64::cis(-std::f64::consts::TAU * hz / 48000.0);
            let [zero, first, second] = [zero, poles[0], poles[1]].map(f64::from);
            20.0 * ((1.0 - zero * step) / (1.0 - first * step - second * step * step)).norm().log10()
        };
        let points =
            (0..=240).map(|step| 24000.0 * 2f64.powf(f64::from(step - 240) / 24.0)).map(|hz| [hz, level_db(hz)]);
        Calibration { points: points.collect() }.correction(48000, heard.len()).apply(&mut heard);
        heard[100] -= 1.0;
        assert!(crate::level::energy(&heard) < 1e-6, "{}", crate::level::energy(&heard));
    }
}

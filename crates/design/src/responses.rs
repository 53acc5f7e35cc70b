//! A room's impulse responses, in memory.

use num_complex::{Complex32, Complex64};
use soundzone_signal::{error::Result, memory::check_memory, resample::resample_responses, vectorised::vectorised};

pub struct Responses {
    pub sample_rate: u32,
    pub loudspeakers: usize,
    pub microphones: usize,
    pub length: usize,
    /// The rate that they were measured or simulated at, which bounds what they know.
    pub source_rate: u32,
    pub temperature_c: f64,
    /// The silence that resampling put in front of them all, less what was cut off.
    pub lead_in_s: f64,
    /// `[loudspeaker][microphone][sample]`
    pub samples: Vec<f32>,
}

impl std::fmt::Debug for Responses {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { loudspeakers, microphones, length, sample_rate, .. } = self;
        write!(formatter, "{loudspeakers} × {microphones} responses of {length} samples at {sample_rate} Hz")
    }
}

impl Responses {
    pub fn silent(
        sample_rate: u32,
        loudspeakers: usize,
        microphones: usize,
        length: usize,
        temperature_c: f64,
    ) -> Result<Self> {
        let job = format!("a room of {loudspeakers} × {microphones} responses with {length} samples");
        check_memory(
            &job,
            4.0 * (loudspeakers * microphones) as f64 * length as f64,
            "use fewer microphones or shorter responses",
        )?;
        let samples = vec![0.0; loudspeakers * microphones * length];
        Ok(Self {
            sample_rate,
            loudspeakers,
            microphones,
            length,
            source_rate: sample_rate,
            temperature_c,
            lead_in_s: 0.0,
            samples,
        })
    }

    /// The microphones of all `parts` in order, each part delayed by so many samples. There is at least one, and they
    /// have the same loudspeakers and rate.
    pub fn joined(parts: &[(&Self, usize)]) -> Result<Self> {
        let (Self { sample_rate, loudspeakers, temperature_c, .. }, _) = parts[0];
        let length = parts.iter().map(|(part, delay)| part.length + delay).fold(0, usize::max);
        let microphones = parts.iter().map(|(part, _)| part.microphones).sum();
        let mut joined = Self::silent(*sample_rate, *loudspeakers, microphones, length, *temperature_c)?;
        let sources = (0..*loudspeakers).flat_map(|loudspeaker| {
            parts.iter().flat_map(move |(part, delay)| {
                (0..part.microphones).map(move |own| (part.get(loudspeaker, own), *delay))
            })
        });
        for (row, (response, delay)) in joined.samples.chunks_mut(length).zip(sources) {
            row[delay..][..response.len()].copy_from_slice(response);
        }
        Ok(joined)
    }

    /// The highest frequency that they know of.
    pub fn highest_hz(&self) -> f64 {
        f64::from(self.sample_rate.min(self.source_rate)) / 2.0
    }

    pub fn get(&self, loudspeaker: usize, microphone: usize) -> &[f32] {
        &self.samples[(loudspeaker * self.microphones + microphone) * self.length..][..self.length]
    }

    /// At one frequency, as `[microphone][loudspeaker]`.
    pub fn transfer(&self, hz: f64, microphones: &[usize]) -> Vec<Complex32> {
        const LANES: usize = 8;
        let turn = -std::f64::consts::TAU * hz / f64::from(self.sample_rate);
        let waves = (0..self.length).map(|time| Complex64::cis(turn * time as f64));
        let (cosines, sines): (Vec<f32>, Vec<f32>) = waves.map(|wave| (wave.re as f32, wave.im as f32)).unzip();
        let dot = |response: &[f32], wave: &[f32]| {
            let (((groups, rest), (wave_groups, wave_rest)), mut sums) =
                ((response.as_chunks::<LANES>(), wave.as_chunks::<LANES>()), [0.0; LANES]);
            vectorised(
                #[inline(always)]
                || {
                    for (samples, waves) in groups.iter().zip(wave_groups) {
                        (0..LANES).for_each(|lane| sums[lane] += samples[lane] * waves[lane]);
                    }
                },
            );
            sums.into_iter().chain(rest.iter().zip(wave_rest).map(|(sample, wave)| sample * wave)).sum()
        };
        let responses =
            microphones.iter().flat_map(|microphone| (0..self.loudspeakers).map(|row| self.get(row, *microphone)));
        responses.map(|response| Complex32::new(dot(response, &cosines), dot(response, &sines))).collect()
    }

    /// The mean, over loudspeakers and `microphones`, of a response's summed squares.
    pub fn mean_energy(&self, microphones: &[usize]) -> f64 {
        let pairs = (0..self.loudspeakers)
            .flat_map(|loudspeaker| microphones.iter().map(move |microphone| (loudspeaker, *microphone)));
        let samples = pairs.flat_map(|(loudspeaker, microphone)| self.get(loudspeaker, microphone));
        samples.map(|sample| f64::from(*sample).powi(2)).sum::<f64>() / (self.loudspeakers * microphones.len()) as f64
    }

    pub fn at_rate(self, sample_rate: u32) -> Result<Self> {
        if sample_rate == self.sample_rate {
            return Ok(self);
        }
        let resampled = resample_responses(&self.samples, self.length, self.sample_rate, sample_rate)?;
        let lead_in_s = self.lead_in_s + resampled.lead_in as f64 / f64::from(sample_rate);
        Ok(Self { sample_rate, length: resampled.length, lead_in_s, samples: resampled.rows, ..self })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn resampling_keeps_each_responses_gain() {
        for rate in [4000, 44100] {
            let mut responses = Responses::silent(8000, 2, 2, 600, 20.0).unwrap();
            (0..4).for_each(|row| responses.samples[row * 600 + 100 * row] = 1.0 + row as f32);
            let responses = responses.at_rate(rate).unwrap();
            for row in 0..4 {
                let gain_at_dc: f32 = responses.get(row / 2, row % 2).iter().sum();
                assert!((gain_at_dc / (1.0 + row as f32) - 1.0).abs() < 1e-3);
            }
        }
    }
}

//! What warmer or colder air does to a room: sound is faster by √(T/T₀), in kelvin, so every
//! response is shorter by that factor.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::{
    Responses,
    sinc::{HALF_WIDTH, SincTable},
};
use crate::error::Result;

pub const TEMPERATURES_C: RangeInclusive<f64> = -60.0..=100.0;

/// In metres a second.
pub fn speed_of_sound(temperature_c: f64) -> f64 {
    343.0 * ((temperature_c + 273.15) / 293.15).sqrt()
}

impl Responses {
    /// The length that [`Self::at_temperature`] gives.
    pub fn length_at(&self, temperature_c: f64) -> usize {
        (self.length as f64 * speed_of_sound(self.temperature_c) / speed_of_sound(temperature_c)).ceil() as usize
    }

    /// The responses at `microphones` alone, in air of another temperature. Each keeps its gain.
    pub fn at_temperature(&self, temperature_c: f64, microphones: &[usize]) -> Result<Self> {
        let speed_up = speed_of_sound(temperature_c) / speed_of_sound(self.temperature_c);
        let mut moved = Self::silent(
            self.sample_rate,
            self.loudspeakers,
            microphones.len(),
            self.length_at(temperature_c),
            temperature_c,
        )?;
        let table = SincTable::new();
        moved.samples.par_chunks_mut(moved.length).enumerate().for_each(|(index, row)| {
            let response = self.get(index / microphones.len(), microphones[index % microphones.len()]);
            let padded = [&[0.0; HALF_WIDTH], response, &[0.0; HALF_WIDTH + 2]].concat();
            for (time, sample) in row.iter_mut().enumerate() {
                *sample = speed_up as f32 * table.read(&padded, HALF_WIDTH as f64 + time as f64 * speed_up);
            }
        });
        Ok(Self { source_rate: self.source_rate, ..moved })
    }
}

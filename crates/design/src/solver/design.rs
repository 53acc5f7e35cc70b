//! The one result of designing a preset.

use soundzone_signal::{error::Result, filters::Filters};

use super::{methods::sinr::Couplings, settings::Settings};
use crate::preset::Preset;

pub struct Design {
    /// At the rate and the temperature that it was designed for.
    pub preset: Preset,
    pub filters: Filters,
    /// For each program.
    pub settings: Vec<Settings>,
    /// Of the SINR programs, if there are any.
    pub couplings: Option<Couplings>,
    /// From the loudspeakers to each SINR program's noise microphone, if there are any.
    pub noise_paths: Option<Filters>,
}

impl Design {
    /// The plain routing, with each program at the level that it was designed to have.
    pub fn bypass(&self) -> Result<Filters> {
        let mut filters = self.preset.plain_routing()?;
        for ((program, first), settings) in self.preset.programs_with_inputs().zip(&self.settings) {
            for (index, input) in (first..).zip(&program.inputs) {
                filters
                    .filter_mut(index, input.route.loudspeaker)
                    .iter_mut()
                    .for_each(|tap| *tap *= settings.gain.unwrap_or(1.0) as f32);
            }
        }
        Ok(filters)
    }
}

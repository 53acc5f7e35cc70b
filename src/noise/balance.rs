//! What must be known of a design to share its power anew.

use nalgebra::DVector;

use crate::{
    design::sinr::{Allocation, Couplings, from_db, noise_designed_for, targets_and_noise},
    error::Result,
    filters::Filters,
    preset::{Method, Preset},
    room::Responses,
};

/// Without `max_power_db`, live noise may raise the power this far above the design's.
const DEFAULT_HEADROOM_DB: f64 = 20.0;

/// Everything is indexed by SINR program.
pub struct Balance {
    pub zones: Vec<String>,
    /// Among the engine's.
    pub inputs: Vec<usize>,
    pub targets: DVector<f64>,
    /// The preset's own.
    pub noise: DVector<f64>,
    /// What the filters were made for.
    pub designed_noise: DVector<f64>,
    pub couplings: Couplings,
    pub has_cap: bool,
    max_power: f64,
    /// From the loudspeakers to each program's noise microphone.
    pub microphones: Filters,
    /// The preset's, in samples.
    pub delay: usize,
}

impl Balance {
    pub fn new(preset: &Preset, couplings: Couplings, microphones: Filters) -> Self {
        let [targets, noise] = targets_and_noise(preset);
        let inputs = preset.programs_with_inputs().filter(|(program, _)| matches!(program.method, Method::Sinr(_)));
        Self {
            zones: preset.demands().map(|(program, _)| preset.room().zones[program.zone].name.clone()).collect(),
            inputs: inputs.map(|(_, input)| input).collect(),
            targets,
            noise,
            designed_noise: noise_designed_for(preset),
            has_cap: preset.sinr.max_power_db.is_some(),
            max_power: preset.sinr.max_power_db.map_or(from_db(DEFAULT_HEADROOM_DB) * couplings.power.sum(), from_db),
            couplings,
            microphones,
            delay: preset.delay(),
        }
    }

    pub fn microphones(preset: &Preset, responses: &Responses) -> Result<Filters> {
        let mut filters =
            Filters::silent(responses.sample_rate, responses.loudspeakers, preset.demands().count(), responses.length)?;
        for (index, (_, demand)) in preset.demands().enumerate() {
            for loudspeaker in 0..responses.loudspeakers {
                filters
                    .filter_mut(loudspeaker, index)
                    .copy_from_slice(responses.get(loudspeaker, demand.noise_microphone));
            }
        }
        Ok(filters)
    }

    pub fn allocate(&self, noise: &DVector<f64>) -> Allocation {
        self.couplings.allocate(&self.targets, noise, self.max_power)
    }

    /// How many times the cap these gains take.
    pub fn excess(&self, gains: &DVector<f64>) -> f64 {
        gains.dot(&self.couplings.power) / self.max_power
    }
}

//! What must be known of a design to share its power anew.

use std::sync::Arc;

use nalgebra::DVector;
use soundzone_design::{
    preset::{Method, Preset},
    solver::{
        Design,
        sinr::{Allocation, Couplings, from_db, noise_designed_for, targets_and_noise},
    },
};
use soundzone_signal::filters::Filters;

/// Without `max_power_db`, live noise may raise the power this far above the design's.
const DEFAULT_HEADROOM_DB: f64 = 20.0;

/// Everything is indexed by SINR program.
pub struct Balance {
    pub zones: Vec<String>,
    /// Each program's index among the engine's inputs.
    pub inputs: Vec<usize>,
    pub targets: DVector<f64>,
    /// The noise that the preset states.
    pub noise: DVector<f64>,
    /// What the filters were made for.
    pub designed_noise: DVector<f64>,
    pub couplings: Couplings,
    pub has_cap: bool,
    max_power: f64,
    /// From the loudspeakers to each program's noise microphone.
    pub microphones: Filters,
    /// The preset's delay, in samples.
    pub delay: usize,
}

impl Balance {
    /// Only a design with SINR programs has one.
    pub fn of(design: &Design) -> Option<Arc<Self>> {
        let Design { preset, couplings, noise_paths, .. } = design;
        Some(Arc::new(Self::new(preset, couplings.clone()?, noise_paths.clone()?)))
    }

    fn new(preset: &Preset, couplings: Couplings, microphones: Filters) -> Self {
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

    pub fn allocate(&self, noise: &DVector<f64>) -> Allocation {
        self.couplings.allocate(&self.targets, noise, self.max_power)
    }

    /// How many times the cap these gains take.
    pub fn excess(&self, gains: &DVector<f64>) -> f64 {
        gains.dot(&self.couplings.power) / self.max_power
    }
}

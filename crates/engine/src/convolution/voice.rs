//! One set of filters and the output that it has produced. A crossfade has two.

use std::sync::Arc;

use super::{
    plan::Plan,
    spectra::{LevelSpectra, Spectra},
};
use crate::rings::Ring;

pub struct Voice {
    share: usize,
    pub spectra: Option<Arc<Spectra>>,
    /// Every level adds its share here, ahead of time. Reading clears it.
    pub output: Ring,
    /// The time at which the last sample in `output` has been read.
    pub written_until: u64,
}

impl Voice {
    pub fn new(plan: &Plan, share: usize, spectra: Option<Arc<Spectra>>) -> Self {
        Self { share, spectra, output: Ring::new(plan.shares[share].len(), plan.output_frames()), written_until: 0 }
    }

    /// The filters of one level, unless they are all zeros, and where its output goes.
    pub fn level(&mut self, index: usize) -> Option<(&LevelSpectra, &mut Ring)> {
        let spectra = self.spectra.as_ref()?.levels[index].as_ref()?;
        Some((&spectra[self.share], &mut self.output))
    }
}

//! The ends from which an engine is steered.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use soundzone_signal::{error::Result, filters::Filters};

use crate::{
    counts::Counts,
    preparer::{Prepared, Preparer},
    stage::Inlet,
};

/// Switches an engine between filters that are prepared already. It never allocates. It frees nothing either while
/// those filters are held elsewhere, so an audio thread that holds them may have it.
pub struct Switcher {
    pub(crate) inlets: Vec<Box<dyn Inlet>>,
    pub(crate) counts: Arc<Counts>,
}

impl Switcher {
    /// The engine fades to them after any fade that is under way. Of the requests made meanwhile, the last one wins.
    pub fn switch(&mut self, prepared: &Prepared) {
        self.inlets.iter_mut().zip(&prepared.0).for_each(|(inlet, filters)| inlet.send(filters));
    }

    /// Lets go of the filters that the engine has finished with. A switch does so too.
    pub fn free_unused(&mut self) {
        self.inlets.iter_mut().for_each(|inlet| inlet.free_returned());
    }

    /// How many fades have ended.
    pub fn switches(&self) -> u64 {
        self.counts.switches.load(Relaxed)
    }

    /// How many input samples were replaced by silence.
    pub fn bad_samples(&self) -> u64 {
        self.counts.bad_samples.load(Relaxed)
    }

    /// How many times a worker thread missed a call's deadline.
    pub fn late_workers(&self) -> u64 {
        self.counts.late_workers.load(Relaxed)
    }
}

/// Prepares filters and switches to them. It allocates, so it stays off the audio thread.
pub struct EngineHandle {
    pub switcher: Switcher,
    pub(crate) preparer: Preparer,
}

impl EngineHandle {
    /// After an error, the engine plays on as before.
    pub fn switch(&mut self, filters: &Filters) -> Result<()> {
        self.switcher.switch(&self.preparer.prepare(filters, None)?);
        Ok(())
    }
}

//! The other threads' end of an engine.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use super::{
    handover::Sender,
    preparer::{Prepared, Preparer},
    spectra::Spectra,
    wola::Matrices,
};
use crate::{error::Result, filters::Filters};

/// Kept by the audio thread.
#[derive(Default)]
pub(super) struct Counts {
    pub switches: AtomicU64,
    pub bad_samples: AtomicU64,
    pub late_workers: AtomicU64,
}

/// Steers an [`Engine`](super::Engine) from any thread but the audio thread.
pub struct EngineHandle {
    pub(super) matrices: Sender<Matrices>,
    pub(super) spectra: Sender<Spectra>,
    pub(super) counts: Arc<Counts>,
    pub(super) preparer: Preparer,
}

impl EngineHandle {
    /// Makes the engine fade to `filters`, after any fade that is under way. Of the requests made
    /// meanwhile, the last one wins. After an error, the engine plays on as before.
    ///
    /// The filters need the engine's channel counts and sample rate, and at most
    /// [`max_taps`](super::EngineOptions::max_taps) taps. Those for WOLA follow only others of the same length.
    pub fn switch(&mut self, filters: &Filters) -> Result<()> {
        self.switch_prepared(self.preparer.prepare(filters, None)?);
        Ok(())
    }

    /// How many fades have ended.
    pub fn switches(&self) -> u64 {
        self.counts.switches.load(Relaxed)
    }

    /// How many input samples were replaced by silence, for being NaN or beyond ±10¹².
    pub fn bad_samples(&self) -> u64 {
        self.counts.bad_samples.load(Relaxed)
    }

    /// How many times a worker thread missed a call's deadline.
    pub fn late_workers(&self) -> u64 {
        self.counts.late_workers.load(Relaxed)
    }

    /// Frees the filters that the engine has finished with. [`Self::switch`] does so too.
    pub fn free_unused(&mut self) {
        self.matrices.free_returned();
        self.spectra.free_returned();
    }

    /// `prepared` must come from the engine's own preparer.
    pub(crate) fn switch_prepared(&mut self, prepared: Prepared) {
        prepared.matrices.into_iter().for_each(|matrices| self.matrices.send(matrices));
        prepared.spectra.into_iter().for_each(|spectra| self.spectra.send(spectra));
    }
}

//! How filters reach the audio thread, and leave it again, without a lock or a free.
//!
//! New filters wait in a slot that holds one, so the last request wins and nothing queues up. Used
//! ones return through a ring. The engine takes new filters only while the ring has room for the
//! ones that they will replace.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use crossbeam_utils::atomic::AtomicCell;
use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};

use super::{preparer::Preparer, spectra::Spectra};
use crate::{error::Result, filters::Filters};

type Slot = AtomicCell<Option<Arc<Spectra>>>;
const _: () = assert!(Slot::is_lock_free());

/// The handle empties the ring before each request. Until the next, at most a running fade, the
/// request before and this one can end.
const RETURN_CAPACITY: usize = 4;

#[derive(Default)]
struct Shared {
    waiting: Slot,
    switches: AtomicU64,
    bad_samples: AtomicU64,
}

pub fn pair(preparer: Preparer) -> (Port, EngineHandle) {
    let shared = Arc::new(Shared::default());
    let (returns, returned) = HeapRb::new(RETURN_CAPACITY).split();
    (Port { shared: Arc::clone(&shared), returns }, EngineHandle { shared, returned, preparer })
}

/// The audio thread's end.
pub struct Port {
    shared: Arc<Shared>,
    returns: HeapProd<Arc<Spectra>>,
}

impl Port {
    pub fn take(&mut self) -> Option<Arc<Spectra>> {
        if self.returns.is_full() { None } else { self.shared.waiting.take() }
    }

    /// Ends a switch. Call it once for each set of filters taken.
    pub fn give_back(&mut self, used: Option<Arc<Spectra>>) {
        if let Some(Err(refused)) = used.map(|used| self.returns.try_push(used)) {
            // `take` saw room, so this cannot happen; a leak would be better than a free.
            std::mem::forget(refused);
        }
        self.shared.switches.fetch_add(1, Relaxed);
    }

    pub fn count_bad_samples(&self, samples: u64) {
        self.shared.bad_samples.fetch_add(samples, Relaxed);
    }
}

/// Steers an [`Engine`](super::Engine) from any thread but the audio thread.
pub struct EngineHandle {
    shared: Arc<Shared>,
    returned: HeapCons<Arc<Spectra>>,
    preparer: Preparer,
}

impl EngineHandle {
    /// Makes the engine fade to `filters`, after any fade that is under way. Of the requests made
    /// meanwhile, the last one wins. After an error, the engine plays on as before.
    ///
    /// The filters need the engine's channel counts and sample rate, and at most
    /// [`max_taps`](super::EngineOptions::max_taps) taps.
    pub fn switch(&mut self, filters: &Filters) -> Result<()> {
        let spectra = self.preparer.prepare(filters)?;
        self.switch_prepared(spectra);
        Ok(())
    }

    /// How many fades have ended.
    pub fn switches(&self) -> u64 {
        self.shared.switches.load(Relaxed)
    }

    /// How many input samples were replaced by silence, for being NaN or beyond ±10¹².
    pub fn bad_samples(&self) -> u64 {
        self.shared.bad_samples.load(Relaxed)
    }

    /// Frees the filters that the engine has finished with. [`Self::switch`] does so too.
    pub fn free_unused(&mut self) {
        self.returned.clear();
    }

    pub(crate) fn preparer(&self) -> &Preparer {
        &self.preparer
    }

    /// `spectra` must come from this handle's [`Self::preparer`].
    pub(crate) fn switch_prepared(&mut self, spectra: Arc<Spectra>) {
        self.free_unused();
        drop(self.shared.waiting.swap(Some(spectra)));
    }
}

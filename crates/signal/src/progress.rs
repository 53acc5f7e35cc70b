//! Watching and cancelling long work from another thread.

use std::sync::{
    Arc, Mutex, PoisonError,
    atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
};

use crate::error::{Error, ErrorKind, Result};

/// Reports how far a design has come, and cancels it. Clones share one state.
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<State>);

#[derive(Debug, Default)]
struct State {
    cancelled: Arc<AtomicBool>,
    stage: Mutex<String>,
    /// All that were given, and how many of those have been taken.
    warnings: Mutex<(Vec<String>, usize)>,
    done: AtomicU64,
    total: AtomicU64,
}

impl Progress {
    /// Makes the work end soon, with [`ErrorKind::Cancelled`].
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// What is being done, in words for people.
    pub fn stage(&self) -> String {
        self.0.stage.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// How much of the current stage is done, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        (self.0.done.load(Relaxed) as f64 / self.0.total.load(Relaxed).max(1) as f64).min(1.0)
    }

    /// Takes what the work has found doubtful so far, such as a silent loudspeaker, in words for people.
    pub fn take_warnings(&self) -> Vec<String> {
        let (given, taken) = &mut *self.0.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        given[std::mem::replace(taken, given.len())..].to_vec()
    }

    /// All so far, whether taken or not.
    pub fn warnings_given(&self) -> Vec<String> {
        self.0.warnings.lock().unwrap_or_else(PoisonError::into_inner).0.clone()
    }

    pub fn warn(&self, warning: String) {
        let (given, taken) = &mut *self.0.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        // A cached design repeats its warnings, and reading its room finds them again.
        if !given[*taken..].contains(&warning) {
            given.push(warning);
        }
    }

    /// The flag that cancels the work, for a signal handler to set.
    pub fn cancel_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.0.cancelled)
    }

    /// One that is cancelled with this, but whose steps are not counted here.
    pub fn uncounted(&self) -> Self {
        Self(Arc::new(State { cancelled: self.cancel_flag(), ..State::default() }))
    }

    pub fn begin(&self, stage: impl Into<String>, steps: usize) {
        self.0.done.store(0, Relaxed);
        self.0.total.store(steps as u64, Relaxed);
        *self.0.stage.lock().unwrap_or_else(PoisonError::into_inner) = stage.into();
    }

    /// Counts finished steps, and fails once the work is cancelled.
    pub fn advance(&self, steps: usize) -> Result<()> {
        self.0.done.fetch_add(steps as u64, Relaxed);
        self.check()
    }

    pub fn check(&self) -> Result<()> {
        if self.0.cancelled.load(Relaxed) {
            return Err(Error::new(ErrorKind::Cancelled, "cancelled"));
        }
        Ok(())
    }
}

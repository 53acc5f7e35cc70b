//! Watching and cancelling long work from another thread.

/// Reports how far a design has come, and cancels it. Clones share one state.
#[derive(Clone, Debug, Default)]
pub struct Progress(pub(crate) soundzone_signal::progress::Progress);

impl Progress {
    /// Makes the work end soon, with [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    pub fn cancel(&self) {
        self.0.cancel();
    }

    /// What is being done, in words for people.
    pub fn stage(&self) -> String {
        self.0.stage()
    }

    /// How much of the current stage is done, from 0 to 1.
    pub fn fraction(&self) -> f64 {
        self.0.fraction()
    }

    /// Takes what the work has found doubtful so far, such as a silent loudspeaker, in words for people.
    pub fn take_warnings(&self) -> Vec<String> {
        self.0.take_warnings()
    }
}

//! What a kind of engine must do. Each trait is for one role among the threads.

use std::{any::Any, sync::Arc};

use soundzone_signal::{
    error::{Error, Result},
    filters::Filters,
};

use crate::{counts::Counts, handover::Sender};

/// Filters in the form that one kind of stage reads, such as the spectra of their partitions.
pub type Transformed = Arc<dyn Any + Send + Sync>;

/// What is fixed for a stage's life. It allocates, so it stays off the audio thread.
pub trait Blueprint: Send + Sync {
    fn outputs(&self) -> usize;
    /// `filters` have the stage's channels and rate.
    fn transform(&self, filters: &Filters) -> Result<Transformed>;
    /// A stage that plays `first`, and the way to send it others.
    fn build(&self, first: &Transformed, counts: &Arc<Counts>) -> Result<(Box<dyn Stage>, Box<dyn Inlet>)>;
}

/// The audio thread's part. It never allocates, frees or locks.
pub trait Stage: Send {
    /// Takes and gives the same number of interleaved frames.
    fn process(&mut self, input: &[f32], output: &mut [f32]);
    /// Forgets all that it has heard, and plays `filters` with no fade.
    fn restart(&mut self, filters: &Transformed);
}

/// Sends filters to a stage. It never allocates, and frees only filters that nothing else holds.
pub trait Inlet: Send {
    fn send(&mut self, filters: &Transformed);
    fn free_returned(&mut self);
}

impl<T: Any + Send + Sync> Inlet for Sender<T> {
    fn send(&mut self, filters: &Transformed) {
        own(filters).into_iter().for_each(|filters| Sender::send(self, filters));
    }

    fn free_returned(&mut self) {
        Sender::free_returned(self);
    }
}

/// The filters as a stage's own type, unless another kind of stage has transformed them.
pub fn own<T: Any + Send + Sync>(filters: &Transformed) -> Option<Arc<T>> {
    Arc::clone(filters).downcast().ok()
}

pub fn not_own() -> Error {
    Error::invalid("these filters were prepared for another engine; prepare them again")
}

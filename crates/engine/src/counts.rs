//! What the audio thread counts, for other threads to read.

use std::sync::atomic::AtomicU64;

#[derive(Default)]
pub struct Counts {
    pub switches: AtomicU64,
    pub bad_samples: AtomicU64,
    pub late_workers: AtomicU64,
}

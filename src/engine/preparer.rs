//! The part of an engine that other threads use to make filters ready for it.

use std::sync::Arc;

use super::{EngineOptions, plan::Plan, spectra::Spectra};
use crate::{
    error::{Error, Result, count},
    filters::Filters,
    limits::{MAX_TAPS, MAX_THREADS, check_count, check_memory},
};

/// Checks filters against one engine, and transforms them for it, on any thread.
#[derive(Clone)]
pub struct Preparer {
    pub(super) plan: Arc<Plan>,
    pub(super) fade_frames: u64,
    pub(super) sample_rate: u32,
    /// The most frames that are convolved in one go: a whole number of the head's blocks.
    pub(super) chunk_frames: usize,
    pub(super) real_time: bool,
    max_taps: usize,
}

impl Preparer {
    /// For filters shaped like `first`, and fastest for those of `taps`.
    pub fn new(first: &Filters, taps: usize, options: &EngineOptions) -> Result<Self> {
        let (sample_rate, max_taps) = (first.sample_rate(), options.max_taps.max(taps).max(first.taps()));
        check_count("taps", max_taps, MAX_TAPS)?;
        check_count("threads", options.threads, MAX_THREADS)?;
        let plan = Arc::new(Plan::new(first.inputs(), first.loudspeakers(), taps, max_taps, options));
        check_memory("the engine", plan.state_bytes() + plan.spectra_bytes(taps), "use fewer taps or channels")?;
        let fade_frames = ((options.fade.as_secs_f64() * f64::from(sample_rate)).round() as u64).max(1);
        Ok(Self {
            chunk_frames: 2 * plan.head_block().max(128),
            plan,
            fade_frames,
            sample_rate,
            real_time: options.real_time,
            max_taps,
        })
    }

    pub fn prepare(&self, filters: &Filters) -> Result<Arc<Spectra>> {
        let (inputs, outputs, rate) = (self.plan.inputs, self.plan.outputs, self.sample_rate);
        if (filters.inputs(), filters.loudspeakers(), filters.sample_rate()) != (inputs, outputs, rate) {
            return Err(Error::invalid(format!(
                "the filters have {filters:?}, but the engine plays {} and {} at {rate} Hz; start it anew to change those",
                count(inputs, "input"),
                count(outputs, "loudspeaker")
            )));
        }
        if filters.taps() > self.max_taps {
            return Err(Error::too_large(format!(
                "the filters have {0} taps, but history is kept for {1}; use fewer, or start anew with --max-taps {0}",
                filters.taps(),
                self.max_taps
            )));
        }
        check_memory("playing these filters", self.plan.spectra_bytes(filters.taps()), "use fewer taps or channels")?;
        Spectra::new(&self.plan, filters).map(Arc::new)
    }
}

//! The matrix convolver, over all its threads: non-uniform partitioned overlap-save.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use super::{
    EngineOptions,
    convolver::Convolver,
    crew::{self, Crew},
    handle::Counts,
    handover::Port,
    plan::Plan,
    resident,
    spectra::Spectra,
    splice::Splice,
};
use crate::{
    error::{Error, Result},
    filters::Filters,
    level::silence_bad_samples,
    limits::{MAX_TAPS, check_count},
    memory::check_memory,
};

/// What is fixed for an engine's life.
#[derive(Clone)]
pub struct Setup {
    pub plan: Arc<Plan>,
    pub fade_frames: u64,
    pub sample_rate: u32,
    /// The most frames that are convolved in one go: a whole number of the head's blocks.
    pub chunk_frames: usize,
    pub real_time: bool,
    max_taps: usize,
}

impl Setup {
    /// For filters shaped like `first`, and fastest for those of `taps`.
    pub fn new(first: &Filters, taps: usize, options: &EngineOptions) -> Result<Self> {
        let (sample_rate, max_taps) = (first.sample_rate(), options.max_taps.max(taps).max(first.taps()));
        check_count("taps", max_taps, MAX_TAPS)?;
        let plan = Arc::new(Plan::new(first.inputs(), first.loudspeakers(), taps, max_taps, options));
        check_memory("the engine", plan.state_bytes() + plan.spectra_bytes(taps), "use fewer taps or channels")?;
        Ok(Self {
            chunk_frames: 2 * plan.head_block().max(128),
            plan,
            fade_frames: options.fade_frames(sample_rate),
            sample_rate,
            real_time: options.real_time,
            max_taps,
        })
    }

    /// `filters` must have the engine's channels and rate.
    pub fn spectra(&self, filters: &Filters) -> Result<Spectra> {
        if filters.taps() > self.max_taps {
            return Err(Error::too_large(format!(
                "the filters have {0} taps, but history is kept for {1}; use fewer, or start anew with --max-taps {0}",
                filters.taps(),
                self.max_taps
            )));
        }
        check_memory("playing these filters", self.plan.spectra_bytes(filters.taps()), "use fewer taps or channels")?;
        Spectra::new(&self.plan, filters)
    }
}

pub struct Convolution {
    inputs: usize,
    outputs: usize,
    /// The calling thread's share.
    convolver: Convolver,
    pub(super) crew: Crew,
    /// Longer calls are taken in pieces of this size.
    input: Vec<f32>,
    /// A worker is late, so no share may move on.
    paused: bool,
    /// Of the input and of the output, around a pause.
    splices: [Splice; 2],
    port: Port<Spectra>,
    counts: Arc<Counts>,
}

impl Convolution {
    pub(super) fn new(setup: &Setup, spectra: &Arc<Spectra>, port: Port<Spectra>, counts: Arc<Counts>) -> Result<Self> {
        let (inputs, outputs) = (setup.plan.inputs, setup.plan.outputs);
        Ok(Self {
            inputs,
            outputs,
            convolver: Convolver::new(setup, 0, Arc::clone(spectra)),
            crew: Crew::start(setup, spectra)?,
            input: resident(setup.chunk_frames * inputs),
            paused: false,
            splices: [inputs, outputs].map(|channels| Splice::new(channels, setup.sample_rate)),
            port,
            counts,
        })
    }

    pub fn restart(&mut self, spectra: &Arc<Spectra>) {
        self.port.take();
        self.convolver.restart(Arc::clone(spectra));
    }

    /// Takes and gives the same number of interleaved frames.
    pub fn process(&mut self, input: &[f32], output: &mut [f32]) {
        let (deadline, chunk) = (self.crew.deadline(input.len() / self.inputs), self.input.len() / self.inputs);
        for (input, output) in input.chunks(chunk * self.inputs).zip(output.chunks_mut(chunk * self.outputs)) {
            if self.paused && self.crew.gather() {
                self.paused = false;
                self.splices.iter_mut().for_each(Splice::cut);
            }
            if !self.paused {
                self.convolve(input, output, deadline);
            }
            if self.paused {
                output.fill(0.0);
            }
            self.splices[1].apply(output);
        }
    }

    fn convolve(&mut self, input: &[f32], output: &mut [f32], deadline: Option<crew::Deadline>) {
        self.exchange_filters();
        let clean = &mut self.input[..input.len()];
        clean.copy_from_slice(input);
        self.counts.bad_samples.fetch_add(silence_bad_samples(clean), Relaxed);
        self.splices[0].apply(clean);

        self.crew.post(clean);
        self.convolver.process(clean, output, self.outputs);
        if !self.crew.finish(output, deadline, &self.counts.late_workers) {
            // All loudspeakers fall silent, since the rest would no longer cancel each other.
            self.paused = true;
            self.splices[1].cut();
        }
    }

    /// Call this only while every share is at hand.
    fn exchange_filters(&mut self) {
        if let Some(retired) = self.convolver.retired.take() {
            // These are copies of `retired`, so dropping them frees nothing.
            self.crew.convolvers().for_each(|convolver| convolver.retired = None);
            self.port.give_back(retired);
            self.counts.switches.fetch_add(1, Relaxed);
        }
        if self.convolver.is_idle()
            && let Some(spectra) = self.port.take()
        {
            self.crew.convolvers().for_each(|convolver| convolver.incoming = Some(Arc::clone(&spectra)));
            self.convolver.incoming = Some(spectra);
        }
    }
}

//! The matrix convolver: non-uniform partitioned overlap-save. `docs/architecture.md` explains it.

mod convolver;
mod crew;
pub mod fade;
mod handle;
mod handover;
mod head;
mod history;
pub mod limiter;
mod lock_free;
mod memory;
mod plan;
mod preparer;
pub mod priority;
mod rings;
mod schedule;
mod simd;
mod spectra;
pub mod splice;
mod tail;
mod transform;
mod voice;

use std::{
    sync::{Arc, atomic::Ordering::Relaxed},
    time::Duration,
};

pub use handle::EngineHandle;
pub(crate) use {memory::resident, preparer::Preparer, simd::Kernel, spectra::Spectra};

use self::{convolver::Convolver, crew::Crew, handle::Counts, handover::Port, splice::Splice};
use crate::{error::Result, filters::Filters, level::silence_bad_samples};

/// Settings that are fixed for an engine's life.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct EngineOptions {
    /// The usual number of frames in a call. It tunes the speed; any number works. Default: 256.
    pub block: usize,
    /// The longest filters that can be switched to, since input history is kept for them. The
    /// first filters always fit. Default: 0, for no more than those.
    pub max_taps: usize,
    /// How long a switch takes. Default: 50 ms.
    pub fade: Duration,
    /// Threads that share the loudspeakers, the caller's included. Default: 1.
    pub threads: usize,
    /// Whether calls have deadlines. If so, worker threads ask for real-time priority, and one that
    /// misses a deadline costs a short, smooth mute. If not, it is waited for. Default: true.
    pub real_time: bool,
}

impl Default for EngineOptions {
    fn default() -> Self {
        Self { block: 256, max_taps: 0, fade: Duration::from_millis(50), threads: 1, real_time: true }
    }
}

/// Convolves audio with a matrix of filters, adding no latency.
///
/// [`Self::process`] never allocates, frees or locks, and takes any number of frames. It waits only
/// for its own worker threads, and in real time only until its deadline. Create and drop the
/// engine on another thread than the audio thread.
pub struct Engine {
    inputs: usize,
    outputs: usize,
    /// The calling thread's share.
    convolver: Convolver,
    crew: Crew,
    /// Longer calls are taken in pieces of this size.
    input: Vec<f32>,
    /// A worker is late, so no share may move on.
    paused: bool,
    /// Of the input and of the output, around a pause.
    splices: [Splice; 2],
    port: Port<Spectra>,
    counts: Arc<Counts>,
}

impl Engine {
    /// An engine that plays `filters`, and the handle that switches it to others.
    pub fn new(filters: &Filters, options: &EngineOptions) -> Result<(Self, EngineHandle)> {
        let preparer = Preparer::new(filters, filters.taps(), options)?;
        Self::prepared(&preparer, &preparer.prepare(filters)?)
    }

    /// `spectra` must come from `preparer`.
    pub(crate) fn prepared(preparer: &Preparer, spectra: &Arc<Spectra>) -> Result<(Self, EngineHandle)> {
        let (inputs, outputs) = (preparer.plan.inputs, preparer.plan.outputs);
        let ((sender, port), counts) = (handover::pair(), Arc::new(Counts::default()));
        let engine = Self {
            inputs,
            outputs,
            convolver: Convolver::new(preparer, 0, Arc::clone(spectra)),
            crew: Crew::start(preparer, spectra)?,
            input: resident(preparer.chunk_frames * inputs),
            paused: false,
            splices: [inputs, outputs].map(|channels| Splice::new(channels, preparer.sample_rate)),
            port,
            counts: Arc::clone(&counts),
        };
        Ok((engine, EngineHandle { sender, counts, preparer: preparer.clone() }))
    }

    /// The number of input channels.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of output channels.
    pub fn loudspeakers(&self) -> usize {
        self.outputs
    }

    /// Turns interleaved input frames into as many interleaved output frames, and counts them.
    ///
    /// If the slices hold different numbers of frames, the smaller number is processed, and the
    /// rest of `output` is silence.
    pub fn process(&mut self, input: &[f32], output: &mut [f32]) -> usize {
        let frames = (input.len() / self.inputs).min(output.len() / self.outputs);
        let (output, rest) = output.split_at_mut(frames * self.outputs);
        rest.fill(0.0);
        let (deadline, chunk) = (self.crew.deadline(frames), self.input.len() / self.inputs);
        for (input, output) in
            input[..frames * self.inputs].chunks(chunk * self.inputs).zip(output.chunks_mut(chunk * self.outputs))
        {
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
        frames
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

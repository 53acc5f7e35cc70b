//! The filters, on the audio thread. `docs/architecture.md` explains it.

mod convolution;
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
pub mod wola;

use std::{sync::Arc, time::Duration};

pub use handle::EngineHandle;
pub(crate) use {
    lock_free::Slot,
    memory::resident,
    preparer::{Prepared, Preparer, check_same_engine},
    simd::Kernel,
};

use self::{convolution::Convolution, handle::Counts, wola::Wola};
use crate::{error::Result, filters::Filters};

/// Frames that pass from WOLA to a convolution behind it in one go.
const BETWEEN_FRAMES: usize = 1024;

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
    /// Threads that share the loudspeakers, the caller's included. WOLA uses one. Default: 1.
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

impl EngineOptions {
    fn fade_frames(&self, sample_rate: u32) -> u64 {
        ((self.fade.as_secs_f64() * f64::from(sample_rate)).round() as u64).max(1)
    }
}

/// Plays audio through a matrix of filters: by convolution, which adds no latency, or by WOLA if the
/// filters were designed for that.
///
/// [`Self::process`] never allocates, frees or locks, and takes any number of frames. It waits only
/// for its own worker threads, and in real time only until its deadline. Create and drop the
/// engine on another thread than the audio thread.
pub struct Engine {
    inputs: usize,
    outputs: usize,
    latency: usize,
    /// One of these, or both where WOLA is heard through a room.
    wola: Option<Wola>,
    convolution: Option<Convolution>,
    between: Vec<f32>,
}

impl Engine {
    /// An engine that plays `filters`, and the handle that switches it to others.
    pub fn new(filters: &Filters, options: &EngineOptions) -> Result<(Self, EngineHandle)> {
        let preparer = Preparer::new(filters, None, filters.taps(), options)?;
        Self::prepared(&preparer, &preparer.prepare(filters, None)?)
    }

    /// `prepared` must come from `preparer`.
    pub(crate) fn prepared(preparer: &Preparer, prepared: &Prepared) -> Result<(Self, EngineHandle)> {
        let ((matrices, matrices_port), (spectra, spectra_port)) = (handover::pair(), handover::pair());
        let counts = Arc::new(Counts::default());
        let wola = preparer.framing.zip(prepared.matrices.clone());
        let wola = wola.map(|(framing, matrices)| Wola::new(framing, matrices, matrices_port, Arc::clone(&counts)));
        let convolution = preparer.setup.as_ref().zip(prepared.spectra.as_ref());
        let convolution = convolution
            .map(|(setup, spectra)| Convolution::new(setup, spectra, spectra_port, Arc::clone(&counts)))
            .transpose()?;
        let engine = Self {
            inputs: preparer.inputs,
            outputs: preparer.setup.as_ref().map_or(preparer.loudspeakers, |setup| setup.plan.outputs),
            latency: preparer.latency(),
            between: resident(if wola.is_some() && convolution.is_some() {
                BETWEEN_FRAMES * preparer.loudspeakers
            } else {
                0
            }),
            wola,
            convolution,
        };
        Ok((engine, EngineHandle { matrices, spectra, counts, preparer: preparer.clone() }))
    }

    /// As if it were new, and on `prepared`. Only for an engine of one thread. It frees nothing that is held elsewhere.
    pub(crate) fn restart(&mut self, prepared: &Prepared) {
        self.wola.iter_mut().zip(&prepared.matrices).for_each(|(wola, matrices)| wola.restart(matrices));
        self.convolution
            .iter_mut()
            .zip(&prepared.spectra)
            .for_each(|(convolution, spectra)| convolution.restart(spectra));
    }

    /// The number of input channels.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of output channels.
    pub fn loudspeakers(&self) -> usize {
        self.outputs
    }

    /// The frames that the engine adds to the preset's own delay: none, or for WOLA a little over `taps`.
    pub fn latency(&self) -> usize {
        self.latency
    }

    /// Turns interleaved input frames into as many interleaved output frames, and counts them.
    ///
    /// If the slices hold different numbers of frames, the smaller number is processed, and the
    /// rest of `output` is silence.
    pub fn process(&mut self, input: &[f32], output: &mut [f32]) -> usize {
        let frames = (input.len() / self.inputs).min(output.len() / self.outputs);
        let (input, (output, rest)) = (&input[..frames * self.inputs], output.split_at_mut(frames * self.outputs));
        rest.fill(0.0);
        match (&mut self.wola, &mut self.convolution) {
            (None, Some(convolution)) => convolution.process(input, output),
            (Some(wola), None) => wola.process(input, output),
            (Some(wola), Some(convolution)) => {
                let outputs = output.chunks_mut(BETWEEN_FRAMES * self.outputs);
                for (input, output) in input.chunks(BETWEEN_FRAMES * self.inputs).zip(outputs) {
                    let between = &mut self.between[..input.len() / self.inputs * wola.outputs()];
                    wola.process(input, between);
                    convolution.process(between, output);
                }
            }
            (None, None) => output.fill(0.0),
        }
        frames
    }
}

//! Playing filters in an audio callback.

use std::time::Duration;

use soundzone_engine::{self as inner, memory::resident};

use super::{
    error::{Error, Result},
    filters::Filters,
};

/// Planar calls are interleaved in pieces of the usual call's length, within these bounds.
const PLANAR_FRAMES: [usize; 2] = [256, 8192];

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
        let inner::EngineOptions { block, max_taps, fade, threads, real_time } = Default::default();
        Self { block, max_taps, fade, threads, real_time }
    }
}

/// Plays audio through a matrix of filters: by convolution, which adds no latency, or by WOLA if the
/// filters were designed for that.
///
/// Processing never allocates, frees or locks, and takes any number of frames. It waits only
/// for its own worker threads, and in real time only until its deadline. Create and drop the
/// engine on another thread than the audio thread.
pub struct Engine {
    inner: inner::Engine,
    /// A piece of a planar call's input and output.
    interleaved: [Vec<f32>; 2],
}

impl Engine {
    /// An engine that plays `filters`, and the handle that switches it to others.
    pub fn new(filters: &Filters, options: &EngineOptions) -> Result<(Self, EngineHandle)> {
        let EngineOptions { block, max_taps, fade, threads, real_time } = *options;
        let options = inner::EngineOptions { block, max_taps, fade, threads, real_time };
        let (inner, handle) = inner::Engine::new(&filters.0, &options).map_err(Error)?;
        let frames = block.clamp(PLANAR_FRAMES[0], PLANAR_FRAMES[1]);
        let interleaved = [inner.inputs(), inner.loudspeakers()].map(|channels| resident(frames * channels));
        Ok((Self { inner, interleaved }, EngineHandle(handle)))
    }

    /// The number of input channels.
    pub fn inputs(&self) -> usize {
        self.inner.inputs()
    }

    /// The number of output channels.
    pub fn loudspeakers(&self) -> usize {
        self.inner.loudspeakers()
    }

    /// The frames that the engine adds to the preset's own delay: none, or for WOLA a little over `taps`.
    pub fn latency(&self) -> usize {
        self.inner.latency()
    }

    /// Turns interleaved input frames into as many interleaved output frames, and counts them.
    ///
    /// If the slices hold different numbers of frames, the smaller number is processed, and the
    /// rest of `output` is silence.
    pub fn process(&mut self, input: &[f32], output: &mut [f32]) -> usize {
        self.inner.process(input, output)
    }

    /// Like [`Self::process`], with a slice for each channel.
    ///
    /// It processes as many frames as the shortest slice holds, and the rest of each output is silence. If there are
    /// not exactly [`Self::inputs`] and [`Self::loudspeakers`] slices, it processes none.
    pub fn process_planar(&mut self, inputs: &[impl AsRef<[f32]>], outputs: &mut [impl AsMut<[f32]>]) -> usize {
        let (widths, [input, output]) = ([inputs.len(), outputs.len()], &mut self.interleaved);
        let lengths =
            inputs.iter().map(|own| own.as_ref().len()).chain(outputs.iter_mut().map(|own| own.as_mut().len()));
        let frames = lengths.min().filter(|_| widths == [self.inner.inputs(), self.inner.loudspeakers()]).unwrap_or(0);
        let piece = input.len() / self.inner.inputs();
        for start in (0..frames).step_by(piece) {
            let span = start..frames.min(start + piece);
            for (index, channel) in inputs.iter().enumerate() {
                let frames = input.chunks_exact_mut(widths[0]).zip(&channel.as_ref()[span.clone()]);
                frames.for_each(|(frame, sample)| frame[index] = *sample);
            }
            self.inner.process(&input[..span.len() * widths[0]], &mut output[..span.len() * widths[1]]);
            for (index, channel) in outputs.iter_mut().enumerate() {
                let frames = output.chunks_exact(widths[1]).zip(&mut channel.as_mut()[span.clone()]);
                frames.for_each(|(frame, sample)| *sample = frame[index]);
            }
        }
        outputs.iter_mut().for_each(|channel| channel.as_mut()[frames..].fill(0.0));
        frames
    }
}

/// Steers an [`Engine`] from any thread but the audio thread.
pub struct EngineHandle(inner::EngineHandle);

// Released programs may rely on this, and the trait objects within hide it from the compiler.
impl std::panic::UnwindSafe for EngineHandle {}

impl EngineHandle {
    /// Makes the engine fade to `filters`, after any fade that is under way. Of the requests made
    /// meanwhile, the last one wins. After an error, the engine plays on as before.
    ///
    /// The filters need the engine's channel counts and sample rate, and at most
    /// [`max_taps`](EngineOptions::max_taps) taps. Those for WOLA follow only others of the same length.
    pub fn switch(&mut self, filters: &Filters) -> Result<()> {
        self.0.switch(&filters.0).map_err(Error)
    }

    /// How many fades have ended.
    pub fn switches(&self) -> u64 {
        self.0.switcher.switches()
    }

    /// How many input samples were replaced by silence, for being NaN or beyond ±10¹².
    pub fn bad_samples(&self) -> u64 {
        self.0.switcher.bad_samples()
    }

    /// How many times a worker thread missed a call's deadline.
    pub fn late_workers(&self) -> u64 {
        self.0.switcher.late_workers()
    }

    /// Frees the filters that the engine has finished with. [`Self::switch`] does so too.
    pub fn free_unused(&mut self) {
        self.0.switcher.free_unused();
    }
}

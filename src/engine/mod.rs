//! The matrix convolver: non-uniform partitioned overlap-save. `docs/architecture.md` explains it.

pub mod fade;
mod handover;
mod head;
mod history;
mod plan;
mod preparer;
mod rings;
mod schedule;
mod simd;
mod spectra;
mod tail;
mod transform;
mod voice;

use std::{hint::black_box, ops::Range, sync::Arc, time::Duration};

pub use handover::EngineHandle;
pub(crate) use {preparer::Preparer, simd::Kernel, spectra::Spectra};

use self::{handover::Port, head::Head, rings::Ring, simd::FlushDenormals, tail::Tail, voice::Voice};
use crate::{error::Result, filters::Filters};

/// Larger input is no audio, and could overflow to infinity in a transform.
const MAX_SAMPLE: f32 = 1e12;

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
}

impl Default for EngineOptions {
    fn default() -> Self {
        Self { block: 256, max_taps: 0, fade: Duration::from_millis(50) }
    }
}

#[derive(Clone, Copy)]
enum Switch {
    None,
    /// The spare voice convolves unheard, until each of its levels has caught up.
    Filling,
    Fading {
        since: u64,
    },
}

/// Convolves audio with a matrix of filters, adding no latency.
///
/// [`Self::process`] never allocates, frees, locks or waits, and takes any number of frames.
/// Create and drop the engine on another thread than the audio thread.
pub struct Engine {
    inputs: usize,
    outputs: usize,
    block: usize,
    /// Frames processed so far.
    time: u64,
    input: Ring,
    head: Head,
    tails: Vec<Tail>,
    voices: [Voice; 2],
    playing: usize,
    switch: Switch,
    fade_frames: u64,
    fade_gains: Vec<f32>,
    port: Port,
}

impl Engine {
    /// An engine that plays `filters`, and the handle that switches it to others.
    pub fn new(filters: &Filters, options: &EngineOptions) -> Result<(Self, EngineHandle)> {
        let preparer = Preparer::new(filters, filters.taps(), options)?;
        Ok(Self::prepared(&preparer, preparer.prepare(filters)?))
    }

    /// `spectra` must come from `preparer`.
    pub(crate) fn prepared(preparer: &Preparer, spectra: Arc<Spectra>) -> (Self, EngineHandle) {
        let plan = &preparer.plan;
        let (port, handle) = handover::pair(preparer.clone());
        let engine = Self {
            inputs: plan.inputs,
            outputs: plan.outputs,
            block: plan.head_block(),
            time: 0,
            input: Ring::new(plan.inputs, plan.input_frames()),
            head: Head::new(plan),
            tails: (1..plan.levels.len()).map(|index| Tail::new(plan, index)).collect(),
            voices: [Voice::new(plan, Some(spectra)), Voice::new(plan, None)],
            playing: 0,
            switch: Switch::None,
            fade_frames: preparer.fade_frames,
            fade_gains: resident(plan.head_block()),
            port,
        };
        (engine, handle)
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
        let _flush = FlushDenormals::new();
        let frames = (input.len() / self.inputs).min(output.len() / self.outputs);
        output[frames * self.outputs..].fill(0.0);
        let mut done = 0;
        while done < frames {
            let phase = self.time as usize & (self.block - 1);
            let end = frames.min(done + self.block - phase);
            let input = &input[done * self.inputs..end * self.inputs];
            self.process_within_block(
                input,
                &mut output[done * self.outputs..end * self.outputs],
                phase..phase + end - done,
            );
            done = end;
        }
        frames
    }

    fn process_within_block(&mut self, input: &[f32], output: &mut [f32], frames: Range<usize>) {
        let start = self.time - frames.start as u64;
        if frames.start == 0 {
            self.advance_switch();
            self.tails.iter_mut().for_each(|tail| tail.work(&self.input, start, false, &mut self.voices));
        }
        self.store_input(input, &frames);
        self.head.process(&self.input, start, frames.clone(), &mut self.voices);
        self.mix(output, frames.len());
        if frames.end == self.block {
            self.tails.iter_mut().for_each(|tail| tail.work(&self.input, start, true, &mut self.voices));
        }
        self.time += frames.len() as u64;
    }

    fn store_input(&mut self, input: &[f32], frames: &Range<usize>) {
        for channel in 0..self.inputs {
            let (row, future) =
                self.input.span(channel, self.time, self.block - frames.start).split_at_mut(frames.len());
            for (sample, frame) in row.iter_mut().zip(input.chunks_exact(self.inputs)) {
                *sample = frame[channel];
            }
            // Old samples here would not reach the output, but their rounding noise would.
            future.fill(0.0);
            if !row.iter().fold(true, |usable, sample| usable & (sample.abs() <= MAX_SAMPLE)) {
                let bad = row.iter_mut().filter(|sample| sample.is_nan() || sample.abs() > MAX_SAMPLE);
                self.port.count_bad_samples(bad.fold(0, |count, sample| {
                    *sample = 0.0;
                    count + 1
                }));
            }
        }
    }

    /// Voices come and go only between blocks.
    fn advance_switch(&mut self) {
        let spare = 1 - self.playing;
        match self.switch {
            Switch::Fading { since } if self.time - since >= self.fade_frames => {
                self.port.give_back(self.voices[self.playing].spectra.take());
                self.tails.iter_mut().for_each(|tail| tail.dismiss(self.playing));
                (self.playing, self.switch) = (spare, Switch::None);
            }
            // The spare voice's last filters may have written ahead; that must drain first.
            Switch::None if self.voices[spare].written_until <= self.time => {
                if let Some(spectra) = self.port.take() {
                    (self.voices[spare].spectra, self.switch) = (Some(spectra), Switch::Filling);
                }
            }
            _ => {}
        }
        if matches!(self.switch, Switch::Filling)
            && self.tails.iter().all(|tail| tail.is_whole(spare, &mut self.voices, self.time))
        {
            self.switch = Switch::Fading { since: self.time };
        }
    }

    fn mix(&mut self, output: &mut [f32], frames: usize) {
        let [first, second] = &mut self.voices;
        let (playing, spare) = if self.playing == 0 { (first, second) } else { (second, first) };
        let mut gains: &[f32] = &[];
        if let Switch::Fading { since } = self.switch {
            for (gain, elapsed) in self.fade_gains[..frames].iter_mut().zip(self.time - since..) {
                *gain = fade::smooth_step(elapsed as f32 / self.fade_frames as f32);
            }
            gains = &self.fade_gains;
        }
        for channel in 0..self.outputs {
            let row = playing.output.span(channel, self.time, frames);
            if spare.spectra.is_some() || spare.written_until > self.time {
                let coming = spare.output.span(channel, self.time, frames);
                for ((old, new), gain) in row.iter_mut().zip(&*coming).zip(gains) {
                    *old = *old * (1.0 - gain) + new * gain;
                }
                coming.fill(0.0);
            }
            for (frame, sample) in output.chunks_exact_mut(self.outputs).zip(&*row) {
                frame[channel] = *sample;
            }
            row.fill(0.0);
        }
    }
}

/// Zeros that are written out, so that the audio thread takes no page faults on first use.
pub(crate) fn resident<T: Clone + Default>(length: usize) -> Vec<T> {
    let mut values = Vec::with_capacity(length);
    values.resize(length, black_box(T::default()));
    values
}

//! The convolution for one thread's share of the outputs, and its crossfades.
//!
//! Whether a level works, and when a fade starts, depends on the filters as a whole and never on
//! one share. Convolvers that get the same frames and filters therefore fade in step.

use std::{ops::Range, sync::Arc};

use soundzone_signal::fade;

use super::{head::Head, setup::Setup, spectra::Spectra, tail::Tail, voice::Voice};
use crate::{memory::resident, rings::Ring, simd::FlushDenormals};

#[derive(Clone, Copy)]
enum Switch {
    None,
    /// The spare voice convolves unheard, until each of its levels has caught up.
    Filling,
    Fading {
        since: u64,
    },
}

pub struct Convolver {
    /// Filters to fade to. Set this only while [`Self::is_idle`].
    pub incoming: Option<Arc<Spectra>>,
    /// The filters that a fade has just left, to be taken away.
    pub retired: Option<Arc<Spectra>>,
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
}

impl Convolver {
    pub fn new(setup: &Setup, share: usize, spectra: Arc<Spectra>) -> Self {
        let plan = &setup.plan;
        let outputs = plan.shares[share].len();
        Self {
            incoming: None,
            retired: None,
            inputs: plan.inputs,
            outputs,
            block: plan.head_block(),
            time: 0,
            input: Ring::new(plan.inputs, plan.input_frames()),
            head: Head::new(plan, outputs),
            tails: (1..plan.levels.len()).map(|index| Tail::new(plan, index, outputs)).collect(),
            voices: [Voice::new(plan, share, Some(spectra)), Voice::new(plan, share, None)],
            playing: 0,
            switch: Switch::None,
            fade_frames: setup.fade_frames,
            fade_gains: resident(plan.head_block()),
        }
    }

    pub fn restart(&mut self, spectra: Arc<Spectra>) {
        if std::mem::take(&mut self.time) > 0 {
            self.input.clear();
            self.head.restart();
            self.tails.iter_mut().for_each(Tail::restart);
            self.voices.iter_mut().for_each(|voice| voice.output.clear());
        }
        for (voice, spectra) in self.voices.iter_mut().zip([Some(spectra), None]) {
            (voice.spectra, voice.written_until) = (spectra, 0);
        }
        (self.incoming, self.retired, self.playing, self.switch) = (None, None, 0, Switch::None);
    }

    /// Whether it would start on new filters in its next block.
    pub fn is_idle(&self) -> bool {
        // The spare voice's last filters may have written ahead; that must drain first.
        let drained = self.voices[1 - self.playing].written_until <= self.time;
        matches!(self.switch, Switch::None) && drained && self.incoming.is_none() && self.retired.is_none()
    }

    /// Takes finite, interleaved input. Writes the first channels of frames that are `stride` long.
    pub fn process(&mut self, input: &[f32], output: &mut [f32], stride: usize) {
        let _flush = FlushDenormals::new();
        let (frames, mut done) = (input.len() / self.inputs, 0);
        while done < frames {
            let phase = self.time as usize & (self.block - 1);
            let end = frames.min(done + self.block - phase);
            let input = &input[done * self.inputs..end * self.inputs];
            self.process_within_block(input, &mut output[done * stride..end * stride], phase..phase + end - done);
            done = end;
        }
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
        }
    }

    /// Voices come and go only between blocks.
    fn advance_switch(&mut self) {
        let spare = 1 - self.playing;
        match self.switch {
            Switch::Fading { since } if self.time - since >= self.fade_frames => {
                self.retired = self.voices[self.playing].spectra.take();
                self.tails.iter_mut().for_each(|tail| tail.dismiss(self.playing));
                (self.playing, self.switch) = (spare, Switch::None);
            }
            Switch::None if self.incoming.is_some() => {
                (self.voices[spare].spectra, self.switch) = (self.incoming.take(), Switch::Filling);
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
        let stride = output.len() / frames;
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
            for (frame, sample) in output.chunks_exact_mut(stride).zip(&*row) {
                frame[channel] = *sample;
            }
            row.fill(0.0);
        }
    }
}

//! Weighted overlap-add: a matrix in each bin of a frame, between square-root Hann windows that
//! overlap by half.
//!
//! A frame's work is spread over a short time after its last sample, so that no one callback
//! carries it all. Overlapping frames fade into each other, so new matrices start without a step.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use num_complex::Complex32;
use soundzone_fft::{ComplexToReal, RealToComplex};
use soundzone_signal::{
    engine_kind::{EngineKind, frame_window},
    error::Result,
    fade::smooth_step,
    filters::Filters,
    fourier::Fourier,
    level::usable,
    memory::check_memory,
};

use crate::{
    counts::Counts,
    handover::{self, Port},
    memory::resident,
    options::EngineOptions,
    rings::Ring,
    simd::FlushDenormals,
    stage::{Blueprint, Inlet, Stage, Transformed, not_own, own},
};

/// What is fixed for an engine's life.
#[derive(Clone, Copy)]
pub struct Framing {
    pub inputs: usize,
    pub outputs: usize,
    pub size: usize,
    pub fade_frames: u64,
}

impl Framing {
    pub fn new(first: &Filters, options: &EngineOptions) -> Result<Self> {
        let (inputs, outputs, size) = (first.inputs(), first.loudspeakers(), first.taps());
        check_memory(
            "the engine",
            4.0 * size as f64 * (5 * inputs + 6 * outputs) as f64,
            "use fewer taps or channels",
        )?;
        Ok(Self { inputs, outputs, size, fade_frames: options.fade_frames(first.sample_rate()) })
    }

    /// The frames of audio over which one frame's work is spread.
    fn spread(&self) -> usize {
        EngineKind::Wola.latency(self.size) - self.size
    }
}

impl Blueprint for Framing {
    fn outputs(&self) -> usize {
        self.outputs
    }

    fn transform(&self, filters: &Filters) -> Result<Transformed> {
        Ok(Arc::new(Matrices::new(filters)?))
    }

    fn build(&self, first: &Transformed, counts: &Arc<Counts>) -> Result<(Box<dyn Stage>, Box<dyn Inlet>)> {
        let ((sender, port), first) = (handover::pair(), own(first).ok_or_else(not_own)?);
        Ok((Box::new(Wola::new(*self, first, port, Arc::clone(counts))), Box::new(sender)))
    }
}

pub struct Matrices {
    delay: usize,
    /// For each output, the inputs that reach it, each with its spectrum.
    paths: Vec<Vec<(usize, Vec<Complex32>)>>,
}

impl Matrices {
    pub fn new(filters: &Filters) -> Result<Self> {
        filters.check_values()?;
        let mut fourier = Fourier::<f64>::new(filters.taps());
        // The signs move the filters' middle to time zero.
        let scales = [1.0, -1.0].map(|sign| sign / filters.taps() as f64);
        let mut spectrum = |filter: &[f32]| {
            let scaled =
                fourier.forward(filter).into_iter().zip(scales.iter().cycle()).map(|(value, scale)| value * scale);
            scaled.map(|value| Complex32::new(value.re as f32, value.im as f32)).collect()
        };
        let mut paths_to = |output: usize| {
            let each = (0..filters.inputs()).map(|input| (input, filters.filter(input, output)));
            each.filter(|(_, filter)| filter.iter().any(|tap| *tap != 0.0))
                .map(|(input, filter)| (input, spectrum(filter)))
                .collect()
        };
        Ok(Self { delay: filters.engine_delay(), paths: (0..filters.loudspeakers()).map(&mut paths_to).collect() })
    }
}

struct Wola {
    framing: Framing,
    /// Frames of audio processed so far.
    time: u64,
    input: Ring,
    output: Ring,
    window: Vec<f32>,
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    samples: Vec<f32>,
    /// `[input][bin]`
    spectra: Vec<Complex32>,
    sum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// Of this frame: an analysis for each input, then a synthesis for each output.
    tasks_done: usize,
    playing: Arc<Matrices>,
    /// With the time at which its fade began.
    incoming: Option<(Arc<Matrices>, u64)>,
    incoming_gain: f32,
    port: Port<Matrices>,
    counts: Arc<Counts>,
}

impl Wola {
    fn new(framing: Framing, playing: Arc<Matrices>, port: Port<Matrices>, counts: Arc<Counts>) -> Self {
        let Framing { inputs, outputs, size, .. } = framing;
        let (forward, inverse) = soundzone_fft::real_f32(size);
        Self {
            framing,
            time: 0,
            input: Ring::new(inputs, size + framing.spread()),
            // The matrices' delay is less than a frame.
            output: Ring::new(outputs, 2 * size + framing.spread()),
            window: (0..size).map(|index| frame_window(index, size) as f32).collect(),
            samples: resident(size),
            spectra: resident(inputs * (size / 2 + 1)),
            sum: resident(size / 2 + 1),
            scratch: resident(forward.get_scratch_len().max(inverse.get_scratch_len())),
            forward,
            inverse,
            tasks_done: 0,
            playing,
            incoming: None,
            incoming_gain: 0.0,
            port,
            counts,
        }
    }

    fn store(&mut self, input: &[f32]) {
        let (inputs, mut bad_samples) = (self.framing.inputs, 0);
        for channel in 0..inputs {
            for (slot, frame) in
                self.input.samples(channel, self.time, input.len() / inputs).zip(input.chunks_exact(inputs))
            {
                *slot = usable(frame[channel]).unwrap_or_else(|| {
                    bad_samples += 1;
                    0.0
                });
            }
        }
        self.counts.bad_samples.fetch_add(bad_samples, Relaxed);
    }

    fn begin_frame(&mut self) {
        self.tasks_done = 0;
        if self.incoming.is_none() {
            self.incoming = self.port.take().map(|matrices| (matrices, self.time));
        }
        let Some((_, since)) = self.incoming else { return };
        let elapsed = self.time - since + self.framing.size as u64 / 2;
        self.incoming_gain = smooth_step(elapsed as f32 / self.framing.fade_frames as f32);
        if let Some((matrices, _)) = self.incoming.take_if(|_| elapsed >= self.framing.fade_frames) {
            self.port.give_back(std::mem::replace(&mut self.playing, matrices));
            self.counts.switches.fetch_add(1, Relaxed);
            self.incoming_gain = 0.0;
        }
    }

    fn analyse(&mut self, channel: usize, frame_end: u64) {
        let (size, bins) = (self.framing.size, self.sum.len());
        let frame = self.input.samples(channel, frame_end.wrapping_sub(size as u64), size);
        for ((sample, stored), gain) in self.samples.iter_mut().zip(frame).zip(&self.window) {
            *sample = *stored * gain;
        }
        // Only wrong sizes fail.
        let _ = self.forward.process_with_scratch(
            &mut self.samples,
            &mut self.spectra[channel * bins..][..bins],
            &mut self.scratch,
        );
    }

    fn synthesise(&mut self, channel: usize, start: u64) {
        let incoming = self.incoming.as_ref().map(|(matrices, _)| (matrices, self.incoming_gain));
        for (matrices, gain) in [(&self.playing, 1.0 - self.incoming_gain)].into_iter().chain(incoming) {
            let bins = self.sum.len();
            self.sum.fill(Complex32::ZERO);
            for (input, path) in &matrices.paths[channel] {
                for ((sum, value), path) in self.sum.iter_mut().zip(&self.spectra[input * bins..]).zip(path) {
                    *sum += value * path;
                }
            }
            // Both factors are real in the first and last bin, so only wrong sizes fail.
            let _ = self.inverse.process_with_scratch(&mut self.sum, &mut self.samples, &mut self.scratch);
            let frame = self.output.samples(channel, start + matrices.delay as u64, self.framing.size);
            for ((sum, sample), window) in frame.zip(&self.samples).zip(&self.window) {
                *sum += gain * window * sample;
            }
        }
    }
}

impl Stage for Wola {
    fn process(&mut self, input: &[f32], output: &mut [f32]) {
        let _flush = FlushDenormals::new();
        let (Framing { inputs, outputs, size, .. }, spread) = (self.framing, self.framing.spread());
        let (frames, mut done) = (input.len() / inputs, 0);
        while done < frames {
            let phase = (self.time % (size / 2) as u64) as usize;
            let piece = (frames - done).min(if phase < spread { spread } else { size / 2 } - phase);
            if phase == 0 {
                self.begin_frame();
            }
            self.store(&input[done * inputs..][..piece * inputs]);
            let frame_end = self.time - phase as u64;
            while self.tasks_done < ((inputs + outputs) * (phase + piece).min(spread)).div_ceil(spread) {
                match self.tasks_done.checked_sub(inputs) {
                    None => self.analyse(self.tasks_done, frame_end),
                    Some(channel) => self.synthesise(channel, frame_end + spread as u64),
                }
                self.tasks_done += 1;
            }
            for channel in 0..outputs {
                let frames = output[done * outputs..].chunks_exact_mut(outputs);
                for (ready, frame) in self.output.samples(channel, self.time, piece).zip(frames) {
                    frame[channel] = std::mem::take(ready);
                }
            }
            (self.time, done) = (self.time + piece as u64, done + piece);
        }
    }

    fn restart(&mut self, filters: &Transformed) {
        let Some(matrices) = own(filters) else { return };
        self.port.take();
        self.input.clear();
        self.output.clear();
        (self.time, self.playing, self.incoming, self.incoming_gain) = (0, matrices, None, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use crate::{Engine, EngineOptions};
    use soundzone_counting::heap_calls;
    use soundzone_signal::engine_kind::EngineKind;
    use soundzone_signal::filters::Filters;

    #[test]
    fn the_audio_thread_leaves_the_heap_alone_through_switches_and_bad_input() {
        let mut random = fastrand::Rng::with_seed(120);
        // Twice a prime takes the transform's most general path.
        for size in [2, 256, 2 * 1009] {
            let filters = |random: &mut fastrand::Rng| {
                let mut filters =
                    Filters::silent(8000, 2, 3, size).unwrap().for_engine(EngineKind::Wola, random.usize(..size));
                (0..6).for_each(|path| filters.filter_mut(path / 3, path % 3).fill_with(|| random.f32()));
                filters
            };
            let (mut engine, mut handle) = Engine::new(&filters(&mut random), &EngineOptions::default()).unwrap();
            let (input, mut output) = ([0.5, f32::NAN, -1.0].repeat(400), [0.0; 1800]);
            for _ in 0..200 {
                if random.usize(..4) == 0 {
                    handle.switch(&filters(&mut random)).unwrap();
                }
                let input = &input[..random.usize(..input.len())];
                assert_eq!(heap_calls(|| _ = engine.process(input, &mut output)), 0);
                assert!(output.iter().all(|sample| sample.is_finite()));
            }
            assert!(handle.switcher.switches() > 10 && handle.switcher.bad_samples() > 0);
        }
    }
}

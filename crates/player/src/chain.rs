//! All that the sound passes through: the input mix, the inputs' gains, the engine, the master gain and the limiter.

use soundzone_engine::{Engine, glide::Glide, limiter::Limiter, memory::resident};
use soundzone_signal::level::peak;

use crate::{mix::InputMix, peaks::ChannelPeaks};

/// The gains that a chain follows. They stand apart from it, so that they glide on when one chain replaces another.
pub struct Glides {
    pub inputs: Vec<Glide>,
    pub master: Glide,
}

impl Glides {
    /// Call this once for each chunk, after any new targets and before it is processed.
    pub fn finish(&mut self, frames: usize) {
        self.inputs.iter_mut().chain([&mut self.master]).for_each(|glide| glide.finish(frames));
    }
}

/// What was measured of one chunk.
pub struct Levels {
    /// The peaks of what arrived, and of the output before the limiter. They are 0 unless the chain is metering.
    pub peaks: [f32; 2],
    /// The least gain that the limiter used.
    pub least_gain: f32,
}

/// It belongs to the audio thread: nothing that takes `self` allocates, frees or locks.
pub struct Chain {
    pub engine: Engine,
    /// For each of the engine's inputs, the index of its glide. At first that is its own index.
    pub glide_of_input: Vec<usize>,
    /// Finding the peaks costs a few percent.
    pub is_metering: bool,
    /// Of the last chunk's inputs before their gains, and of its loudspeakers before the limiter, if it is metering.
    pub channel_peaks: [ChannelPeaks; 2],
    /// It is absent where each channel is an input of its own.
    mix: Option<InputMix>,
    limiter: Option<Limiter>,
    arriving: Vec<f32>,
    input: Vec<f32>,
    output: Vec<f32>,
}

impl Chain {
    /// For chunks of at most `chunk_frames`.
    pub fn new(mix: &InputMix, engine: Engine, limiter: Option<Limiter>, chunk_frames: usize) -> Self {
        let mix = Some(mix).filter(|mix| !mix.is_direct()).cloned();
        Self {
            glide_of_input: (0..engine.inputs()).collect(),
            is_metering: true,
            channel_peaks: [engine.inputs(), engine.loudspeakers()].map(ChannelPeaks::new),
            arriving: resident(chunk_frames * mix.as_ref().map_or(0, InputMix::channels)),
            input: resident(chunk_frames * engine.inputs()),
            output: resident(chunk_frames * engine.loudspeakers()),
            engine,
            mix,
            limiter,
        }
    }

    /// The place for the next chunk's interleaved channels.
    pub fn arriving(&mut self, frames: usize) -> &mut [f32] {
        match &self.mix {
            Some(mix) => &mut self.arriving[..frames * mix.channels()],
            None => &mut self.input[..frames * self.engine.inputs()],
        }
    }

    pub fn process(&mut self, glides: &Glides, frames: usize) -> Levels {
        let (inputs, outputs, is_metering) = (self.engine.inputs(), self.engine.loudspeakers(), self.is_metering);
        let metered = |peaks: &mut ChannelPeaks, samples: &[f32]| match is_metering {
            true => peaks.measure(samples),
            false => 0.0,
        };
        let (input, output) = (&mut self.input[..frames * inputs], &mut self.output[..frames * outputs]);
        self.mix.iter().for_each(|mix| mix.apply(&self.arriving, input));
        let input_peak = metered(&mut self.channel_peaks[0], input);
        let mix = self.mix.as_ref().filter(|_| is_metering);
        let arriving_peak = mix.map_or(input_peak, |mix| peak(&self.arriving[..frames * mix.channels()]));
        for (channel, index) in self.glide_of_input.iter().enumerate() {
            glides.inputs.get(*index).inspect(|glide| glide.apply(input, inputs, channel..channel + 1));
        }
        self.engine.process(input, output);
        glides.master.apply(output, outputs, 0..outputs);
        let peaks = [arriving_peak, metered(&mut self.channel_peaks[1], output)];
        Levels { peaks, least_gain: self.limiter.as_mut().map_or(1.0, |limiter| limiter.process(output)) }
    }

    /// What the engine got in the last chunk, after the gains.
    pub fn input(&self, frames: usize) -> &[f32] {
        &self.input[..frames * self.engine.inputs()]
    }

    /// The last chunk's interleaved loudspeaker signals.
    pub fn output(&self, frames: usize) -> &[f32] {
        &self.output[..frames * self.engine.loudspeakers()]
    }
}

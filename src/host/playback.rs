//! The playback callback: input, program gains, engine, master gain, limiter, device channels.

use std::{sync::Arc, time::Instant};

use super::{gains::Gains, meters::Meters, tap::Tap};
use crate::{
    channels::{ChannelList, InputMix},
    engine::{Engine, fade::Ramp, limiter::Limiter, resident},
    level::peak,
};

const RAMP_S: f64 = 0.05;
/// Longer callbacks are taken in pieces. The engine's first block is never longer.
pub const CHUNK_FRAMES: usize = 8192;

/// Where the sound comes from. Both methods run on the audio thread.
pub trait Input: Send {
    /// A callback for `frames`, one or more, has begun at `time`, in seconds.
    fn begin(&mut self, frames: usize, time: f64);
    /// Gives the callback's next interleaved frames, or silence. All samples are finite.
    fn read(&mut self, samples: &mut [f32]);
}

/// What surrounds the engine, whatever the device.
#[derive(Clone)]
pub struct Chain {
    pub mix: InputMix,
    pub gains: Arc<Gains>,
    pub limited: bool,
    pub meters: Arc<Meters>,
}

pub struct Playback {
    pub tap: Option<Tap>,
    source: Box<dyn Input>,
    engine: Engine,
    chain: Chain,
    input_gains: Vec<Ramp>,
    /// Also fades in and out.
    master: Ramp,
    limiter: Option<Limiter>,
    arriving: Vec<f32>,
    input: Vec<f32>,
    output: Vec<f32>,
    channels: ChannelList,
    device_width: usize,
    sample_rate: f64,
}

impl Playback {
    /// `channels` says where each loudspeaker lies among the device's `device_width` channels.
    pub fn new(
        source: Box<dyn Input>,
        engine: Engine,
        chain: Chain,
        channels: ChannelList,
        device_width: usize,
        sample_rate: u32,
    ) -> Self {
        let ramp = |gain: f32| Ramp::new(gain, (RAMP_S * f64::from(sample_rate)) as u32);
        let limiter_delay = if chain.limited { Limiter::delay(sample_rate) } else { 0 };
        chain.meters.limiter_latency_s.set(limiter_delay as f32 / sample_rate as f32);
        Self {
            tap: None,
            source,
            input_gains: chain.gains.inputs.iter().map(|gain| ramp(gain.get())).collect(),
            master: ramp(0.0),
            limiter: chain.limited.then(|| Limiter::new(engine.loudspeakers(), sample_rate)),
            arriving: resident(CHUNK_FRAMES * chain.mix.channels()),
            input: resident(CHUNK_FRAMES * engine.inputs()),
            output: resident(CHUNK_FRAMES * engine.loudspeakers()),
            engine,
            chain,
            channels,
            device_width,
            sample_rate: sample_rate.into(),
        }
    }

    /// Fills the device's interleaved buffer, with samples that `convert` makes.
    pub fn process<T: Copy>(&mut self, buffer: &mut [T], time: f64, convert: impl Fn(f32) -> T) {
        let (start, frames) = (Instant::now(), buffer.len() / self.device_width);
        if frames == 0 {
            return;
        }
        self.source.begin(frames, time);
        self.tap.iter_mut().for_each(|tap| tap.microphones.begin(frames, time));
        self.follow_gains();
        buffer.fill(convert(0.0));
        for chunk in buffer.chunks_mut(CHUNK_FRAMES * self.device_width) {
            self.fill_output(chunk.len() / self.device_width);
            for (device, frame) in
                chunk.chunks_exact_mut(self.device_width).zip(self.output.chunks_exact(self.channels.0.len()))
            {
                for (channel, sample) in self.channels.0.iter().zip(frame) {
                    if let Some(channel) = channel {
                        device[*channel] = convert(*sample);
                    }
                }
            }
        }
        self.chain.meters.time_callback(start.elapsed().as_secs_f64(), frames as f64 / self.sample_rate);
    }

    fn follow_gains(&mut self) {
        let Chain { gains, meters, .. } = &self.chain;
        let stopping = meters.stopping.get();
        meters.faded_out.set(stopping && self.master.settled() == Some(0.0));
        self.master.glide_to(if meters.flowing.get() && !stopping { gains.master.get() } else { 0.0 });
        self.input_gains.iter_mut().zip(&gains.inputs).for_each(|(ramp, gain)| ramp.glide_to(gain.get()));
    }

    fn fill_output(&mut self, frames: usize) {
        let (inputs, outputs, Chain { mix, meters, .. }) =
            (self.engine.inputs(), self.engine.loudspeakers(), &self.chain);
        let arriving = &mut self.arriving[..frames * mix.channels()];
        let (input, output) = (&mut self.input[..frames * inputs], &mut self.output[..frames * outputs]);
        self.source.read(arriving);
        meters.input_peak.raise_to(peak(arriving));
        mix.apply(arriving, input);
        for (channel, ramp) in self.input_gains.iter_mut().enumerate().filter(|(_, ramp)| ramp.settled() != Some(1.0)) {
            input[channel..].iter_mut().step_by(inputs).for_each(|sample| *sample *= ramp.advance());
        }
        self.engine.process(input, output);
        self.master.apply(output, outputs);
        let output_peak = peak(output);
        meters.output_peak.raise_to(output_peak);
        meters.overs.add((output_peak > 1.0).into());
        if let Some(limiter) = &mut self.limiter {
            meters.limiting.raise_to(1.0 - limiter.process(output));
        }
        self.tap.iter_mut().for_each(|tap| tap.copy(input, output));
    }
}

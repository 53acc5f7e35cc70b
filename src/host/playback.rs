//! The playback callback: from the input, through the engine, to the device's channels.

use std::{sync::Arc, time::Instant};

use super::meters::Meters;
use crate::{
    engine::{Engine, fade::Ramp, resident},
    level::peak,
};

const FADE_S: f64 = 0.05;
/// Longer callbacks are taken in pieces. The engine's first block is never longer.
const CHUNK_FRAMES: usize = 8192;

/// Where the engine's input comes from. Both methods run on the audio thread.
pub trait Input: Send {
    /// A callback for `frames`, one or more, has begun at `time`, in seconds.
    fn begin(&mut self, frames: usize, time: f64);
    /// Gives the callback's next interleaved frames, or silence.
    fn read(&mut self, samples: &mut [f32]);
}

pub struct Playback {
    source: Box<dyn Input>,
    engine: Engine,
    fade: Ramp,
    input: Vec<f32>,
    output: Vec<f32>,
    device_channels: usize,
    sample_rate: f64,
    meters: Arc<Meters>,
}

impl Playback {
    /// The device has at least a channel for each loudspeaker.
    pub fn new(
        source: Box<dyn Input>,
        engine: Engine,
        device_channels: usize,
        sample_rate: u32,
        meters: Arc<Meters>,
    ) -> Self {
        let sample_rate = f64::from(sample_rate);
        Self {
            source,
            fade: Ramp::new(0.0, (FADE_S * sample_rate) as u32),
            input: resident(CHUNK_FRAMES * engine.inputs()),
            output: resident(CHUNK_FRAMES * engine.loudspeakers()),
            engine,
            device_channels,
            sample_rate,
            meters,
        }
    }

    /// Fills the device's interleaved buffer, with samples that `convert` makes.
    pub fn process<T: Copy>(&mut self, buffer: &mut [T], time: f64, convert: impl Fn(f32) -> T) {
        let (start, frames) = (Instant::now(), buffer.len() / self.device_channels);
        if frames == 0 {
            return;
        }
        let (inputs, outputs, meters) = (self.engine.inputs(), self.engine.loudspeakers(), &self.meters);
        meters.faded_out.set(meters.stopping.get() && self.fade.settled() == Some(0.0));
        self.source.begin(frames, time);
        self.fade.glide_to(if meters.flowing.get() && !meters.stopping.get() { 1.0 } else { 0.0 });
        for chunk in buffer.chunks_mut(CHUNK_FRAMES * self.device_channels) {
            let frames = chunk.len() / self.device_channels;
            let (input, output) = (&mut self.input[..frames * inputs], &mut self.output[..frames * outputs]);
            self.source.read(input);
            meters.input_peak.raise_to(peak(input));
            self.engine.process(input, output);
            self.fade.apply(output, outputs);
            let output_peak = peak(output);
            meters.output_peak.raise_to(output_peak);
            meters.clips.add((output_peak > 1.0).into());
            for (device, frame) in chunk.chunks_exact_mut(self.device_channels).zip(output.chunks_exact(outputs)) {
                let (used, spare) = device.split_at_mut(outputs);
                used.iter_mut().zip(frame).for_each(|(slot, sample)| *slot = convert(*sample));
                spare.fill(convert(0.0));
            }
        }
        let (busy, played) = (start.elapsed().as_secs_f64(), frames as f64 / self.sample_rate);
        meters.worst_load.raise_to((busy / played) as f32);
        meters.busy_ns.add((1e9 * busy) as u64);
        meters.played_ns.add((1e9 * played) as u64);
    }
}

//! The playback callback: it feeds the chain, follows the mixer, and puts the loudspeakers on the device's channels.

use std::{sync::Arc, time::Instant};

use soundzone_engine::{
    Engine,
    glide::{Curve, Glide},
    limiter::Limiter,
    lock_free::{Observer, Producer, RingWriter},
};
use soundzone_signal::channels::ChannelList;

use super::mixer::Gains;
use crate::{
    chain::{Chain, Glides, Levels},
    input::{CHUNK_FRAMES, Input},
    meters::{Gauge, Meters},
    mix::InputMix,
    tap::Tap,
};

const GLIDE_S: f64 = 0.05;

/// What surrounds the engine, whatever the device.
#[derive(Clone)]
pub struct ChainSetup {
    pub mix: InputMix,
    pub gains: Arc<Gains>,
    pub limited: bool,
    pub meters: Arc<Meters>,
}

pub struct Playback {
    pub tap: Option<Tap>,
    /// Gets the channels as they arrive, or as many whole chunks as it has room for.
    pub arrivals: Option<RingWriter<f32>>,
    source: Box<dyn Input>,
    chain: Chain,
    setup: ChainSetup,
    /// The master also fades in and out.
    glides: Glides,
    channels: ChannelList,
    device_width: usize,
    sample_rate: f64,
}

impl Playback {
    /// `channels` says where each loudspeaker lies among the device's `device_width` channels.
    pub fn new(
        source: Box<dyn Input>,
        engine: Engine,
        setup: ChainSetup,
        channels: ChannelList,
        device_width: usize,
        sample_rate: u32,
    ) -> Self {
        let glide =
            |gain: f32| Glide::new(gain, Curve::Smooth, (GLIDE_S * f64::from(sample_rate)) as u32, CHUNK_FRAMES);
        let limiter = setup.limited.then(|| Limiter::new(engine.loudspeakers(), sample_rate));
        let limiter_delay = if setup.limited { Limiter::delay(sample_rate) } else { 0 };
        setup.meters.limiter_latency_s.set(limiter_delay as f32 / sample_rate as f32);
        let gauges = |channels: usize| (0..channels).map(|_| Gauge::default()).collect();
        setup.meters.channel_peaks.get_or_init(|| [engine.inputs(), engine.loudspeakers()].map(gauges));
        Self {
            tap: None,
            arrivals: None,
            source,
            chain: Chain::new(&setup.mix, engine, limiter, CHUNK_FRAMES),
            glides: Glides {
                inputs: setup.gains.inputs.iter().map(|gain| glide(gain.get())).collect(),
                master: glide(0.0),
            },
            setup,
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
        buffer.fill(convert(0.0));
        for chunk in buffer.chunks_mut(CHUNK_FRAMES * self.device_width) {
            let frames = chunk.len() / self.device_width;
            self.play(frames);
            let output = self.chain.output(frames).chunks_exact(self.channels.0.len());
            for (device, frame) in chunk.chunks_exact_mut(self.device_width).zip(output) {
                for (channel, sample) in self.channels.0.iter().zip(frame) {
                    if let Some(channel) = channel {
                        device[*channel] = convert(*sample);
                    }
                }
            }
        }
        self.setup.meters.time_callback(start.elapsed().as_secs_f64(), frames as f64 / self.sample_rate);
    }

    fn play(&mut self, frames: usize) {
        let (ChainSetup { gains, meters, .. }, Glides { inputs, master }) = (&self.setup, &mut self.glides);
        let stopping = meters.stopping.get();
        meters.faded_out.set(stopping && master.settled() == Some(0.0));
        master.aim(if meters.flowing.get() && !stopping { gains.master.get() } else { 0.0 }, 0);
        inputs.iter_mut().zip(&gains.inputs).for_each(|(glide, gain)| glide.aim(gain.get(), 0));
        self.glides.finish(frames);

        let arriving = self.chain.arriving(frames);
        self.source.read(arriving);
        self.arrivals
            .iter_mut()
            .filter(|ring| ring.vacant_len() >= arriving.len())
            .for_each(|ring| _ = ring.push_slice(arriving));
        let Levels { peaks: [input_peak, output_peak], least_gain } = self.chain.process(&self.glides, frames);
        meters.input_peak.raise_to(input_peak);
        meters.output_peak.raise_to(output_peak);
        for (gauges, peaks) in meters.channel_peaks.get().into_iter().flatten().zip(&self.chain.channel_peaks) {
            gauges.iter().zip(peaks.iter()).for_each(|(gauge, peak)| gauge.raise_to(peak));
        }
        meters.overs.add((output_peak > 1.0).into());
        meters.limiting.raise_to(1.0 - least_gain);
        self.tap.iter_mut().for_each(|tap| tap.copy(self.chain.input(frames), self.chain.output(frames)));
    }
}

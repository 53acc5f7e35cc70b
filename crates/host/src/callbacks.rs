//! What a stream's callback does, whichever host calls it.

use cpal::{FromSample, SizedSample};
use soundzone_player::live::playback::Playback;
use soundzone_signal::channels::ChannelList;

use crate::{bridge::Capture, heartbeat::Heartbeat, recorder::Recorder};

/// The largest sample that 24 bits hold. Beyond it, cpal's conversion wraps around.
const FULL_SCALE: f32 = 1.0 - f32::EPSILON;

/// One direction of an open device. It calls back from `play` until it is dropped.
pub trait Stream: Send {
    fn play(&self) -> Result<(), String>;
    fn pause(&self);
    /// Why it has ended, once it has.
    fn failure(&mut self) -> Option<String>;
}

pub enum Callback {
    Capture(CaptureCallback),
    Playback(Box<PlaybackCallback>),
}

impl Callback {
    pub fn heartbeat(&self) -> &Heartbeat {
        match self {
            Self::Capture(callback) => &callback.heartbeat,
            Self::Playback(callback) => &callback.heartbeat,
        }
    }
}

/// Where captured channels go.
pub enum Sink {
    Bridged(Capture),
    Raw(Recorder),
}

pub struct CaptureCallback {
    pub sinks: Vec<(ChannelList, Sink)>,
    pub width: usize,
    pub heartbeat: Heartbeat,
}

impl CaptureCallback {
    /// `into_cycle` is the frames since a server's cycle began, on a host that has one.
    pub fn call<T: SizedSample + Default>(&mut self, buffer: &[T], into_cycle: Option<u32>, latency_s: f32)
    where
        f32: FromSample<T>,
    {
        let frames = buffer.len() / self.width;
        let now = self.heartbeat.beat(frames, into_cycle);
        for (channels, sink) in &mut self.sinks {
            let samples = channels.pick(buffer, self.width).map(T::to_sample);
            match sink {
                Sink::Bridged(capture) => capture.push(samples, frames, now),
                Sink::Raw(recorder) => recorder.push(samples, frames),
            }
        }
        self.heartbeat.meters.capture_latency_s.set(latency_s);
        self.heartbeat.rest();
    }
}

pub struct PlaybackCallback {
    pub playback: Playback,
    pub width: usize,
    pub heartbeat: Heartbeat,
}

impl PlaybackCallback {
    /// `into_cycle` is as for capture.
    pub fn call<T: SizedSample + FromSample<f32>>(
        &mut self,
        buffer: &mut [T],
        into_cycle: Option<u32>,
        latency_s: f32,
    ) {
        let convert =
            |sample: f32| T::from_sample(if T::FORMAT.is_float() { sample } else { sample.clamp(-1.0, FULL_SCALE) });
        let frames = buffer.len() / self.width;
        self.heartbeat.meters.playback_latency_s.set(latency_s);
        self.heartbeat.meters.cycle_frames.set(into_cycle.map_or(0, |_| frames as u64));
        self.playback.process(buffer, self.heartbeat.beat(frames, into_cycle), convert);
        self.heartbeat.rest();
    }
}

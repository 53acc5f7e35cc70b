//! Opens cpal's streams, and wires their callbacks to ours.

use std::{
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use cpal::{
    ErrorKind, FromSample, I24, InputCallbackInfo, OutputCallbackInfo, SampleFormat, SizedSample, Stream,
    traits::{DeviceTrait, StreamTrait},
};
use ringbuf::{
    HeapCons, HeapRb,
    traits::{Consumer, Producer, Split},
};

use super::{
    bridge::{Capture, bridge},
    connections::Connections,
    devices::{Devices, Direction, Endpoint},
    jack::Patchbay,
    meters::Meters,
    playback::{Chain, Input, Playback},
    pulse::{Clock, Pulse, Vitals},
    rig::Recorder,
    tap::{Tapped, tap},
    watchdog::{PATIENCE, Watchdog},
};
use crate::{
    channels::ChannelList,
    engine::Engine,
    error::{Error, Result},
};

const TENDING_INTERVAL: Duration = Duration::from_millis(250);
const QUIET_INTERVAL: Duration = Duration::from_millis(20);
const QUIET_CHECKS: usize = 50;
const OPEN_TIMEOUT: Duration = Duration::from_secs(10);
/// The largest sample that 24 bits hold. Beyond it, cpal's conversion wraps around.
const FULL_SCALE: f32 = 1.0 - f32::EPSILON;

/// Sound plays until this is dropped. Dropping it can wait on a device that hangs.
pub struct Streams {
    /// Where there are live microphones.
    pub tapped: Option<Tapped>,
    open: Vec<OpenStream>,
    patchbay: Option<Arc<Patchbay>>,
    checked_at: Instant,
    tended_at: Instant,
}

/// Where captured channels go.
enum Sink {
    Bridged(Capture),
    Raw(Recorder),
}

struct OpenStream {
    name: String,
    direction: Direction,
    stream: Stream,
    failures: HeapCons<cpal::Error>,
    vitals: Arc<Vitals>,
    watchdog: Watchdog,
}

macro_rules! for_format {
    ($format:expr, $open:ident($($argument:expr),*)) => {
        match $format {
            SampleFormat::I16 => $open::<i16>($($argument),*),
            SampleFormat::I24 => $open::<I24>($($argument),*),
            SampleFormat::I32 => $open::<i32>($($argument),*),
            _ => $open::<f32>($($argument),*),
        }
    };
}

impl Streams {
    /// Plays `file`, or else what `devices` captures. A `recorder` takes all of that instead.
    pub fn start(
        devices: &Devices,
        engine: Engine,
        chain: &Chain,
        file: Option<Box<dyn Input>>,
        recorder: Option<Recorder>,
        connections: &mut Connections,
    ) -> Result<Self> {
        let (rate, meters, now) = (devices.sample_rate, &chain.meters, Instant::now());
        let clock = Clock { start: now, patchbay: devices.patchbay.clone(), sample_rate: rate.into() };
        meters.flowing.set(false);
        let mut open = Vec::new();
        let (mut source, mut microphones) = (file, None);
        if let (Some(endpoint), Some(recorder)) = (&devices.capture, recorder) {
            let captures = vec![(endpoint.channels.clone(), Sink::Raw(recorder))];
            open.push(for_format!(endpoint.format, open_capture(endpoint, captures, Pulse::new(&clock, meters)))?);
        } else if let Some(endpoint) = &devices.capture {
            let (inputs, rest) = endpoint.channels.0.split_at(if source.is_some() { 0 } else { chain.mix.channels() });
            let mut captures = Vec::new();
            let mut bridged = |channels: &[Option<usize>], meters: Arc<Meters>| -> Result<Box<dyn Input>> {
                let (capture, bridge) = bridge(channels.len(), rate, devices.clocks, meters)?;
                captures.push((ChannelList(channels.to_vec()), Sink::Bridged(capture)));
                Ok(Box::new(bridge))
            };
            if source.is_none() {
                source = Some(bridged(inputs, Arc::clone(meters))?);
            }
            if !rest.is_empty() {
                // A gap in the microphones is not heard, so it is not counted.
                let (input, present) = (bridged(rest, Arc::default())?, rest.iter().map(Option::is_some).collect());
                microphones = Some(tap(input, present, [engine.inputs(), engine.loudspeakers()], rate));
            }
            open.push(for_format!(endpoint.format, open_capture(endpoint, captures, Pulse::new(&clock, meters)))?);
        }
        let source = source
            .ok_or_else(|| Error::device("there is nothing to play; give --play a file, or an --input-device"))?;
        let endpoint = &devices.playback;
        let mut playback = Playback::new(
            source,
            engine,
            chain.clone(),
            endpoint.channels.clone(),
            endpoint.config.channels.into(),
            rate,
        );
        let tapped;
        (playback.tap, tapped) = microphones.unzip();
        open.push(for_format!(endpoint.format, open_playback(endpoint, playback, Pulse::new(&clock, meters)))?);

        if let Some(patchbay) = &devices.patchbay {
            patchbay.connect_in_order(Direction::Playback, &endpoint.targets, &endpoint.channels)?;
            if let Some(capture) = &devices.capture {
                patchbay.connect_in_order(Direction::Capture, &capture.targets, &capture.channels)?;
            }
            connections.lose_all();
            connections.tend(&**patchbay);
        }
        for OpenStream { name, stream, .. } in &open {
            stream.play().map_err(|cause| refused(name, &cause))?;
        }
        Ok(Self { tapped, open, patchbay: devices.patchbay.clone(), checked_at: now, tended_at: now })
    }

    /// Whether new streams may open while these have yet to close. JACK's library cannot take that.
    pub fn can_be_abandoned(&self) -> bool {
        self.patchbay.is_none()
    }

    /// Call this often. It fails once a stream has ended or stalled.
    pub fn check(&mut self, connections: &mut Connections) -> Result<()> {
        let step = std::mem::replace(&mut self.checked_at, Instant::now()).elapsed();
        for OpenStream { name, direction, failures, vitals, watchdog, .. } in &mut self.open {
            if let Some(cause) = failures.try_pop() {
                return Err(Error::device(format!("{direction} on {name} was lost ({cause})")));
            }
            if watchdog.has_stalled(vitals.callbacks.get(), step) {
                let seconds = PATIENCE.as_secs();
                return Err(Error::device(match vitals.callbacks.get() {
                    0 => format!(
                        "{direction} on {name} opened, but never started; try fewer channels, another --block or another --host"
                    ),
                    _ => format!("{direction} on {name} was lost (no callback for {seconds} s)"),
                }));
            }
        }
        if let Some(patchbay) = self.patchbay.as_ref().filter(|_| self.tended_at.elapsed() >= TENDING_INTERVAL) {
            connections.tend(&**patchbay);
            self.tended_at = Instant::now();
        }
        Ok(())
    }
}

impl Drop for Streams {
    /// JACK cancels a client's thread when it closes, and inside our callback that aborts the process.
    fn drop(&mut self) {
        if self.patchbay.is_none() {
            return;
        }
        // On JACK this only sets a flag, and cannot fail.
        self.open.iter().for_each(|open| drop(open.stream.pause()));
        for _ in 0..QUIET_CHECKS {
            thread::sleep(QUIET_INTERVAL);
            if !self.open.iter().any(|open| open.vitals.in_callback.get()) {
                break;
            }
        }
        // cpal still copies the last block out.
        thread::sleep(QUIET_INTERVAL);
    }
}

fn refused(name: &str, cause: &cpal::Error) -> Error {
    Error::device(format!(
        "{name:?} does not start ({cause}); check that no other program holds it, or try another --block"
    ))
}

fn open_with(
    endpoint: &Endpoint,
    direction: Direction,
    pulse: Pulse,
    build: impl FnOnce(Pulse, Box<dyn FnMut(cpal::Error) + Send>) -> Result<Stream, cpal::Error>,
) -> Result<OpenStream> {
    let (mut failed, failures) = HeapRb::new(16).split();
    let (meters, vitals) = (Arc::clone(&pulse.meters), Arc::clone(&pulse.vitals));
    // JACK tells both of its clients of each xrun.
    let counts_xruns = direction == Direction::Playback || pulse.clock.patchbay.is_none();
    // This can run on the audio thread.
    let on_error = move |error: cpal::Error| match error.kind() {
        ErrorKind::Xrun => meters.xruns.add(counts_xruns.into()),
        ErrorKind::RealtimeDenied | ErrorKind::DeviceChanged => {}
        _ => drop(failed.try_push(error)),
    };
    let stream = build(pulse, Box::new(on_error)).map_err(|cause| refused(&endpoint.name, &cause))?;
    Ok(OpenStream { name: endpoint.name.clone(), direction, stream, failures, vitals, watchdog: Watchdog::default() })
}

fn open_capture<T: SizedSample + Default>(
    endpoint: &Endpoint,
    mut captures: Vec<(ChannelList, Sink)>,
    pulse: Pulse,
) -> Result<OpenStream>
where
    f32: FromSample<T>,
{
    let width = usize::from(endpoint.config.channels);
    open_with(endpoint, Direction::Capture, pulse, |mut pulse, on_error| {
        let callback = move |buffer: &[T], info: &InputCallbackInfo| {
            let (frames, times) = (buffer.len() / width, info.timestamp());
            let now = pulse.beat(frames);
            for (channels, capture) in &mut captures {
                let samples = channels.pick(buffer, width).map(T::to_sample);
                match capture {
                    Sink::Bridged(capture) => capture.push(samples, frames, now),
                    Sink::Raw(recorder) => recorder.push(samples, frames),
                }
            }
            pulse.rest();
            pulse.meters.capture_latency_s.set(times.callback.saturating_duration_since(times.capture).as_secs_f32());
        };
        endpoint.device.build_input_stream(endpoint.config, callback, on_error, Some(OPEN_TIMEOUT))
    })
}

fn open_playback<T: SizedSample + FromSample<f32>>(
    endpoint: &Endpoint,
    mut playback: Playback,
    pulse: Pulse,
) -> Result<OpenStream> {
    let width = usize::from(endpoint.config.channels);
    let convert =
        |sample: f32| T::from_sample(if T::FORMAT.is_float() { sample } else { sample.clamp(-1.0, FULL_SCALE) });
    open_with(endpoint, Direction::Playback, pulse, |mut pulse, on_error| {
        let callback = move |buffer: &mut [T], info: &OutputCallbackInfo| {
            let times = info.timestamp();
            pulse.meters.playback_latency_s.set(times.playback.saturating_duration_since(times.callback).as_secs_f32());
            playback.process(buffer, pulse.beat(buffer.len() / width), convert);
            pulse.rest();
        };
        endpoint.device.build_output_stream(endpoint.config, callback, on_error, Some(OPEN_TIMEOUT))
    })
}

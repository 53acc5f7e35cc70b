//! Opens cpal's streams, and wires their callbacks to ours.

use std::{
    sync::Arc,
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
    FileInput,
    bridge::{Capture, Clocks, bridge},
    devices::{Devices, Direction, Endpoint},
    jack::Patchbay,
    meters::Meters,
    playback::{Input, Playback},
};
use crate::{
    engine::Engine,
    error::{Error, Result},
};

const OPEN_TIMEOUT: Duration = Duration::from_secs(10);
/// The largest sample that 24 bits hold. Beyond it, cpal's conversion wraps around.
const FULL_SCALE: f32 = 1.0 - f32::EPSILON;

/// Sound plays until this is dropped.
pub struct Streams {
    open: Vec<OpenStream>,
}

struct OpenStream {
    name: String,
    stream: Stream,
    failures: HeapCons<cpal::Error>,
}

/// The time in seconds that both callbacks go by.
#[derive(Clone)]
struct Clock {
    start: Instant,
    patchbay: Option<Arc<Patchbay>>,
    sample_rate: f64,
}

impl Clock {
    fn now(&self) -> f64 {
        let into_cycle = self.patchbay.as_ref().map_or(0, |patchbay| patchbay.frames_since_cycle_start());
        self.start.elapsed().as_secs_f64() - f64::from(into_cycle) / self.sample_rate
    }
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
    /// Plays `file`, or else what `devices` captures.
    pub fn start(devices: &Devices, engine: Engine, file: Option<FileInput>, meters: &Arc<Meters>) -> Result<Self> {
        let clock = Clock {
            start: Instant::now(),
            patchbay: devices.patchbay.clone(),
            sample_rate: devices.sample_rate.into(),
        };
        let mut open = Vec::new();
        let source: Box<dyn Input> = match (file, &devices.capture) {
            (Some(file), _) => Box::new(file),
            (None, Some(endpoint)) => {
                let clocks = if devices.patchbay.is_some() { Clocks::OneCycle } else { Clocks::Unaligned };
                let (capture, bridge) = bridge(engine.inputs(), devices.sample_rate, clocks, Arc::clone(meters));
                open.push(for_format!(
                    endpoint.format,
                    open_capture(endpoint, capture, engine.inputs(), clock.clone(), meters)
                )?);
                Box::new(bridge)
            }
            (None, None) => {
                return Err(Error::device("there is nothing to play; give --play a file, or an --input-device"));
            }
        };
        let endpoint = &devices.playback;
        let playback =
            Playback::new(source, engine, endpoint.config.channels.into(), devices.sample_rate, Arc::clone(meters));
        open.push(for_format!(endpoint.format, open_playback(endpoint, playback, clock, meters))?);

        if let Some(patchbay) = &devices.patchbay {
            patchbay.connect(Direction::Playback, &endpoint.targets)?;
            patchbay.connect(Direction::Capture, devices.capture.as_ref().map_or(&[], |capture| &capture.targets))?;
        }
        for OpenStream { name, stream, .. } in &open {
            stream.play().map_err(|cause| refused(name, &cause))?;
        }
        Ok(Self { open })
    }

    /// Fails once a stream has ended for good.
    pub fn check(&mut self) -> Result<()> {
        let failure = self.open.iter_mut().find_map(|open| Some((open.failures.try_pop()?, &open.name)));
        failure.map_or(Ok(()), |(cause, name)| {
            Err(Error::device(format!("{name} was lost ({cause}); check it, and start again")))
        })
    }
}

fn refused(name: &str, cause: &cpal::Error) -> Error {
    Error::device(format!(
        "{name:?} does not start ({cause}); check that no other program holds it, or try another --block"
    ))
}

/// `counts_xruns` is off for JACK's second client, which hears of the same xruns as the first.
fn open_with(
    endpoint: &Endpoint,
    meters: &Arc<Meters>,
    counts_xruns: bool,
    build: impl FnOnce(Box<dyn FnMut(cpal::Error) + Send>) -> Result<Stream, cpal::Error>,
) -> Result<OpenStream> {
    let (mut failed, failures) = HeapRb::new(16).split();
    let meters = Arc::clone(meters);
    // This can run on the audio thread.
    let on_error = move |error: cpal::Error| match error.kind() {
        ErrorKind::Xrun => meters.xruns.add(counts_xruns.into()),
        ErrorKind::RealtimeDenied | ErrorKind::DeviceChanged => {}
        _ => drop(failed.try_push(error)),
    };
    let stream = build(Box::new(on_error)).map_err(|cause| refused(&endpoint.name, &cause))?;
    Ok(OpenStream { name: endpoint.name.clone(), stream, failures })
}

fn open_capture<T: SizedSample>(
    endpoint: &Endpoint,
    mut capture: Capture,
    inputs: usize,
    clock: Clock,
    meters: &Arc<Meters>,
) -> Result<OpenStream>
where
    f32: FromSample<T>,
{
    let (channels, own_meters, on_jack) =
        (usize::from(endpoint.config.channels), Arc::clone(meters), clock.patchbay.is_some());
    let callback = move |buffer: &[T], info: &InputCallbackInfo| {
        let samples = buffer.chunks_exact(channels).flat_map(|frame| &frame[..inputs]).map(|sample| sample.to_sample());
        capture.push(samples, buffer.len() / channels, clock.now());
        own_meters
            .capture_latency_s
            .set(info.timestamp().callback.saturating_duration_since(info.timestamp().capture).as_secs_f32());
    };
    open_with(endpoint, meters, !on_jack, |on_error| {
        endpoint.device.build_input_stream(endpoint.config, callback, on_error, Some(OPEN_TIMEOUT))
    })
}

fn open_playback<T: SizedSample + FromSample<f32>>(
    endpoint: &Endpoint,
    mut playback: Playback,
    clock: Clock,
    meters: &Arc<Meters>,
) -> Result<OpenStream> {
    let own_meters = Arc::clone(meters);
    let convert =
        |sample: f32| T::from_sample(if T::FORMAT.is_float() { sample } else { sample.clamp(-1.0, FULL_SCALE) });
    let callback = move |buffer: &mut [T], info: &OutputCallbackInfo| {
        own_meters
            .playback_latency_s
            .set(info.timestamp().playback.saturating_duration_since(info.timestamp().callback).as_secs_f32());
        playback.process(buffer, clock.now(), convert);
    };
    open_with(endpoint, meters, true, |on_error| {
        endpoint.device.build_output_stream(endpoint.config, callback, on_error, Some(OPEN_TIMEOUT))
    })
}

//! Opens the devices' streams, wires their callbacks, and watches them.

use std::{
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use soundzone_engine::Engine;
use soundzone_player::{
    input::Input,
    live::playback::{ChainSetup, Playback},
    meters::Meters,
    tap::{Tapped, tap},
};
use soundzone_signal::{
    channels::ChannelList,
    error::{Error, Result},
};

use crate::{
    bridge::bridge,
    callbacks::{Callback, CaptureCallback, PlaybackCallback, Sink, Stream},
    choice::{Backend, Direction, Endpoint},
    connections::Connections,
    cpal_stream,
    devices::Devices,
    heartbeat::{Clock, Heartbeat, Vitals},
    jack::Patchbay,
    recorder::Recorder,
    watchdog::{PATIENCE, Watchdog},
};

const TENDING_INTERVAL: Duration = Duration::from_millis(250);
const QUIET_INTERVAL: Duration = Duration::from_millis(20);
const QUIET_CHECKS: usize = 50;

/// Sound plays until this is dropped. Dropping it can wait on a device that hangs.
pub struct Streams {
    /// The copy of the sound that noise tracking reads, if there are live microphones.
    pub tapped: Option<Tapped>,
    open: Vec<OpenStream>,
    patchbay: Option<Arc<Patchbay>>,
    checked_at: Instant,
    tended_at: Instant,
}

struct OpenStream {
    name: String,
    direction: Direction,
    stream: Box<dyn Stream>,
    vitals: Arc<Vitals>,
    watchdog: Watchdog,
}

impl Streams {
    /// Plays `file`, or else what `devices` captures. A `recorder` takes all of that instead.
    pub fn start(
        devices: &Devices,
        engine: Engine,
        chain: &ChainSetup,
        file: Option<Box<dyn Input>>,
        recorder: Option<Recorder>,
        connections: &mut Connections,
    ) -> Result<Self> {
        let (rate, meters, now) = (devices.sample_rate, &chain.meters, Instant::now());
        let clock = Clock { start: now, sample_rate: rate.into() };
        meters.flowing.set(false);
        let mut open = Vec::new();
        let capture = |endpoint: &Endpoint, sinks: Vec<(ChannelList, Sink)>| {
            let callback = CaptureCallback { sinks, width: endpoint.width, heartbeat: Heartbeat::new(clock, meters) };
            OpenStream::open(devices, endpoint, Callback::Capture(callback))
        };
        let (mut source, mut microphones) = (file, None);
        if let (Some(endpoint), Some(recorder)) = (&devices.capture, recorder) {
            open.push(capture(endpoint, vec![(endpoint.channels.clone(), Sink::Raw(recorder))])?);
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
            open.push(capture(endpoint, captures)?);
        }
        let source = source
            .ok_or_else(|| Error::device("there is nothing to play; give --play a file, or an --input-device"))?;
        let endpoint = &devices.playback;
        let mut playback =
            Playback::new(source, engine, chain.clone(), endpoint.channels.clone(), endpoint.width, rate);
        let tapped;
        (playback.tap, tapped) = microphones.unzip();
        let callback = PlaybackCallback { playback, width: endpoint.width, heartbeat: Heartbeat::new(clock, meters) };
        open.push(OpenStream::open(devices, endpoint, Callback::Playback(Box::new(callback)))?);

        if let Some(patchbay) = &devices.patchbay {
            for (direction, endpoint) in
                [(Direction::Playback, Some(endpoint)), (Direction::Capture, devices.capture.as_ref())]
            {
                if let Some(Endpoint { backend: Backend::Jack { ports, .. }, channels, .. }) = endpoint {
                    patchbay.connect_in_order(direction, ports, channels)?;
                }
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
        for OpenStream { name, direction, stream, vitals, watchdog, .. } in &mut self.open {
            if let Some(cause) = stream.failure() {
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
        self.open.iter().for_each(|open| open.stream.pause());
        for _ in 0..QUIET_CHECKS {
            thread::sleep(QUIET_INTERVAL);
            if !self.open.iter().any(|open| open.vitals.in_callback.get()) {
                break;
            }
        }
        // The callback still copies the last block out.
        thread::sleep(QUIET_INTERVAL);
    }
}

fn refused(name: &str, cause: &str) -> Error {
    Error::device(format!(
        "{name:?} does not start ({cause}); check that no other program holds it, or try another --block"
    ))
}

impl OpenStream {
    fn open(devices: &Devices, endpoint: &Endpoint, callback: Callback) -> Result<Self> {
        let (name, vitals) = (endpoint.name.clone(), Arc::clone(&callback.heartbeat().vitals));
        let direction = if matches!(callback, Callback::Capture(_)) { Direction::Capture } else { Direction::Playback };
        let stream = match (&endpoint.backend, &devices.patchbay) {
            (Backend::Cpal { device, config, format }, _) => {
                cpal_stream::open(device, *config, *format, callback).map_err(|cause| refused(&name, &cause))?
            }
            (Backend::Jack { .. }, Some(patchbay)) => {
                patchbay.open_stream(endpoint.width, devices.sample_rate, callback)?
            }
            (Backend::Jack { .. }, None) => return Err(refused(&name, "no server is open")),
        };
        Ok(Self { name, direction, stream, vitals, watchdog: Watchdog::default() })
    }
}

//! Our two JACK clients, for capture and for playback.
//!
//! They are not cpal's. It asks a client for its rate before activating it, and stops calling back for good when the
//! server then reports another. PipeWire does that whenever its graph is not at its default rate.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use jack::{
    AsyncClient, AudioIn, AudioOut, Client, ClientOptions, ClientStatus, Control, Frames, LatencyType,
    NotificationHandler, Port, PortSpec, ProcessHandler, ProcessScope,
};
use soundzone_engine::memory::resident;
use soundzone_player::meters::{Flag, Meters};
use soundzone_signal::error::{Error, Result};

use crate::callbacks::{Callback, CaptureCallback, PlaybackCallback, Stream};

/// The most that JACK and PipeWire allow, unless they are set up otherwise.
const LONGEST_BLOCK: usize = 8192;
/// While PipeWire moves a client from one card to another, it may report a rate for a moment.
const RATE_SETTLES: Duration = Duration::from_millis(200);

#[derive(Default)]
struct State {
    is_playing: Flag,
    has_shut_down: Flag,
}

struct Notices {
    state: Arc<State>,
    /// JACK tells both clients of each xrun, so only one counts them.
    meters: Option<Arc<Meters>>,
}

impl NotificationHandler for Notices {
    #[allow(unsafe_code)]
    // SAFETY: this may run as a signal handler would, and it only sets an atomic flag.
    unsafe fn shutdown(&mut self, _: ClientStatus, _: &str) {
        self.state.has_shut_down.set(true);
    }

    fn xrun(&mut self, _: &Client) -> Control {
        self.meters.iter().for_each(|meters| meters.xruns.add(self.state.is_playing.get().into()));
        Control::Continue
    }
}

enum Side {
    Capture(Vec<Port<AudioIn>>, CaptureCallback),
    Playback(Vec<Port<AudioOut>>, Box<PlaybackCallback>),
}

struct Process {
    side: Side,
    width: usize,
    /// One block, interleaved.
    frames: Vec<f32>,
    sample_rate: f32,
    state: Arc<State>,
}

/// In frames, between the hardware and the furthest of `ports`.
fn latency<T>(ports: &[Port<T>], kind: LatencyType) -> Frames {
    ports.iter().map(|port| port.get_latency_range(kind).1).max().unwrap_or(0)
}

impl ProcessHandler for Process {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let (block, into_cycle) = (scope.n_frames(), Some(scope.frames_since_cycle_start()));
        let frames = self.frames.get_mut(..block as usize * self.width).filter(|_| self.state.is_playing.get());
        match (&mut self.side, frames) {
            (Side::Capture(ports, callback), Some(frames)) => {
                for (channel, port) in ports.iter().enumerate() {
                    let slots = frames.iter_mut().skip(channel).step_by(self.width);
                    slots.zip(port.as_slice(scope)).for_each(|(slot, sample)| *slot = *sample);
                }
                callback.call(frames, into_cycle, latency(ports, LatencyType::Capture) as f32 / self.sample_rate);
            }
            (Side::Playback(ports, callback), Some(frames)) => {
                // What is written now is heard no sooner than the next cycle.
                callback.call(
                    frames,
                    into_cycle,
                    latency(ports, LatencyType::Playback).max(block) as f32 / self.sample_rate,
                );
                for (channel, port) in ports.iter_mut().enumerate() {
                    let samples = frames.iter().skip(channel).step_by(self.width);
                    port.as_mut_slice(scope).iter_mut().zip(samples).for_each(|(slot, sample)| *slot = *sample);
                }
            }
            (Side::Playback(ports, _), None) => ports.iter_mut().for_each(|port| port.as_mut_slice(scope).fill(0.0)),
            (Side::Capture(..), None) => {}
        }
        Control::Continue
    }

    /// JACK stops its cycles for this call, so it may allocate.
    fn buffer_size(&mut self, _: &Client, block: Frames) -> Control {
        if block as usize * self.width > self.frames.len() {
            self.frames = resident(block as usize * self.width);
        }
        Control::Continue
    }
}

struct JackStream {
    client: AsyncClient<Notices, Process>,
    state: Arc<State>,
    meters: Arc<Meters>,
    sample_rate: u32,
    was_at_its_rate: Instant,
}

fn register<T: PortSpec + Default>(client: &Client, prefix: &str, width: usize) -> Result<Vec<Port<T>>, jack::Error> {
    (0..width).map(|index| client.register_port(&format!("{prefix}_{index}"), T::default())).collect()
}

/// The client is called `name`, with `_in` or `_out`. It is not yet connected.
pub fn open(name: &str, width: usize, sample_rate: u32, callback: Callback) -> Result<Box<dyn Stream>> {
    let (state, meters) = (Arc::new(State::default()), Arc::clone(&callback.heartbeat().meters));
    let is_playback = matches!(callback, Callback::Playback(_));
    let prefix = if is_playback { "out" } else { "in" };
    let activate = || {
        let (client, _) = Client::new(&format!("{name}_{prefix}"), ClientOptions::NO_START_SERVER)?;
        let side = match callback {
            Callback::Capture(callback) => Side::Capture(register(&client, prefix, width)?, callback),
            Callback::Playback(callback) => Side::Playback(register(&client, prefix, width)?, callback),
        };
        let frames = resident(LONGEST_BLOCK * width);
        let process = Process { side, width, frames, sample_rate: sample_rate as f32, state: Arc::clone(&state) };
        client.activate_async(
            Notices { state: Arc::clone(&state), meters: is_playback.then(|| Arc::clone(&meters)) },
            process,
        )
    };
    let client =
        activate().map_err(|cause| Error::device(format!("JACK refused a client ({cause}); check the server")))?;
    Ok(Box::new(JackStream { client, state, meters, sample_rate, was_at_its_rate: Instant::now() }))
}

impl Stream for JackStream {
    fn play(&self) -> Result<(), String> {
        self.state.is_playing.set(true);
        Ok(())
    }

    fn pause(&self) {
        self.state.is_playing.set(false);
    }

    fn failure(&mut self) -> Option<String> {
        if self.state.has_shut_down.get() {
            return Some("the JACK server shut down".into());
        }
        let rate = self.client.as_client().sample_rate();
        if rate == self.sample_rate || rate == 0 {
            self.was_at_its_rate = Instant::now();
        }
        (self.was_at_its_rate.elapsed() > RATE_SETTLES).then(|| {
            self.meters.changed_rate.set(rate.into());
            format!("the server now runs at {rate} Hz")
        })
    }
}

//! A real JACK server on its dummy driver, and a client that feeds and records soundzone.

use std::{
    process::Command,
    sync::{
        Arc, Mutex, MutexGuard, PoisonError,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
};

use jack::{AsyncClient, AudioIn, AudioOut, Client, ClientOptions, Control, Port, ProcessHandler, ProcessScope};

use crate::common::*;

/// JACK has few server slots, and frees a dead server's only for the same name.
const NAME: &str = "soundzone-test";
pub const BLOCK: usize = 1024;
/// The frames after which the fed signal repeats.
pub const PERIOD: usize = 16 * BLOCK;

static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());

/// Held by each test that uses the server's name.
pub fn turn() -> MutexGuard<'static, ()> {
    let turn = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    // The jack crate cannot name a server in any other way.
    #[allow(unsafe_code)]
    // SAFETY: every test takes its turn before it starts a thread or reads the environment, and
    // the variables are set only in the first turn.
    unsafe {
        for (name, value) in
            [("JACK_DEFAULT_SERVER", NAME), ("JACK_NO_START_SERVER", "1"), ("JACK_NO_AUDIO_RESERVATION", "1")]
        {
            if std::env::var(name).as_deref() != Ok(value) {
                std::env::set_var(name, value);
            }
        }
    }
    turn
}

/// With four capture and four playback ports. In synchronous mode it waits for slow clients, so a
/// busy machine delays samples but loses none.
pub fn start_server(rate: u32) -> Process {
    start_server_with("-S -t 5000", rate)
}

pub fn start_server_with(flags: &str, rate: u32) -> Process {
    assert!(Command::new("jackd").arg("--version").output().is_ok(), "jackd is missing; scripts/test installs it");
    let line = format!("-r {flags} -n {NAME} -d dummy -r {rate} -p {BLOCK} -C 4 -P 4");
    let server = Process::start(Command::new("jackd").args(line.split(' ')));
    wait_until("the JACK server", || Client::new("ping", ClientOptions::NO_START_SERVER).is_ok());
    server
}

pub fn client(name: &str) -> Client {
    Client::new(name, ClientOptions::NO_START_SERVER).unwrap().0
}

/// Both clients go by the server's frame count, so a recorded frame names the fed one.
pub struct Feeder {
    ports: Vec<Port<AudioOut>>,
    signal: Vec<f32>,
}

impl ProcessHandler for Feeder {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let (channels, start) = (self.ports.len(), scope.last_frame_time() as usize);
        for (channel, port) in self.ports.iter_mut().enumerate() {
            for (frame, sample) in (start..).zip(port.as_mut_slice(scope)) {
                *sample = self.signal[frame % PERIOD * channels + channel];
            }
        }
        Control::Continue
    }
}

/// Repeats `signal` on the ports of a client called `feeder`.
pub fn feed(signal: &[f32]) -> AsyncClient<(), Feeder> {
    let client = client("feeder");
    let ports = (0..signal.len() / PERIOD)
        .map(|index| client.register_port(&format!("p{index}"), AudioOut::default()).unwrap())
        .collect();
    client.activate_async((), Feeder { ports, signal: signal.into() }).unwrap()
}

#[derive(Default)]
struct Tape {
    samples: Mutex<Vec<f32>>,
    /// The server's frame count at the tape's end.
    end: AtomicUsize,
}

struct Recording(Vec<Port<AudioIn>>, Arc<Tape>);

impl ProcessHandler for Recording {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let mut samples = self.1.samples.lock().unwrap();
        for frame in 0..scope.n_frames() as usize {
            samples.extend(self.0.iter().map(|port| port.as_slice(scope)[frame]));
        }
        self.1.end.store((scope.last_frame_time() + scope.n_frames()) as usize, Relaxed);
        Control::Continue
    }
}

/// A client called `recorder`.
pub struct Recorder {
    _client: AsyncClient<(), Recording>,
    tape: Arc<Tape>,
    channels: usize,
}

impl Recorder {
    pub fn start(channels: usize) -> Self {
        let (client, tape) = (client("recorder"), Arc::new(Tape::default()));
        let ports = (0..channels)
            .map(|index| client.register_port(&format!("p{index}"), AudioIn::default()).unwrap())
            .collect();
        Self { _client: client.activate_async((), Recording(ports, tape.clone())).unwrap(), tape, channels }
    }

    /// Waits for this many more frames.
    pub fn record(&self, frames: usize) {
        let length = || self.tape.samples.lock().unwrap().len();
        let wanted = length() + frames * self.channels;
        wait_until("the recording", || length() >= wanted);
    }

    /// What was recorded since the last call, and the server's frame count at its start.
    pub fn take(&self) -> (Vec<f32>, usize) {
        let mut samples = self.tape.samples.lock().unwrap();
        let start = self.tape.end.load(Relaxed) - samples.len() / self.channels;
        (std::mem::take(&mut *samples), start)
    }
}

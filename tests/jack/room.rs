//! A client that stands for a room: loudspeakers go in, and microphones come out.

use std::sync::{Arc, Mutex};

use jack::{AsyncClient, AudioIn, AudioOut, Client, Control, Port, ProcessHandler, ProcessScope};
use soundzone::{Engine, EngineOptions, Filters};

use crate::{common::*, server::client};

#[derive(Default)]
struct State {
    /// Each microphone's, as a root mean square.
    noise: Vec<f32>,
    /// Of all loudspeakers together, in each block.
    powers: Vec<f64>,
    /// The weights of a sample, its square and its cube in what a loudspeaker adds to it.
    distortion: [f32; 3],
}

struct Air {
    loudspeakers: Vec<Port<AudioIn>>,
    microphones: Vec<Port<AudioOut>>,
    engine: Engine,
    random: fastrand::Rng,
    state: Arc<Mutex<State>>,
}

impl ProcessHandler for Air {
    fn process(&mut self, _: &Client, scope: &ProcessScope) -> Control {
        let (frames, width, mut state) =
            (scope.n_frames() as usize, self.microphones.len(), self.state.lock().unwrap());
        let [linear, square, cube] = state.distortion;
        let played: Vec<f32> = (0..frames)
            .flat_map(|frame| self.loudspeakers.iter().map(move |port| port.as_slice(scope)[frame]))
            .map(|sample| sample + linear * sample + square * sample.powi(2) + cube * sample.powi(3))
            .collect();
        let mut heard = vec![0.0; frames * width];
        self.engine.process(&played, &mut heard);
        state.powers.push(energy(&played) / frames as f64);
        for (index, (port, noise)) in self.microphones.iter_mut().zip(&state.noise).enumerate() {
            for (sample, heard) in port.as_mut_slice(scope).iter_mut().zip(heard[index..].iter().step_by(width)) {
                *sample = heard + noise * 12f32.sqrt() * (self.random.f32() - 0.5);
            }
        }
        Control::Continue
    }
}

/// The client is called `room`.
pub struct Room {
    _client: AsyncClient<(), Air>,
    state: Arc<Mutex<State>>,
}

impl Room {
    pub fn start(responses: &Filters, noise: f32) -> Self {
        let client = client("room");
        let state = Arc::new(Mutex::new(State { noise: vec![noise; responses.loudspeakers()], ..State::default() }));
        let air = Air {
            loudspeakers: (0..responses.inputs())
                .map(|index| client.register_port(&format!("l{index}"), AudioIn::default()).unwrap())
                .collect(),
            microphones: (0..responses.loudspeakers())
                .map(|index| client.register_port(&format!("m{index}"), AudioOut::default()).unwrap())
                .collect(),
            engine: Engine::new(responses, &EngineOptions::default()).unwrap().0,
            random: fastrand::Rng::with_seed(1),
            state: state.clone(),
        };
        Self { _client: client.activate_async((), air).unwrap(), state }
    }

    pub fn set_noise(&self, microphone: usize, noise: f32) {
        self.state.lock().unwrap().noise[microphone] = noise;
    }

    pub fn distort(&self, distortion: [f32; 3]) {
        self.state.lock().unwrap().distortion = distortion;
    }

    /// How many blocks the last sound lasted, after a `silence` of so many.
    pub fn last_sound_blocks(&self, silence: usize) -> usize {
        let powers = self.state.lock().unwrap().powers.clone();
        let end = powers.iter().rposition(|power| *power > 0.0).unwrap();
        end + 1
            - silence
            - powers[..end].windows(silence).rposition(|own| own.iter().all(|power| *power == 0.0)).unwrap()
    }

    /// Of the loudspeakers, over the next so many blocks.
    pub fn power_db(&self, blocks: usize) -> f64 {
        self.state.lock().unwrap().powers.clear();
        wait_until("the room", || self.state.lock().unwrap().powers.len() >= blocks);
        10.0 * (self.state.lock().unwrap().powers[..blocks].iter().sum::<f64>() / blocks as f64).log10()
    }
}

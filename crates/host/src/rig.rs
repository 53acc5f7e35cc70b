//! Real devices as a measurement's loudspeakers and microphones. Capture is raw: no bridge resamples it.

use std::{
    ops::Range,
    sync::{
        Arc, Mutex, PoisonError,
        atomic::{
            Ordering::{Acquire, Release},
            fence,
        },
    },
    thread,
    time::{Duration, Instant},
};

use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};
use soundzone_engine::{Engine, EngineOptions};
use soundzone_player::{
    input::Input,
    live::{mixer::Mixer, playback::ChainSetup},
    material::Part,
    meters::Meters,
    mix::{InputMix, ProgramInputs},
};
use soundzone_signal::{error::Result, filters::Filters, progress::Progress};

use crate::{
    Connections, Devices, Feeds, Streams,
    bridge::Clocks,
    measure::{Cue, Recording, Rig},
    recorder::{Recorder, Shared},
};

const PAUSE: Duration = Duration::from_millis(5);
/// Each direction's ring holds this much.
const BUFFERED_S: usize = 4;
/// The streams settle, and the output fades in.
const WARM_UP_S: f64 = 0.3;
/// A meter falls by 8.7 dB in this time.
const PEAK_FALL_S: f32 = 0.15;
const FADE_TIMEOUT: Duration = Duration::from_millis(500);

/// The playback callback's end.
struct Performer {
    /// Whole frames, with a sample for each output.
    samples: HeapCons<f32>,
    outputs: usize,
    played: u64,
    frames_left: u64,
    shared: Arc<Shared>,
}

impl Input for Performer {
    fn begin(&mut self, _: usize, _: f64) {
        if self.shared.go.get() {
            fence(Acquire);
            self.shared.started_at.set(self.played);
            self.frames_left = self.shared.frames_to_play.get();
            self.shared.go.set(false);
        }
    }

    fn read(&mut self, samples: &mut [f32]) {
        let frames = samples.len() / self.outputs;
        let due = frames.min(self.frames_left as usize);
        let ready = due.min(self.samples.occupied_len() / self.outputs);
        let (sound, silence) = samples.split_at_mut(ready * self.outputs);
        self.samples.pop_slice(sound);
        silence.fill(0.0);
        // The rest then comes late, which shifts the take's timing as an xrun does.
        self.shared.overflows.add((ready < due).into());
        self.frames_left -= ready as u64;
        self.played += frames as u64;
    }
}

/// Each input's highest recent sample, for meters.
#[derive(Clone)]
pub struct Peaks(Arc<Mutex<Vec<f32>>>);

impl Peaks {
    pub fn get(&self) -> Vec<f32> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// Takes in whole frames.
    fn follow(&self, samples: &[f32], sample_rate: u32) {
        let mut peaks = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let fall = (-1.0 / (PEAK_FALL_S * sample_rate as f32)).exp();
        for frame in samples.chunks(peaks.len()) {
            peaks.iter_mut().zip(frame).for_each(|(peak, sample)| *peak = (*peak * fall).max(sample.abs()).max(1e-9));
        }
    }
}

pub struct DeviceRig {
    pub peaks: Peaks,
    sample_rate: u32,
    streams: Streams,
    connections: Connections,
    to_play: HeapProd<f32>,
    recorded: HeapCons<f32>,
    inputs: usize,
    outputs: usize,
    shared: Arc<Shared>,
    meters: Arc<Meters>,
}

impl Devices {
    pub fn has_one_clock(&self) -> bool {
        self.clocks != Clocks::Separate
    }
}

impl DeviceRig {
    pub fn start(devices: &Devices, [inputs, outputs]: [usize; 2], progress: &Progress) -> Result<Self> {
        let (shared, rate) = (Arc::new(Shared::default()), devices.sample_rate);
        let ring = |channels: usize| HeapRb::new((BUFFERED_S * rate as usize + 2 * devices.block) * channels).split();
        let ((to_play, played), (samples, recorded)) = (ring(outputs), ring(inputs));
        let performer = Performer { samples: played, outputs, played: 0, frames_left: 0, shared: Arc::clone(&shared) };
        let recorder = Recorder { samples, inputs, was_recording: false, shared: Arc::clone(&shared) };

        let mut wires = Filters::silent(rate, outputs, outputs, 1)?;
        (0..outputs).for_each(|output| wires.filter_mut(output, output)[0] = 1.0);
        let (engine, _) = Engine::new(&wires, &EngineOptions { block: devices.block, ..EngineOptions::default() })?;
        let (all, mut connections) =
            (ProgramInputs { name: String::new(), inputs: 0..outputs }, Connections::default());
        let mix = InputMix::direct(outputs);
        let chain = ChainSetup { mix, gains: Mixer::new(vec![all]).gains(), limited: false, meters: Arc::default() };
        let feeds = Feeds { files: vec![Part::straight(Box::new(performer), 0..outputs)], ..Feeds::default() };
        let streams = Streams::start(devices, engine, &chain, feeds, Some(recorder), &mut connections)?;
        chain.meters.flowing.set(true);
        let mut rig = Self {
            peaks: Peaks(Arc::new(Mutex::new(vec![0.0; inputs]))),
            sample_rate: rate,
            streams,
            connections,
            to_play,
            recorded,
            inputs,
            outputs,
            shared,
            meters: chain.meters,
        };
        rig.take(&[], (WARM_UP_S * f64::from(rate)) as usize, &progress.uncounted())?;
        Ok(rig)
    }

    /// Mixes as many of the frames that are `left` as the ring takes.
    fn feed(&mut self, cues: &[Cue], left: &mut Range<usize>) {
        let frames = left.start..left.end.min(left.start + self.to_play.vacant_len() / self.outputs);
        let mut samples = vec![0.0; frames.len() * self.outputs];
        for cue in cues {
            for frame in frames.start.max(cue.start)..frames.end.min(cue.end()) {
                samples[(frame - frames.start) * self.outputs + cue.output] +=
                    cue.samples[frame - cue.start] * cue.gain as f32;
            }
        }
        self.to_play.push_slice(&samples);
        left.start = frames.end;
    }

    fn wait(&mut self, progress: &Progress) -> Result<()> {
        thread::sleep(PAUSE);
        progress.check().and_then(|()| self.streams.check(&mut self.connections))
    }
}

impl Rig for DeviceRig {
    fn take(&mut self, cues: &[Cue], frames: usize, progress: &Progress) -> Result<Recording> {
        // Two more callbacks have seen that the last take is over.
        for _ in 0..2 {
            let captured = self.shared.captured.get();
            while self.shared.captured.get() == captured || !self.to_play.is_empty() {
                self.wait(progress)?;
            }
        }
        self.recorded.clear();
        let mut left = 0..cues.iter().map(Cue::end).max().unwrap_or(0).min(frames);
        self.shared.frames_to_play.set(left.end as u64);
        self.feed(cues, &mut left);
        self.shared.is_recording.set(true);
        while self.recorded.is_empty() {
            self.wait(progress)?;
        }
        // The cues are seen before the flag is.
        fence(Release);
        self.shared.go.set(true);
        let mut samples = Vec::with_capacity(frames * self.inputs);
        while samples.len() < frames * self.inputs || !left.is_empty() {
            self.wait(progress)?;
            self.feed(cues, &mut left);
            let before = samples.len();
            let ready = self.recorded.occupied_len() / self.inputs * self.inputs;
            samples.extend(self.recorded.pop_iter().take(ready.min(frames * self.inputs - before)));
            self.peaks.follow(&samples[before..], self.sample_rate);
            progress.advance((samples.len() - before) / self.inputs)?;
        }
        self.shared.is_recording.set(false);
        Ok(Recording {
            channels: (0..self.inputs)
                .map(|input| samples[input..].iter().step_by(self.inputs).copied().collect())
                .collect(),
            start: self.shared.started_at.get() as i64 - self.shared.recorded_from.get() as i64,
            xruns: self.meters.xruns.get() + self.shared.overflows.get(),
        })
    }
}

impl Drop for DeviceRig {
    /// A sweep that is cut off fades out.
    fn drop(&mut self) {
        let start = Instant::now();
        self.meters.stopping.set(true);
        while !self.meters.faded_out.get() && start.elapsed() < FADE_TIMEOUT {
            thread::sleep(PAUSE);
        }
    }
}

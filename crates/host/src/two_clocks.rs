//! Two simulated devices on clocks of their own, with a 1 kHz tone across the bridge between them.
//! The tests run it for minutes, and the drift benchmark for a day.

use std::{f64::consts::TAU, sync::Arc};

use soundzone_player::{input::Input, meters::Meters};
use soundzone_signal::fourier::Fourier;

use crate::bridge::{Clocks, bridge};

const RATE: usize = 48_000;
const TONE_HZ: usize = 1000;
/// What lies further than this from the tone is an artefact.
const NOTCH_HZ: usize = 10;
const WANDER_PERIOD_S: f64 = 600.0;

/// The conditions.
pub struct TwoClocks {
    /// How long to play.
    pub seconds: usize,
    /// How much faster capture runs, on average.
    pub drift_ppm: f64,
    /// How far that swings, every ten minutes.
    pub wander_ppm: f64,
    /// Each callback comes up to this share of the smaller block late.
    pub jitter: f64,
    /// The block sizes of capture and of playback.
    pub blocks: [usize; 2],
    /// All carry the same tone.
    pub channels: usize,
}

/// What was heard.
#[derive(Debug, Default)]
pub struct Heard {
    /// Gaps and jumps.
    pub dropouts: u64,
    /// The highest latency less the lowest, in frames, from the tone's phase in each second.
    pub latency_range: f64,
    /// In the worst second but the first, relative to the tone.
    pub artefacts_db: f64,
    /// Whether all channels came out the same.
    pub channels_alike: bool,
}

impl TwoClocks {
    /// The frames that capture is ahead of playback, at a time in playback's frames.
    fn lead(&self, time: f64) -> f64 {
        let period = WANDER_PERIOD_S * RATE as f64;
        1e-6 * (self.drift_ppm * time + self.wander_ppm * period / TAU * (TAU * time / period).sin())
    }

    /// Runs the callbacks in the order of their times. `audio_thread` wraps each one.
    pub fn play(&self, mut audio_thread: impl FnMut(&mut dyn FnMut())) -> Heard {
        let (meters, [capture_block, playback_block]) = (Arc::new(Meters::default()), self.blocks);
        let (mut capture, mut bridge) =
            bridge(self.channels, RATE as u32, Clocks::Separate, Arc::clone(&meters)).expect("the settings are valid");
        let mut random = fastrand::Rng::with_seed(90);
        let mut late = || self.jitter * random.f64() * capture_block.min(playback_block) as f64;
        let capture_time = |frame: usize| frame as f64 - self.lead(frame as f64 - self.lead(frame as f64));
        let tone: Vec<f32> =
            (0..RATE / TONE_HZ).map(|frame| (TAU * (frame * TONE_HZ) as f64 / RATE as f64).cos() as f32).collect();

        let (mut captured, mut capture_due) = (capture_block, capture_time(capture_block));
        let (mut block, mut second) = (vec![0.0; playback_block * self.channels], Vec::new());
        let (mut analysis, mut channels_alike) = (Analysis::new(), true);
        for start in (0..self.seconds * RATE).step_by(playback_block) {
            let due = start as f64 + late();
            while capture_due < due {
                let samples = (captured - capture_block..captured)
                    .flat_map(|frame| std::iter::repeat_n(tone[frame % tone.len()], self.channels));
                audio_thread(&mut || capture.push(samples.clone(), capture_block, capture_due / RATE as f64));
                captured += capture_block;
                capture_due = capture_time(captured) + late();
            }
            audio_thread(&mut || {
                bridge.begin(playback_block, due / RATE as f64);
                bridge.read(&mut block);
            });
            channels_alike &= block.chunks(self.channels).all(|frame| frame.iter().all(|sample| *sample == frame[0]));
            second.extend(block.iter().step_by(self.channels));
            if second.len() >= RATE {
                let index = start / RATE;
                if index > 0 {
                    analysis.add(&second[..RATE], self.lead((index * RATE + RATE / 2) as f64));
                }
                second.drain(..RATE);
            }
        }
        let artefacts_db = 10.0 * analysis.worst_share.log10();
        Heard {
            dropouts: meters.dropouts.get(),
            latency_range: analysis.highest - analysis.lowest,
            artefacts_db,
            channels_alike,
        }
    }
}

struct Analysis {
    fourier: Fourier,
    window: Vec<f64>,
    worst_share: f64,
    /// Unwrapped, from the first second on.
    latency: Option<f64>,
    lowest: f64,
    highest: f64,
}

impl Analysis {
    fn new() -> Self {
        // The eighth power of a sine: its leakage past the notch is below −120 dB.
        let window = (0..RATE).map(|frame| (0.5 * TAU * frame as f64 / RATE as f64).sin().powi(8)).collect();
        Self {
            fourier: Fourier::new(RATE),
            window,
            worst_share: 0.0,
            latency: None,
            lowest: f64::INFINITY,
            highest: f64::NEG_INFINITY,
        }
    }

    /// One second, and the capture clock's lead at its middle.
    fn add(&mut self, samples: &[f32], lead: f64) {
        let windowed: Vec<f64> =
            samples.iter().zip(&self.window).map(|(sample, weight)| f64::from(*sample) * weight).collect();
        let spectrum = self.fourier.forward(&windowed);
        let power = |near: bool| -> f64 {
            spectrum
                .iter()
                .enumerate()
                .filter(|(hz, _)| (hz.abs_diff(TONE_HZ) <= NOTCH_HZ) == near)
                .map(|(_, bin)| bin.norm_sqr())
                .sum()
        };
        self.worst_share = self.worst_share.max(power(false) / power(true));
        let period = (RATE / TONE_HZ) as f64;
        let wrapped = lead - spectrum[TONE_HZ].arg() / TAU * period;
        let latency = self.latency.map_or(wrapped, |last| wrapped + ((last - wrapped) / period).round() * period);
        (self.latency, self.lowest, self.highest) =
            (Some(latency), self.lowest.min(latency), self.highest.max(latency));
    }
}

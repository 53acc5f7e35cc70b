//! Plays a sweep into each input of the engine in turn, and records what all loudspeakers together make of it.
//!
//! ```text
//! | reference | input | input | … | silence |
//! ```
//!
//! The silence is as long as an input's turn and is treated alike, so it gives the noise in each response. Only
//! the responses' powers are used, which the drift between two clocks leaves as they are.

use num_complex::Complex32;
use rayon::prelude::*;
use soundzone_design::diagnosis::{NOISE_S, Played};
use soundzone_engine::Engine;
use soundzone_signal::{
    error::Result,
    filters::Filters,
    fourier::{Fourier, fast_size},
    level::{energy, is_clipped, peak},
    progress::Progress,
};

use super::probe::TIMING_S;
use crate::measure::{
    Cue, LATENCY_S, Rig, Settings,
    levels::{LOWEST_DB, clipping, gain},
    sweep::Sweep,
    timing::lag,
};

/// In one take.
pub const MOST_INPUTS: usize = 6;
pub const BLOCK: usize = 1024;
/// The microphones are expected to peak below this.
const HEADROOM: f64 = 0.5;
/// A block of this length holds a bang if it has so many times the usual noise, and this share of a turn's sound.
const BANG_S: f64 = 0.02;
const OVER_NOISE: f64 = 30.0;
const OVER_SOUND: f64 = 0.02;

pub struct Player<'a> {
    settings: &'a Settings,
    /// Today's, as `[loudspeaker][microphone][sample]`.
    responses: &'a [Vec<Vec<f32>>],
    sweep: Sweep,
    reference: Sweep,
    /// Of what the engine makes of the sweep, and of a response through the filters and the room.
    played_length: usize,
    length: usize,
    level_db: f64,
}

/// One take's, as `[microphone][input]`, with its worst bang's share of a turn's sound.
type Heard = (Vec<Vec<Played>>, f64);

impl<'a> Player<'a> {
    pub fn new((filters, engine): (&Filters, &Engine), settings: &'a Settings, responses: &'a [Vec<Vec<f32>>]) -> Self {
        let [sweep, reference] =
            [settings.sweep_s, TIMING_S].map(|seconds| Sweep::new(settings.band_hz, seconds, settings.sample_rate));
        let tail = engine.latency() + filters.engine_delay() + filters.taps();
        Self {
            played_length: sweep.samples.len() + tail,
            length: responses[0][0].len().saturating_sub(settings.samples(NOISE_S)) + tail,
            level_db: settings.level_db,
            settings,
            responses,
            sweep,
            reference,
        }
    }

    /// It gives `[microphone][input]`. A take with a bang in it is made once more, and the better one is kept.
    pub fn play(
        &mut self,
        engine: &mut Engine,
        (inputs, label): (&[usize], &str),
        rig: &mut impl Rig,
        progress: &Progress,
    ) -> Result<Vec<Vec<Played>>> {
        let signals = Vec::from_iter(inputs.iter().map(|input| self.rendered(engine, *input)));
        let (first, bang) = self.take(&signals, label, rig, progress)?;
        if bang == 0.0 {
            return Ok(first);
        }
        let (second, other) = self.take(&signals, label, rig, progress)?;
        progress.warn(match other == 0.0 {
            true => format!("a dropout or a noise spoiled {label}, so it was played again"),
            false => format!("a dropout, a noise or a rattle was heard both times that {label} played, so its contrast may read too low"),
        });
        Ok(if other < bang { second } else { first })
    }

    /// Each loudspeaker's signal for the sweep at full scale on one input. The engine ends in silence.
    fn rendered(&self, engine: &mut Engine, input: usize) -> Vec<Vec<f32>> {
        let (inputs, outputs) = (engine.inputs(), engine.loudspeakers());
        let (mut signals, mut played) =
            (vec![Vec::with_capacity(self.played_length + BLOCK); outputs], vec![0.0; BLOCK * outputs]);
        for start in (0..self.played_length).step_by(BLOCK) {
            let mut block = vec![0.0; BLOCK * inputs];
            block[input..]
                .iter_mut()
                .step_by(inputs)
                .zip(self.sweep.samples.iter().skip(start))
                .for_each(|(to, from)| *to = *from);
            engine.process(&block, &mut played);
            for (output, signal) in signals.iter_mut().enumerate() {
                signal.extend(played[output..].iter().step_by(outputs));
            }
        }
        signals.iter_mut().for_each(|signal| signal.truncate(self.played_length));
        signals
    }

    /// The highest sample that `signals` make at any microphone, by today's responses.
    fn microphone_peak(&self, signals: &[Vec<Vec<f32>>]) -> f64 {
        let fourier = Fourier::<f32>::new(fast_size(self.played_length + self.responses[0][0].len()));
        let of_input = |fourier: &mut Fourier<f32>, signals: &Vec<Vec<f32>>| {
            let mut sums = vec![vec![Complex32::ZERO; fourier.bins()]; self.responses[0].len()];
            for (signal, responses) in signals.iter().zip(self.responses) {
                let spectrum = fourier.forward(signal);
                for (sum, response) in sums.iter_mut().zip(responses) {
                    sum.iter_mut()
                        .zip(&spectrum)
                        .zip(fourier.forward(response))
                        .for_each(|((sum, a), b)| *sum += a * b);
                }
            }
            sums.into_iter().flat_map(|sum| fourier.inverse(sum)).fold(0.0, |most: f64, sample| most.max(sample.abs()))
        };
        signals.par_iter().map_with(fourier, of_input).reduce(|| 0.0, f64::max)
    }

    fn turn(&self) -> usize {
        self.sweep.samples.len() + self.length
    }

    /// The time from the reference to the first input.
    fn first(&self) -> usize {
        self.reference.samples.len() + self.settings.samples(LATENCY_S).max(self.responses[0][0].len())
    }

    fn take(
        &mut self,
        signals: &[Vec<Vec<f32>>],
        label: &str,
        rig: &mut impl Rig,
        progress: &Progress,
    ) -> Result<Heard> {
        let settings = self.settings;
        let output_peak = f64::from(signals.iter().flatten().map(|signal| peak(signal)).fold(1e-6, f32::max));
        let frames = self.first() + (signals.len() + 1) * self.turn() + settings.samples(LATENCY_S);
        // The loudest output peaks at the level, whatever the filters' own gain.
        let mut sweep_gain = (gain(self.level_db) / output_peak).min(HEADROOM / self.microphone_peak(signals));
        loop {
            let reference = Cue {
                output: settings.reference,
                start: 0,
                samples: &self.reference.samples,
                gain: gain(self.level_db),
            };
            let mut cues = vec![reference];
            for (turn, signals) in signals.iter().enumerate() {
                let (start, sounding) =
                    (self.first() + turn * self.turn(), signals.iter().enumerate().filter(|(_, own)| peak(own) > 0.0));
                cues.extend(sounding.map(|(output, samples)| Cue { output, start, samples, gain: sweep_gain }));
            }
            progress.begin(format!("playing {label}"), frames);
            let mut recording = rig.take(&cues, frames, progress)?;
            let Some(input) = recording.channels.iter().position(|channel| is_clipped(channel)) else {
                recording.remove_offsets();
                return Ok(self.analyse(&recording.channels, signals.len(), sweep_gain));
            };
            if self.level_db - 6.0 < LOWEST_DB {
                return Err(clipping(settings, input));
            }
            progress.warn(format!("{} clipped, so {label} is played again, 6 dB quieter", settings.input_name(input)));
            (self.level_db, sweep_gain) = (self.level_db - 6.0, sweep_gain * gain(-6.0));
        }
    }

    fn analyse(&self, channels: &[Vec<f32>], inputs: usize, gain: f64) -> Heard {
        // Time zero is that of today's responses, which lies a little before the reference's first sound.
        let (known, early) = (&self.responses[self.settings.reference], self.reference.samples.len());
        let mut deconvolver = self.reference.deconvolver(self.first(), 1.0);
        let found = channels
            .iter()
            .map(|channel| deconvolver.response(&channel[..self.first()], -(early as f64), self.first()));
        let latest = self.settings.samples(LATENCY_S) + self.first();
        let zero = ((lag(known, &Vec::from_iter(found)).samples + (self.first() - early) as f64).max(0.0) as usize)
            .min(latest);

        let deconvolver = self.sweep.deconvolver(self.turn(), gain);
        let each = channels.par_iter().map_with(deconvolver, |deconvolver, channel| {
            let turns = channel[zero..].chunks_exact(self.turn()).take(inputs + 1);
            let responses = Vec::from_iter(turns.clone().map(|heard| deconvolver.response(heard, 0.0, self.length)));
            let sound = turns.clone().map(energy).sum::<f64>() / inputs as f64;
            let bangs =
                turns.zip(&responses).map(|(heard, own)| self.bang(&deconvolver.remainder(heard, 0.0, own), sound));
            let bang = bangs.fold(0.0, f64::max);
            let played = |response: &Vec<f32>| Played { response: response.clone(), noise: responses[inputs].clone() };
            (Vec::from_iter(responses[..inputs].iter().map(played)), bang)
        });
        let (heard, bangs): (Vec<_>, Vec<f64>) = each.unzip();
        (heard, bangs.into_iter().fold(0.0, f64::max))
    }

    /// The loudest block's share of the `sound`, among what a response leaves unexplained, or 0 if that is harmless.
    fn bang(&self, remainder: &[f32], sound: f64) -> f64 {
        let mut blocks = Vec::from_iter(remainder.chunks(self.settings.samples(BANG_S)).map(energy));
        blocks.sort_by(f64::total_cmp);
        let (usual, loudest) = (blocks[blocks.len() * 3 / 4], blocks[blocks.len() - 1]);
        if loudest > OVER_NOISE * usual && loudest > OVER_SOUND * sound { loudest / sound } else { 0.0 }
    }
}

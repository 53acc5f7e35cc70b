//! One loudspeaker at one position: its sweep, between two short ones through the reference.
//!
//! The time between those two gives the clocks' drift. The first, against the position's *anchor*, gives the
//! latency. So a take needs nothing from the streams' past, and a measurement can stop and resume anywhere.

use rayon::prelude::*;

use super::{
    Cue, LATENCY_S, Recording, Settings,
    doubts::click,
    sweep::Sweep,
    timing::{lag, on_playback_clock},
};
use crate::{
    level::{energy, peak},
    room::SincTable,
};

/// Responses start this long before the reference's first sound: nearer loudspeakers come earlier, and the
/// band's edges ring ahead.
const LEAD_S: f64 = 0.06;
const REFERENCE_S: f64 = 0.5;
/// After each response, the noise is measured for this long.
const NOISE_S: f64 = 0.2;
/// A shift of less, in samples, is the estimate's own noise.
const NEGLIGIBLE_SHIFT: f64 = 0.004;
/// Beyond this, samples were lost.
const MAX_DRIFT: f64 = 1e-3;
const MAX_SLIP_ON_ONE_CLOCK: f64 = 0.5;
/// A take's two references must correlate this well. Against the anchor, they may lose three times what noise
/// cost them, and this much more.
const SAME: f64 = 0.8;
const UNMOVED: f64 = 0.02;

/// The reference's responses at one position, cut as that position's own are.
pub type Anchor = Vec<Vec<f32>>;

pub struct Take {
    /// For each microphone, as are the ratios.
    pub responses: Vec<Vec<f32>>,
    pub ratios_db: Vec<f64>,
    pub anchor: Anchor,
    pub drift: f64,
    pub click_s: Option<f64>,
    /// From a sample of the playback's count to time zero in the capture's.
    pub latency: f64,
}

pub enum Spoiled {
    /// The two references do not agree, in time or at all.
    Interrupted,
    /// The reference sounds other than at this position's first take.
    Moved,
}

pub struct Script<'a> {
    settings: &'a Settings,
    reference: Sweep,
    sweep: Sweep,
    /// Of the sweep, and of the second reference. The first starts at 0.
    starts: [usize; 2],
    length: usize,
}

impl<'a> Script<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        let sweep = |seconds: f64| Sweep::new(settings.band_hz, seconds, settings.sample_rate);
        let (reference, sweep) = (sweep(REFERENCE_S), sweep(settings.sweep_s));
        let (length, pause) =
            (settings.samples(LEAD_S + settings.length_s), settings.samples(settings.length_s + NOISE_S + LEAD_S));
        let first = reference.samples.len() + pause;
        Self { settings, starts: [first, first + sweep.samples.len() + pause], reference, sweep, length }
    }

    pub fn response_length(&self) -> usize {
        self.length
    }

    pub fn frames(&self) -> usize {
        self.starts[1] + self.reference_window()
    }

    pub fn between_references(&self) -> usize {
        self.starts[1]
    }

    fn reference_window(&self) -> usize {
        self.reference.samples.len() + self.settings.samples(LATENCY_S) + self.length
    }

    pub fn cues(&self, loudspeaker: usize, gain: f64) -> [Cue<'_>; 3] {
        let reference = |start: usize| Cue {
            output: self.settings.reference_output(),
            start,
            samples: &self.reference.samples,
            gain,
        };
        [
            reference(0),
            Cue { output: loudspeaker, start: self.starts[0], samples: &self.sweep.samples, gain },
            reference(self.starts[1]),
        ]
    }

    /// Without an `anchor`, time zero is where `latency` says, or else just before the reference's first sound.
    pub fn analyse(
        &self,
        recording: &Recording,
        gain: f64,
        anchor: Option<&Anchor>,
        latency: Option<f64>,
    ) -> Result<Take, Spoiled> {
        let (settings, lead) = (self.settings, self.settings.samples(LEAD_S));
        let timed = settings.timing_inputs();
        let deconvolver = self.reference.deconvolver(self.reference_window(), gain);
        // The first reference's window may reach into the sweep, which is then spread far and thin.
        let reference = |channels: &[Vec<f32>], first: usize, start: f64, length: usize| -> Vec<Vec<f32>> {
            let each = channels[timed.clone()].par_iter().map_with(deconvolver.clone(), |deconvolver, channel| {
                deconvolver.response(&channel[first..channel.len().min(first + self.reference_window())], start, length)
            });
            each.collect()
        };
        let searched = settings.samples(LATENCY_S) + lead;
        let rough_zero =
            first_sound(&reference(&recording.channels, 0, -(lead as f64), searched)) as f64 - 2.0 * lead as f64;
        let pair = [0, self.starts[1]].map(|first| reference(&recording.channels, first, rough_zero, self.length));
        let slip = lag(&pair[0], &pair[1]);
        let most = if settings.has_one_clock { MAX_SLIP_ON_ONE_CLOCK } else { MAX_DRIFT * self.starts[1] as f64 };
        if slip.correlation < SAME || slip.samples.abs() > most {
            return Err(Spoiled::Interrupted);
        }
        let drift = if settings.has_one_clock || slip.samples.abs() < NEGLIGIBLE_SHIFT {
            0.0
        } else {
            slip.samples / self.starts[1] as f64
        };
        let table = SincTable::new();
        let corrected: Option<Vec<Vec<f32>>> = (drift != 0.0).then(|| {
            recording.channels.par_iter().map(|channel| on_playback_clock(channel, 1.0 + drift, &table)).collect()
        });
        let channels = corrected.as_ref().unwrap_or(&recording.channels);

        let zero = match anchor.map(|anchor| lag(anchor, &reference(channels, 0, rough_zero, self.length))) {
            None => latency.map_or(rough_zero, |latency| latency + recording.start as f64),
            Some(lag) if 1.0 - lag.correlation > 3.0 * (1.0 - slip.correlation) + UNMOVED => {
                return Err(Spoiled::Moved);
            }
            Some(lag) if settings.has_one_clock && (lag.samples - lag.samples.round()).abs() < 0.1 => {
                rough_zero + lag.samples.round()
            }
            Some(lag) => rough_zero + lag.samples,
        };
        // Only the sweep and its pause are taken, so that the references stay out of its response.
        let first = (self.starts[0] as f64 + zero).max(0.0) as usize;
        let (window, noise) = (self.starts[1] - self.starts[0], settings.samples(NOISE_S));
        let each = channels[..settings.microphones.len()].par_iter().map_with(
            self.sweep.deconvolver(window, gain),
            |deconvolver, channel| {
                let heard = &channel[first.min(channel.len())..channel.len().min(first + window)];
                let start = self.starts[0] as f64 + zero - first as f64;
                let mut response = deconvolver.response(heard, start, self.length + noise);
                let noise_energy = energy(&response.split_off(self.length)) * self.length as f64 / noise as f64;
                let ratio_db = 10.0 * (energy(&response) / noise_energy.max(f64::MIN_POSITIVE) - 1.0).max(0.1).log10();
                let click_s = click(&deconvolver.remainder(heard, start, &response), heard, settings.sample_rate);
                (response, (ratio_db.min(200.0), click_s))
            },
        );
        let (responses, (ratios_db, clicks)): (_, (_, Vec<Option<f64>>)) = each.unzip();
        Ok(Take {
            responses,
            ratios_db,
            anchor: reference(channels, 0, zero, self.length),
            drift,
            click_s: clicks.into_iter().flatten().next(),
            latency: zero - recording.start as f64,
        })
    }
}

/// The loudest channel's first peak.
fn first_sound(channels: &[Vec<f32>]) -> usize {
    let loudest = channels.iter().max_by(|a, b| peak(a).total_cmp(&peak(b)));
    loudest.and_then(|channel| crate::level::first_peak(channel)).unwrap_or(0)
}

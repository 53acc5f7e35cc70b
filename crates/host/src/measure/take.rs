//! One loudspeaker at one position: its sweep, between two short ones through the reference.
//!
//! The time between those two gives the clocks' drift. The first, against the position's *anchor*, gives the
//! latency. So a take needs nothing from the streams' past, and a measurement can stop and resume anywhere.

use rayon::prelude::*;
use soundzone_design::room::SincTable;
use soundzone_signal::level::{energy, peak};

use super::{
    click::click,
    rig::{Cue, Recording},
    settings::{LATENCY_S, Settings},
    sweep::Sweep,
    timing::{lag, on_playback_clock},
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

/// Loudspeakers in one room sound within this time of each other, and the responses have room for that.
const USUAL_SPREAD_S: f64 = 0.025;
const MARGIN_STEP_S: f64 = 0.01;

/// The samples that responses get before and after their usual span, for loudspeakers that sound much earlier or
/// later than the reference, as beside a wireless one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Margins {
    pub before: usize,
    pub after: usize,
}

impl Margins {
    /// `delays` are the loudspeakers' first sounds after the reference's, in samples.
    pub fn holding(delays: &[i64], settings: &Settings) -> Self {
        let margin = |sign: i64| {
            let most = delays.iter().map(|delay| sign * delay).fold(0, i64::max) as usize;
            let margin = most.next_multiple_of(settings.samples(MARGIN_STEP_S)).min(settings.samples(LATENCY_S));
            if most > settings.samples(USUAL_SPREAD_S) { margin } else { 0 }
        };
        Self { before: margin(-1), after: margin(1) }
    }
}

/// The reference's responses at one position, cut as that position's own are.
pub type Anchor = Vec<Vec<f32>>;

pub struct Take {
    /// There is a response for each microphone, and likewise a ratio.
    pub responses: Vec<Vec<f32>>,
    pub ratios_db: Vec<f64>,
    pub anchor: Anchor,
    pub drift: f64,
    pub click_s: Option<f64>,
    /// Whether the loudest sound came before the responses start.
    pub is_cut: bool,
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
    /// From a response's start to the reference's first sound.
    lead: usize,
    length: usize,
}

impl Settings {
    /// How long one take usually lasts.
    pub fn take_frames(&self) -> usize {
        Script::new(self, Margins::default()).frames()
    }
}

impl<'a> Script<'a> {
    pub fn new(settings: &'a Settings, margins: Margins) -> Self {
        let sweep = |seconds: f64| Sweep::new(settings.band_hz, seconds, settings.sample_rate);
        let (reference, sweep) = (sweep(REFERENCE_S), sweep(settings.sweep_s));
        let [length, pause] = [0.0, NOISE_S]
            .map(|noise_s| settings.samples(LEAD_S + settings.length_s + noise_s) + margins.before + margins.after);
        let lead = settings.samples(LEAD_S) + margins.before;
        let first = reference.samples.len() + pause;
        Self { settings, starts: [first, first + sweep.samples.len() + pause], reference, sweep, lead, length }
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
        let (settings, lead) = (self.settings, self.lead);
        let timed = settings.timing_inputs();
        let deconvolver = self.reference.deconvolver(self.reference_window(), gain);
        // The first reference's window may reach into the sweep, which is then spread far and thin.
        let reference = |channels: &[Vec<f32>], first: usize, start: f64, length: usize| -> Vec<Vec<f32>> {
            let each = channels[timed.clone()].par_iter().map_with(deconvolver.clone(), |deconvolver, channel| {
                deconvolver.response(&channel[first..channel.len().min(first + self.reference_window())], start, length)
            });
            each.collect()
        };
        let (searched, early) = (settings.samples(LATENCY_S + LEAD_S), settings.samples(LEAD_S) as f64);
        let rough_zero = first_sound(&reference(&recording.channels, 0, -early, searched)) as f64 - early - lead as f64;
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
        let guard = settings.samples(LATENCY_S);
        let each = channels[..settings.microphones.len()].par_iter().map_with(
            self.sweep.deconvolver(window, gain),
            |deconvolver, channel| {
                let heard = &channel[first.min(channel.len())..channel.len().min(first + window)];
                let start = self.starts[0] as f64 + zero - first as f64;
                let mut before = deconvolver.response(heard, start - guard as f64, guard + self.length + noise);
                let mut response = before.split_off(guard);
                let noise_energy = energy(&response.split_off(self.length)) * self.length as f64 / noise as f64;
                let ratio_db = 10.0 * (energy(&response) / noise_energy.max(f64::MIN_POSITIVE) - 1.0).max(0.1).log10();
                let click_s = click(&deconvolver.remainder(heard, start, &response), heard, settings.sample_rate);
                let is_cut = peak(&before) > peak(&response[..self.length]);
                (response, (ratio_db.min(200.0), click_s, is_cut))
            },
        );
        let (mut responses, findings): (Vec<_>, Vec<_>) = each.unzip();
        // A margin in front would let in the harmonics of a late loudspeaker, which come before its response.
        if lead > settings.samples(LEAD_S) {
            let silent = first_sound(&responses).saturating_sub(settings.samples(LEAD_S));
            responses.iter_mut().for_each(|response| response[..silent].fill(0.0));
        }
        Ok(Take {
            responses,
            ratios_db: findings.iter().map(|(ratio_db, ..)| *ratio_db).collect(),
            anchor: reference(channels, 0, zero, self.length),
            drift,
            click_s: findings.iter().find_map(|(_, click_s, _)| *click_s),
            is_cut: findings.iter().all(|(.., is_cut)| *is_cut),
            latency: zero - recording.start as f64,
        })
    }
}

/// The loudest channel's first peak.
fn first_sound(channels: &[Vec<f32>]) -> usize {
    let loudest = channels.iter().max_by(|a, b| peak(a).total_cmp(&peak(b)));
    loudest.and_then(|channel| soundzone_signal::level::first_peak(channel)).unwrap_or(0)
}

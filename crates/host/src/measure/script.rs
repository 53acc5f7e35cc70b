//! When each loudspeaker plays in a take, after Majdak, Balazs and Laback, "Multiple exponential sweep method for fast
//! measurement of head-related transfer functions".
//!
//! All play the same sweep, each starting before the one before has ended. One deconvolution then gives their responses
//! one after the other, and each response's harmonics in the gap before it:
//!
//! ```text
//! | reference |  gap  | second |  gap  | third |  gap  | reference | noise |
//!              ^3  ^2           ^3  ^2          ^3  ^2
//! ```

use super::{
    rig::Cue,
    settings::{LATENCY_S, MOST_TAKE_S, Settings},
    sweep::Sweep,
};

/// Responses start this long before the reference's first sound: nearer loudspeakers come earlier, and the
/// band's edges ring ahead.
pub const LEAD_S: f64 = 0.06;
/// After the last response, the noise is measured for this long.
pub const NOISE_S: f64 = 0.2;
/// Loudspeakers in one room sound within this time of each other, and the responses have room for that.
const USUAL_SPREAD_S: f64 = 0.025;
const MARGIN_STEP_S: f64 = 0.01;
/// The harmonics up to this order stay out of the response before. A loudspeaker's higher ones are much weaker.
pub const HIGHEST_HARMONIC: usize = 3;
const LEAST_GAP_S: f64 = 0.1;
/// The drift is taken to be steady through a take. What it changes by gives an error that grows with the time squared.
const MOST_DRIFTING_TAKE_S: f64 = 10.0;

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

/// Times are in samples.
pub struct Script {
    pub settings: Settings,
    pub sweep: Sweep,
    /// From a response's start to the reference's first sound.
    pub lead: usize,
    /// Of a response.
    pub length: usize,
    /// From one sweep's start to the next one's.
    pub spacing: usize,
    /// The most that the devices and the air are taken to delay the reference.
    pub latency: usize,
}

impl Script {
    pub fn new(settings: &Settings, margins: Margins) -> Self {
        let sweep = Sweep::new(settings.band_hz, settings.sweep_s, settings.sample_rate);
        let length = settings.samples(LEAD_S + settings.length_s) + margins.before + margins.after;
        // Each response starts with silence, which counts toward the gap.
        let for_harmonics = sweep.advance(HIGHEST_HARMONIC).saturating_sub(settings.samples(LEAD_S - USUAL_SPREAD_S));
        let gap =
            if settings.overlaps { for_harmonics.max(settings.samples(LEAST_GAP_S)) } else { sweep.samples.len() };
        let (lead, latency) = (settings.samples(LEAD_S) + margins.before, settings.samples(LATENCY_S));
        Self { settings: settings.clone(), sweep, lead, length, spacing: length + gap, latency }
    }

    pub fn gap(&self) -> usize {
        self.spacing - self.length
    }

    /// Shares `loudspeakers` evenly among as few takes as will hold them.
    pub fn groups<'a>(&self, loudspeakers: &'a [usize]) -> impl Iterator<Item = &'a [usize]> + use<'a> {
        let most_s = if self.settings.has_one_clock { MOST_TAKE_S } else { MOST_DRIFTING_TAKE_S };
        let takes = loudspeakers.len().div_ceil((self.settings.samples(most_s) / self.spacing).max(1));
        loudspeakers.chunks(loudspeakers.len().div_ceil(takes.max(1)).max(1))
    }

    /// Each sweep's loudspeaker and start. The reference is first and last, whether or not it is in `group`.
    pub fn sweeps(&self, group: &[usize]) -> Vec<(usize, usize)> {
        let reference = self.settings.reference;
        let others = group.iter().copied().filter(|loudspeaker| *loudspeaker != reference);
        let mut sweeps: Vec<_> = [reference].into_iter().chain(others).zip((0..).step_by(self.spacing)).collect();
        // Two sweeps at once in one loudspeaker would intermodulate.
        sweeps.push((reference, (sweeps.len() * self.spacing).max(self.sweep.samples.len() + self.length)));
        sweeps
    }

    pub fn between_references(&self, group: &[usize]) -> usize {
        self.sweeps(group).last().map_or(0, |(_, start)| *start)
    }

    /// How long the take of `group` is recorded.
    pub fn frames(&self, group: &[usize]) -> usize {
        let after = self.length - self.lead + self.settings.samples(NOISE_S);
        self.between_references(group) + self.sweep.samples.len() + self.latency + after
    }

    /// Of all takes at one position.
    pub fn position_frames(&self) -> usize {
        let all = Vec::from_iter(0..self.settings.loudspeakers.len());
        self.groups(&all).map(|group| self.frames(group)).sum()
    }

    /// A loopback plays whenever the reference does.
    pub fn cues(&self, group: &[usize], gain: f64) -> Vec<Cue<'_>> {
        let starts = [0, self.between_references(group)].into_iter().filter(|_| self.settings.loopback.is_some());
        let all = self.sweeps(group).into_iter().chain(starts.map(|start| (self.settings.reference_output(), start)));
        all.map(|(output, start)| Cue { output, start, samples: &self.sweep.samples, gain }).collect()
    }
}

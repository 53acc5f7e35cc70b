//! The responses in one recording of a [`Script`].
//!
//! The time between the reference's two sweeps gives the clocks' drift. The first, against the position's *anchor*,
//! gives the latency. So a take needs nothing from the streams' past, and a measurement can stop and resume anywhere.

use rayon::prelude::*;
use soundzone_design::room::SincTable;
use soundzone_signal::level::{energy, peak};

use super::{
    click::click,
    rig::Recording,
    script::{HIGHEST_HARMONIC, LEAD_S, NOISE_S, Script},
    settings::LATENCY_S,
    timing::{first_sound, lag, noise_share, on_playback_clock},
};

/// A shift of less, in samples, is the estimate's own noise.
const NEGLIGIBLE_SHIFT: f64 = 0.004;
/// Beyond this, samples were lost.
const MAX_DRIFT: f64 = 1e-3;
const MAX_SLIP_ON_ONE_CLOCK: f64 = 0.5;
/// A take's two references must correlate this well, however noisy they are.
const SAME: f64 = 0.8;
/// At a microphone that has not moved, two responses lose three times what noise costs their correlation, and this much more.
const UNMOVED: f64 = 0.02;
/// The reference is first looked for in blocks of this length.
const BLOCK_S: f64 = 0.005;
/// A harmonic is compared with the response over this time around the direct sound.
const DIRECT_S: f64 = 0.01;
/// A harmonic is taken for one only if it has this much more energy than what comes just before it.
const OVER_SURROUNDINGS: f64 = 10.0;

/// A response for each microphone.
pub type Rows = Vec<Vec<f32>>;

/// The reference's responses at one position, cut as that position's own are.
pub type Anchor = Rows;

/// What the microphones heard of one loudspeaker.
pub struct Heard {
    pub loudspeaker: usize,
    pub responses: Rows,
    /// Signal over noise, at each microphone.
    pub ratios_db: Vec<f64>,
    /// The second and third harmonics' amplitude over the response's, or 0 if they are lost in the noise.
    pub distortion: f64,
    /// Whether the loudest sound came before the responses start.
    pub is_cut: bool,
}

pub struct Take {
    pub heard: Vec<Heard>,
    /// What the noise alone gives for a response.
    pub noise: Rows,
    pub anchor: Anchor,
    pub drift: f64,
    /// From the first sweep's start.
    pub click_s: Option<f64>,
    /// From a sample of the playback's count to time zero in the capture's.
    pub latency: f64,
}

pub enum Spoiled {
    /// The two references do not agree, in time or at all.
    Interrupted,
    /// The two references came through different rooms.
    Unsteady,
    /// The reference sounds other than at this position's first take.
    Moved,
}

fn cut(rows: &[Vec<f32>], start: usize, length: usize) -> Rows {
    rows.iter().map(|row| row[start..][..length].to_vec()).collect()
}

impl Script {
    /// Without an `anchor`, time zero is where `latency` says, or else just before the reference's first sound.
    pub fn analyse(
        &self,
        (group, gain): (&[usize], f64),
        recording: &Recording,
        anchor: Option<&Anchor>,
        latency: Option<f64>,
    ) -> Result<Take, Spoiled> {
        let (settings, length, last) = (&self.settings, self.length, self.between_references(group));
        let (timed, microphones) = (settings.timing_inputs(), settings.microphones.len());
        let (noise_length, gap) = (settings.samples(NOISE_S), self.gap());
        let deconvolver = self.sweep.deconvolver(self.frames(group) + settings.samples(LATENCY_S) + self.spacing, gain);
        let deconvolve = |channels: &[Vec<f32>], start: f64, length: usize| -> Rows {
            let each = channels.par_iter();
            each.map_with(deconvolver.clone(), |own, channel| own.response(channel, start, length)).collect()
        };
        let searched = self.latency + settings.samples(LEAD_S);
        let rough = deconvolve(&recording.channels[timed.clone()], -(self.lead as f64), last + searched + 2 * length);
        let rough_start = self.reference_start(&rough, last, searched);
        let slip = lag(&cut(&rough, rough_start, length), &cut(&rough, rough_start + last, length));
        let most = if settings.has_one_clock { MAX_SLIP_ON_ONE_CLOCK } else { MAX_DRIFT * last as f64 };
        if slip.correlation < SAME || slip.samples.abs() > most {
            return Err(Spoiled::Interrupted);
        }
        let is_drifting = !settings.has_one_clock && slip.samples.abs() >= NEGLIGIBLE_SHIFT;
        let (drift, table) = (if is_drifting { slip.samples / last as f64 } else { 0.0 }, SincTable::new());
        let corrected: Option<Rows> = is_drifting.then(|| {
            recording.channels.par_iter().map(|channel| on_playback_clock(channel, 1.0 + drift, &table)).collect()
        });
        let channels = corrected.as_ref().unwrap_or(&recording.channels);

        let rough_zero = rough_start as f64 - self.lead as f64;
        let zero = match anchor.map(|anchor| lag(anchor, &deconvolve(&channels[timed.clone()], rough_zero, length))) {
            None => latency.map_or(rough_zero, |latency| latency + recording.start as f64),
            Some(lag) if 1.0 - lag.correlation > 3.0 * (1.0 - slip.correlation) + UNMOVED => {
                return Err(Spoiled::Moved);
            }
            Some(lag) if settings.has_one_clock && (lag.samples - lag.samples.round()).abs() < 0.1 => {
                rough_zero + lag.samples.round()
            }
            Some(lag) => rough_zero + lag.samples,
        };
        // The first response has a gap before it too.
        let all = deconvolve(channels, zero - gap as f64, gap + last + length + noise_length);
        let (in_air, sweeps) = (&all[..microphones], self.sweeps(group));
        let noise = cut(in_air, gap + last + length, noise_length);
        let pair = [0, last].map(|start| cut(in_air, gap + start, length));
        if 1.0 - lag(&pair[0], &pair[1]).correlation > 3.0 * noise_share(&noise, &pair[0]) + UNMOVED {
            return Err(Spoiled::Unsteady);
        }
        let clicks = in_air.par_iter().zip(channels).map_with(deconvolver, |own, (row, channel)| {
            let mut explained = vec![0.0; last + length];
            for (_, start) in &sweeps {
                explained[*start..][..length].copy_from_slice(&row[gap + start..][..length]);
            }
            let (remainder, first) = (own.remainder(channel, zero, &explained), zero.max(0.0) as usize);
            click(remainder.get(first..)?, &channel[first..], settings.sample_rate)
        });
        let wanted = sweeps[..sweeps.len() - 1].iter().filter(|(loudspeaker, _)| group.contains(loudspeaker));
        Ok(Take {
            click_s: clicks.collect::<Vec<Option<f64>>>().into_iter().flatten().next(),
            heard: wanted.map(|(index, start)| self.heard(*index, cut(in_air, *start, self.spacing), &noise)).collect(),
            anchor: cut(&all[timed], gap, length),
            noise,
            drift,
            latency: zero - recording.start as f64,
        })
    }

    /// Where the reference's response starts in `rows`, which begin `lead` before the recording. With much latency, later
    /// loudspeakers are heard within the `searched` samples too. But only the reference is heard again after `last`.
    fn reference_start(&self, rows: &[Vec<f32>], last: usize, searched: usize) -> usize {
        let [early, block] = [LEAD_S, BLOCK_S].map(|seconds| self.settings.samples(seconds).max(1));
        let (from, reach) = (self.lead - early, (MAX_DRIFT * last as f64) as usize);
        let highest =
            |start: usize, length: usize| rows.iter().map(|row| peak(&row[start..][..length])).fold(0.0, f32::max);
        let repeated =
            |start: &usize| highest(from + start, block).min(highest(from + start + last - reach, block + 2 * reach));
        let loudest = (0..searched).step_by(block).max_by(|a, b| repeated(a).total_cmp(&repeated(b))).unwrap_or(0);
        let near = loudest.saturating_sub(early);
        (near + first_sound(&cut(rows, from + near, loudest + block - near))).saturating_sub(early)
    }

    /// `rows` hold the gap, and then the response.
    fn heard(&self, loudspeaker: usize, rows: Rows, noise: &[Vec<f32>]) -> Heard {
        let (settings, gap) = (&self.settings, self.gap());
        let mut responses = cut(&rows, gap, self.length);
        let ratio_db = |(response, noise): (&Vec<f32>, &Vec<f32>)| {
            let noise_energy = energy(noise) * self.length as f64 / noise.len() as f64;
            (10.0 * (energy(response) / noise_energy.max(f64::MIN_POSITIVE) - 1.0).max(0.1).log10()).min(200.0)
        };
        let ratios_db = responses.iter().zip(noise).map(ratio_db).collect();
        let (direct, span) = (first_sound(&responses), settings.samples(DIRECT_S));
        let around = |time: usize| -> f64 {
            rows.iter().filter_map(|row| row.get(time.checked_sub(span / 4)?..)?.get(..span)).map(energy).sum()
        };
        let harmonics = (2..=HIGHEST_HARMONIC).filter_map(|order| {
            let time = (gap + direct).checked_sub(self.sweep.advance(order))?;
            Some(around(time)).filter(|own| *own > OVER_SURROUNDINGS * around(time.saturating_sub(span)))
        });
        let distortion =
            (harmonics.fold(0.0, |sum, own| sum + own) / around(gap + direct).max(f64::MIN_POSITIVE)).sqrt();
        // A margin in front would let in the harmonics of a late loudspeaker, which come before its response.
        if self.lead > settings.samples(LEAD_S) {
            let silent = direct.saturating_sub(settings.samples(LEAD_S));
            responses.iter_mut().for_each(|response| response[..silent].fill(0.0));
        }
        let is_cut = rows.iter().all(|row| peak(&row[..gap]) > peak(&row[gap..]));
        Heard { loudspeaker, responses, ratios_db, distortion, is_cut }
    }
}

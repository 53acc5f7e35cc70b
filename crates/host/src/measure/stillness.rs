//! Waits until the microphones have been moved and stand still again, by listening to short sweeps.

use soundzone_signal::{error::Result, progress::Progress};

use super::{
    rig::{Cue, Rig},
    settings::{LATENCY_S, Settings},
    sweep::Sweep,
    take::Rows,
    timing::{lag, noise_share},
};

const PROBE_S: f64 = 0.2;
/// One loudspeaker's direct sound is the same everywhere, but for its delay. The delays between several are not.
const MOST_LOUDSPEAKERS: usize = 3;
const SPACING_S: f64 = 0.1;
/// The silence in front, in which the noise is measured, and the pause that keeps the harmonics out of that.
const NOISE_S: f64 = 0.1;
const PAUSE_S: f64 = 0.05;
/// Beside what noise costs them, two probes' correlation loses less than the first at a microphone that stands, and
/// more than the second after a move of a few centimetres.
const STILL: f64 = 0.01;
const MOVED: f64 = 0.05;
/// With a larger share of noise, neither can be told.
const MOST_NOISE: f64 = 0.1;
/// So many probes in a row must sound like the one before, which leaves about three seconds to step away.
const STILL_PROBES: usize = 3;

/// How the room sounds from one place.
struct Probe {
    responses: Rows,
    noise_share: f64,
}

impl Probe {
    /// The correlation that is lost beyond what noise explains.
    fn difference(&self, other: &Self) -> f64 {
        1.0 - lag(&self.responses, &other.responses).correlation - (self.noise_share + other.noise_share)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Motion {
    /// The microphones are where they were last measured.
    Unmoved,
    Moving,
    /// They have stood for this many probes, which is not yet enough.
    Settling(usize),
    Still,
    /// There is too much noise to tell.
    Unheard,
}

#[derive(Default)]
pub struct Stillness {
    /// At the position that was measured last.
    measured: Option<Probe>,
    latest: Option<Probe>,
    still_probes: usize,
}

impl Stillness {
    /// Plays one probe, which takes about a second.
    pub fn listen(
        &mut self,
        settings: &Settings,
        gain: f64,
        rig: &mut impl Rig,
        progress: &Progress,
    ) -> Result<Motion> {
        let probe = probe(settings, gain, rig, progress)?;
        let is_heard = probe.noise_share < MOST_NOISE;
        let has_stood = is_heard && self.latest.as_ref().is_some_and(|latest| probe.difference(latest) < STILL);
        let has_moved = self.measured.as_ref().is_none_or(|measured| probe.difference(measured) > MOVED);
        self.still_probes = if has_stood && has_moved { self.still_probes + 1 } else { 0 };
        self.latest = Some(probe);
        Ok(match self.still_probes {
            _ if !is_heard => Motion::Unheard,
            _ if !has_moved => Motion::Unmoved,
            0 => Motion::Moving,
            STILL_PROBES.. => Motion::Still,
            probes => Motion::Settling(probes),
        })
    }

    pub fn is_settled(&self) -> bool {
        self.measured.is_some()
    }

    /// Notes the place that is about to be measured, so that the microphones must leave it before the next.
    pub fn settle(&mut self, settings: &Settings, gain: f64, rig: &mut impl Rig, progress: &Progress) -> Result<()> {
        let mut known = self.latest.take().filter(|_| self.still_probes >= STILL_PROBES);
        self.still_probes = 0;
        // One probe alone may have caught a noise, or somebody who was stepping away.
        for _ in 0..if known.is_none() { STILL_PROBES } else { 0 } {
            let probe = probe(settings, gain, rig, progress)?;
            let agrees = known.as_ref().is_some_and(|before| probe.difference(before) < STILL);
            known = Some(probe);
            if agrees {
                break;
            }
        }
        self.measured = known;
        Ok(())
    }
}

fn probe(settings: &Settings, gain: f64, rig: &mut impl Rig, progress: &Progress) -> Result<Probe> {
    let (sweep, all) = (Sweep::new(settings.band_hz, PROBE_S, settings.sample_rate), settings.loudspeakers.len());
    let (played, first) = (all.min(MOST_LOUDSPEAKERS), settings.samples(NOISE_S + PAUSE_S));
    let cue = |index: usize| Cue {
        output: (settings.reference + index * all / played) % all,
        start: first + index * settings.samples(SPACING_S),
        samples: &sweep.samples,
        gain,
    };
    let span = first + settings.samples(played as f64 * SPACING_S + LATENCY_S);
    let frames = span + sweep.samples.len();
    let mut recording = rig.take(&Vec::from_iter((0..played).map(cue)), frames, &progress.uncounted())?;
    recording.remove_offsets();
    let mut deconvolver = sweep.deconvolver(frames, gain);
    let heard = recording.channels[..settings.microphones.len()].iter().map(|channel| {
        let mut noise = deconvolver.response(channel, 0.0, span);
        let response = noise.split_off(settings.samples(NOISE_S));
        (noise, response)
    });
    let (noise, responses): (Rows, Rows) = heard.unzip();
    Ok(Probe { noise_share: noise_share(&noise, &responses), responses })
}

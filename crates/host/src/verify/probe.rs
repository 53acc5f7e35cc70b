//! Short sweeps that find a level and a reference. Unlike a measurement's check, they let loudspeakers be silent.

use soundzone_signal::{
    error::{Error, Result},
    level::{is_clipped, peak},
    progress::Progress,
};

use crate::measure::{
    Cue, LATENCY_S, Rig, Settings,
    levels::{LOWEST_DB, clipping, gain},
    sweep::Sweep,
};

const LEVEL_S: f64 = 0.12;
pub const TIMING_S: f64 = 0.25;
/// The first probe is no louder than this, and each is at most so much louder than the one before.
const QUIET_DB: f64 = -45.0;
const STEP_DB: f64 = 25.0;
/// A probe should peak below this. Long sweeps fill the room's modes further, and several sound at once.
const HEADROOM: f32 = 0.2;
/// A response's peak over its median magnitude: one that is heard, and one that needs no rival. That of noise is about six.
const HEARD: f32 = 12.0;
const CLEAR: f32 = 100.0;
/// The treble starts at this share of the sweep's top, or at the frequency.
const TREBLE_SHARE: f64 = 0.25;
const TREBLE_HZ: f64 = 1000.0;

/// The highest level up to that of `settings` at which no loudspeaker clips a microphone.
pub fn level_db(settings: &Settings, rig: &mut impl Rig, progress: &Progress) -> Result<f64> {
    let (probe, outputs) = (Sweep::new(settings.band_hz, LEVEL_S, settings.sample_rate), settings.loudspeakers.len());
    let (length, mut most_db) = (probe.samples.len(), settings.level_db);
    let mut probe_db = most_db.min(QUIET_DB);
    loop {
        let cue = |output: usize| Cue { output, start: output * length, samples: &probe.samples, gain: gain(probe_db) };
        let cues = Vec::from_iter((0..outputs).map(cue));
        let mut recording = rig.take(&cues, outputs * length + settings.samples(LATENCY_S), progress)?;
        if let Some(input) = recording.channels.iter().position(|channel| is_clipped(channel)) {
            (probe_db, most_db) = (probe_db - 12.0, probe_db - 12.0);
            if probe_db < LOWEST_DB {
                return Err(clipping(settings, input));
            }
            continue;
        }
        recording.remove_offsets();
        // Noise counts as sound here, so the next probe may find more room.
        let highest = recording.channels.iter().map(|channel| peak(channel)).fold(1e-9, f32::max);
        let room_db = 20.0 * f64::from(HEADROOM / highest).log10();
        if probe_db >= most_db || room_db < 1.0 {
            return Ok(most_db.min(probe_db + room_db).max(LOWEST_DB));
        }
        probe_db = most_db.min(probe_db + room_db.min(STEP_DB));
    }
}

/// The first loudspeaker whose treble is clear, or else the one that is heard best. A subwoofer gives a poor timing.
pub fn reference(settings: &Settings, rig: &mut impl Rig, progress: &Progress) -> Result<usize> {
    let (probe, searched) = (Sweep::new(settings.band_hz, TIMING_S, settings.sample_rate), settings.samples(LATENCY_S));
    let treble = (TREBLE_SHARE * settings.band_hz[1]).min(TREBLE_HZ) / f64::from(settings.sample_rate);
    let mut deconvolver = probe.deconvolver(probe.samples.len() + searched, 1.0);
    let mut best = (0, [0.0; 2]);
    for output in 0..settings.loudspeakers.len() {
        let cue = Cue { output, start: 0, samples: &probe.samples, gain: gain(settings.level_db) };
        let recording = rig.take(&[cue], probe.samples.len() + searched, progress)?;
        let bands: [&dyn Fn(f64) -> f64; 2] =
            [&|cycles| (1.0 + (treble / cycles).powi(4)).recip(), &|cycles| (1.0 + (cycles / treble).powi(4)).recip()];
        let clarities = bands.map(|band| {
            let each =
                recording.channels.iter().map(|channel| clarity(&deconvolver.in_band(channel, 0.0, searched, band)));
            Some(each.fold(0.0, f32::max)).filter(|clarity| *clarity > HEARD).unwrap_or(0.0)
        });
        if clarities > best.1 {
            best = (output, clarities);
        }
        if clarities[0] > CLEAR {
            break;
        }
    }
    (best.1 != [0.0; 2]).then_some(best.0).ok_or_else(|| {
        Error::device("no microphone hears any loudspeaker; check the cables, the gains and the channel lists, or raise --level-db")
    })
}

fn clarity(response: &[f32]) -> f32 {
    let mut magnitudes = Vec::from_iter(response.iter().map(|sample| sample.abs()));
    magnitudes.sort_by(f32::total_cmp);
    peak(response) / magnitudes[magnitudes.len() / 2].max(1e-12)
}

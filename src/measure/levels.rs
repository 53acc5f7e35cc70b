//! Before the long sweeps: finds a level that clips nothing, from a quiet start, and channels that are silent or reversed.

use super::{Cue, LATENCY_S, Rig, Settings, sweep::Sweep};
use crate::{
    error::{Error, Result},
    level::{first_peak, is_clipped, peak},
    progress::Progress,
};

const PROBE_S: f64 = 0.25;
/// The first probe is no louder than this, and each is at most so much louder than the one before.
const QUIET_DB: f64 = -45.0;
const STEP_DB: f64 = 25.0;
/// A probe should peak below this. A long sweep fills the room's modes further.
const HEADROOM: f32 = 0.4;
pub const LOWEST_DB: f64 = -70.0;
/// A response's peak is at least this many times its median magnitude. That of noise is about six.
const HEARD: f32 = 12.0;
/// Bass and treble are looked at alone too, so that neither rumble nor hiss hides a loudspeaker.
const SPLIT_HZ: [f64; 2] = [200.0, 1000.0];

pub fn gain(level_db: f64) -> f64 {
    10f64.powf(level_db / 20.0)
}

pub fn clipping(settings: &Settings, input: usize) -> Error {
    Error::device(format!("{} clips even at {LOWEST_DB} dBFS; turn its gain down", settings.input_name(input)))
}

/// Gives the level in dBFS to measure at.
pub fn check(settings: &Settings, rig: &mut impl Rig, progress: &Progress) -> Result<f64> {
    let probe = Sweep::new(settings.band_hz, PROBE_S, settings.sample_rate);
    let frames = probe.samples.len() + settings.samples(LATENCY_S);
    let (outputs, inputs, mut level_db) = (settings.outputs(), settings.inputs(), settings.level_db);
    progress.begin("checking the levels", outputs);
    // `[output][input]`: the sign of the first sound, or 0 for none.
    let mut signs: Vec<Vec<f32>> = Vec::new();
    for output in 0..outputs {
        let mut probe_db = level_db.min(QUIET_DB);
        let channels = loop {
            let cue = Cue { output, start: 0, samples: &probe.samples, gain: gain(probe_db) };
            let channels = rig.take(&[cue], frames, &progress.uncounted())?.channels;
            if let Some(input) = channels.iter().position(|channel| is_clipped(channel)) {
                (probe_db, level_db) = (probe_db - 12.0, probe_db - 12.0);
                if probe_db < LOWEST_DB {
                    return Err(clipping(settings, input));
                }
                continue;
            }
            // Noise counts as sound here, so the next probe may find more room.
            let room_db =
                20.0 * f64::from(HEADROOM / channels.iter().map(|channel| peak(channel)).fold(1e-9, f32::max)).log10();
            if probe_db >= level_db || room_db < 1.0 {
                level_db = level_db.min(probe_db + room_db).max(LOWEST_DB);
                break channels;
            }
            probe_db = level_db.min(probe_db + room_db.min(STEP_DB));
        };
        signs.push(channels.iter().map(|channel| sign_of_sound(channel, &probe, settings)).collect());
        progress.advance(1)?;
    }

    let (loudspeakers, microphones) = (settings.loudspeakers.len(), settings.microphones.len());
    // The loopback is a pair of its own.
    let is_pair = |output: usize, input: usize| (output < loudspeakers) == (input < microphones);
    let vote = |output: usize, input: usize| if is_pair(output, input) { signs[output][input] } else { 0.0 };
    let deaf = (0..inputs)
        .filter(|input| (0..outputs).all(|output| vote(output, *input) == 0.0))
        .map(|input| settings.input_name(input));
    let mute = (0..outputs)
        .filter(|output| (0..inputs).all(|input| vote(*output, input) == 0.0))
        .map(|output| settings.output_name(output));
    let silent: Vec<String> = mute.chain(deaf).collect();
    if silent.len() == inputs + outputs {
        return Err(Error::device(
            "no microphone hears any loudspeaker; check the cables, the gains and the channel lists, or raise --level-db",
        ));
    } else if !silent.is_empty() {
        return Err(Error::device(format!(
            "silent: {}; check the cables and gains, or leave those channels out",
            silent.join(", ")
        )));
    }

    // Where all are reversed alike, none is.
    let usual = signs[..loudspeakers].iter().flat_map(|row| &row[..microphones]).sum::<f32>().signum();
    let is_reversed = |votes: Vec<f32>| usual * votes.iter().sum::<f32>() < 0.0;
    let reversed: Vec<bool> =
        signs[..loudspeakers].iter().map(|row| is_reversed(row[..microphones].to_vec())).collect();
    let corrected = |input: usize| {
        (0..loudspeakers).map(|output| signs[output][input] * if reversed[output] { -1.0 } else { 1.0 }).collect()
    };
    let names = (0..loudspeakers).filter(|output| reversed[*output]).map(|output| settings.output_name(output));
    for name in names
        .chain((0..microphones).filter(|input| is_reversed(corrected(*input))).map(|input| settings.input_name(input)))
    {
        progress.warn(format!(
            "{name} looks reversed in polarity; it is measured as it is, so if you change its wiring, measure again"
        ));
    }
    if level_db < settings.level_db {
        progress.warn(format!("the sweeps play at {level_db:.0} dBFS, to keep the microphones from clipping"));
    }
    Ok(level_db)
}

fn sign_of_sound(recording: &[f32], probe: &Sweep, settings: &Settings) -> f32 {
    let [bass, treble] = SPLIT_HZ.map(|hz| hz / f64::from(settings.sample_rate));
    let bands: [&dyn Fn(f64) -> f64; 3] = [&|_| 1.0, &|cycles| (1.0 + (treble / cycles).powi(4)).recip(), &|cycles| {
        (1.0 + (cycles / bass).powi(4)).recip()
    }];
    let mut deconvolver = probe.deconvolver(recording.len(), 1.0);
    let sign_in = |band: &dyn Fn(f64) -> f64| {
        let response =
            deconvolver.in_band(recording, -(settings.samples(0.02) as f64), settings.samples(LATENCY_S), band);
        let mut magnitudes: Vec<f32> = response.iter().map(|sample| sample.abs()).collect();
        magnitudes.sort_by(f32::total_cmp);
        (peak(&response) > HEARD * magnitudes[magnitudes.len() / 2])
            .then(|| first_peak(&response))
            .flatten()
            .map(|time| response[time].signum())
    };
    bands.into_iter().find_map(sign_in).unwrap_or(0.0)
}

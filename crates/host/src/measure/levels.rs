//! Before the long sweeps: finds a level that clips nothing, from a quiet start, and channels that are
//! silent, reversed or late.

use soundzone_signal::{
    error::{Error, Result},
    level::{first_peak, is_clipped, peak},
    progress::Progress,
};

use super::{
    rig::{Cue, Rig},
    settings::{LATENCY_S, Settings},
    sweep::Sweep,
};

const PROBE_S: f64 = 0.25;
/// The first probe is no louder than this, and each is at most so much louder than the one before.
const QUIET_DB: f64 = -45.0;
const STEP_DB: f64 = 25.0;
/// A probe should peak below this. Long sweeps fill the room's modes further, and several sound at once.
const HEADROOM: f32 = 0.3;
pub const LOWEST_DB: f64 = -70.0;
/// A response's peak is at least this many times its median magnitude. That of noise is about six.
const HEARD: f32 = 12.0;
/// Bass and treble are looked at alone too, so that neither rumble nor hiss hides a loudspeaker.
const SPLIT_HZ: [f64; 2] = [200.0, 1000.0];
/// A subwoofer and a few metres of air together make a sound less late than this.
const LATE_S: f64 = 0.05;

pub fn gain(level_db: f64) -> f64 {
    10f64.powf(level_db / 20.0)
}

pub fn clipping(settings: &Settings, input: usize) -> Error {
    Error::device(format!("{} clips even at {LOWEST_DB} dBFS; turn its gain down", settings.input_name(input)))
}

pub struct Checked {
    /// To measure at, in dBFS.
    pub level_db: f64,
    /// Each loudspeaker's first sound after the reference's, in samples.
    pub delays: Vec<i64>,
    /// How far into a recording the reference was first heard, in samples.
    pub latency: usize,
}

pub fn check(settings: &Settings, rig: &mut impl Rig, progress: &Progress) -> Result<Checked> {
    let probe = Sweep::new(settings.band_hz, PROBE_S, settings.sample_rate);
    let frames = probe.samples.len() + settings.samples(LATENCY_S);
    let (outputs, inputs, mut level_db) = (settings.outputs(), settings.inputs(), settings.level_db);
    let (loudspeakers, microphones) = (settings.loudspeakers.len(), settings.microphones.len());
    // The loopback is a pair of its own.
    let is_pair = |output: usize, input: usize| (output < loudspeakers) == (input < microphones);
    progress.begin("checking the levels", outputs);
    // `[output][input]`: the sign of the first sound, or 0 for none.
    let mut signs: Vec<Vec<f32>> = Vec::new();
    // Each output's first sound on the streams' own count, and the xruns until then, which shift that count.
    let (mut arrivals, mut xruns, mut latency) = (Vec::new(), Vec::new(), 0);
    for output in 0..outputs {
        let mut probe_db = level_db.min(QUIET_DB);
        let recording = loop {
            let cue = Cue { output, start: 0, samples: &probe.samples, gain: gain(probe_db) };
            let recording = rig.take(&[cue], frames, &progress.uncounted())?;
            let channels = &recording.channels;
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
                break recording;
            }
            probe_db = level_db.min(probe_db + room_db.min(STEP_DB));
        };
        let sounds: Vec<_> = recording.channels.iter().map(|channel| first_sound(channel, &probe, settings)).collect();
        signs.push(sounds.iter().map(|sound| sound.map_or(0.0, |(_, sign)| sign)).collect());
        let own = sounds.iter().enumerate().filter(|(input, _)| is_pair(output, *input));
        let arrival = own.filter_map(|(_, sound)| Some(sound.as_ref()?.0)).min().unwrap_or(0);
        if output == settings.reference_output() {
            latency = arrival;
        }
        arrivals.push(arrival as i64 - recording.start);
        xruns.push(recording.xruns);
        progress.advance(1)?;
    }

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
    let earliest = arrivals[..loudspeakers].iter().copied().min().unwrap_or(0);
    for (output, arrival) in arrivals[..loudspeakers].iter().enumerate().filter(|_| xruns[0] == xruns[outputs - 1]) {
        let late_s = (arrival - earliest) as f64 / f64::from(settings.sample_rate);
        if late_s > LATE_S {
            progress.warn(format!(
                "{} sounds {:.0} ms after the earliest one, as a wireless or a distant one does; the responses hold that \
                 delay, but zones need it to stay the same to the sample, and filters long enough to span it",
                settings.output_name(output),
                1e3 * late_s
            ));
        }
    }
    let delays =
        arrivals[..loudspeakers].iter().map(|arrival| arrival - arrivals[settings.reference_output()]).collect();
    Ok(Checked { level_db, delays, latency })
}

/// Its time in samples, and its sign. `None` if nothing was heard.
fn first_sound(recording: &[f32], probe: &Sweep, settings: &Settings) -> Option<(usize, f32)> {
    let [bass, treble] = SPLIT_HZ.map(|hz| hz / f64::from(settings.sample_rate));
    let bands: [&dyn Fn(f64) -> f64; 3] = [&|_| 1.0, &|cycles| (1.0 + (treble / cycles).powi(4)).recip(), &|cycles| {
        (1.0 + (cycles / bass).powi(4)).recip()
    }];
    let mut deconvolver = probe.deconvolver(recording.len(), 1.0);
    let sound_in = |band: &dyn Fn(f64) -> f64| {
        let response =
            deconvolver.in_band(recording, -(settings.samples(0.02) as f64), settings.samples(LATENCY_S), band);
        let mut magnitudes: Vec<f32> = response.iter().map(|sample| sample.abs()).collect();
        magnitudes.sort_by(f32::total_cmp);
        (peak(&response) > HEARD * magnitudes[magnitudes.len() / 2])
            .then(|| first_peak(&response))
            .flatten()
            .map(|time| (time, response[time].signum()))
    };
    bands.into_iter().find_map(sound_in)
}

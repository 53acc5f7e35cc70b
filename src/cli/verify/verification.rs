//! A whole verification, with no terminal in it.

use std::path::Path;

use soundzone_design::{
    diagnosis::{self, NOISE_S, diagnose, played_inputs},
    preset::Preset,
    room::Room,
};
use soundzone_files::cache::Cached;
use soundzone_host::{
    measure::{Rig, Settings},
    verify::visit,
};
use soundzone_signal::{
    error::{Error, Result, count},
    memory::check_memory,
    progress::Progress,
};

pub use super::outcome::Outcome;

pub const SWEEP_S: f64 = 2.0;
const LOWEST_HZ: f64 = 20.0;
/// Today's responses outlast the room's by this, before the part that is taken for noise.
const SPARE_S: f64 = 0.05;

/// Whoever moves the microphone.
pub trait Operator {
    /// Returns once the microphone stands in this zone. With a microphone for each zone, it is never called.
    fn place(&mut self, zone: &str) -> Result<()>;

    /// Runs `work` while its progress is shown.
    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

pub fn check_microphones(room: &Room, microphones: usize) -> Result<()> {
    if microphones == 1 || microphones == room.zones.len() {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "--microphones names {}; name one that you move, or one for each of the zones {}, in that order",
        count(microphones, "channel"),
        room.zone_names().join(", ")
    )))
}

/// Designs `preset` as `run` would, with the same `cache`, plays it through `rig`, and judges what is heard.
///
/// `settings` gives the rig's channels, rate and clocks, and the sweeps' length and level. The rest comes from the room.
pub fn verify(
    preset: &Preset,
    cache: Option<&Path>,
    settings: &Settings,
    rig: &mut impl Rig,
    operator: &mut impl Operator,
    progress: &Progress,
) -> Result<Outcome> {
    let (preset, is_moved) = (preset.at_rate(settings.sample_rate)?, settings.microphones.len() == 1);
    let room = preset.room();
    diagnosis::check(&preset)?;
    check_microphones(room, settings.microphones.len())?;
    let mut cached = Cached::new(cache, None, &preset, progress);
    let design = operator.watch(|| cached.responses().map(drop).and_then(|()| cached.design()))?;
    let (responses, rate) = (cached.responses()?, f64::from(settings.sample_rate));
    let settings = Settings {
        band_hz: [LOWEST_HZ, diagnosis::highest_hz(responses)],
        length_s: responses.length as f64 / rate + SPARE_S + NOISE_S,
        loopback: None,
        positions: 1,
        ..settings.clone()
    };
    let turn = rate * (settings.sweep_s + settings.length_s) + 3.0 * design.filters.taps() as f64;
    let bytes = 4.0 * turn * (8 * settings.outputs() + 60 * settings.inputs() + 40) as f64;
    check_memory("one take", bytes, "shorten --sweep-s, or use one microphone")?;

    let (inputs, mut seats) = (played_inputs(&preset), Vec::new());
    while seats.len() < room.zones.len() {
        if is_moved {
            operator.place(&room.zones[seats.len()].name)?;
        }
        seats.extend(operator.watch(|| visit((&design.filters, &inputs), &settings, rig, progress))?);
    }
    let diagnosis = operator.watch(|| diagnose((&design, responses), &seats, is_moved, progress))?;
    Ok(Outcome::new(diagnosis, &preset, &settings))
}

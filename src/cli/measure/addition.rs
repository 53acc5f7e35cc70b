//! `measure --add-to`: joins new positions to a finished room's.

use std::path::Path;

use soundzone_design::room::{Responses, Room};
use soundzone_files::{folder::Description, room::load_room};
use soundzone_host::measure::LEAD_S;
use soundzone_signal::{
    error::{Error, Result, count},
    level::first_peak,
    progress::Progress,
};

use crate::cli::room_flags::RoomFlags;

/// Positions in one room are heard within this time of each other.
const SPREAD_S: f64 = 0.025;
/// Neighbouring positions differ by less in their mean level.
pub const MOST_LEVEL_DB: f64 = 3.0;
const MOST_TEMPERATURE_C: f64 = 1.0;

pub fn load(path: &Path) -> Result<Room> {
    let room = load_room(path)?;
    let simulated = || Error::invalid("this room is simulated; name a measured one for --add-to").in_file(&room.path);
    if room.is_simulated() { Err(simulated()) } else { Ok(room) }
}

/// The `--length-s` that the room was measured with, to a hundredth of a second.
pub fn length_s(room: &Room) -> f64 {
    let whole_s = room.response_length() as f64 / f64::from(room.sample_rate());
    ((100.0 * (whole_s - LEAD_S) + 0.01).floor() / 100.0).clamp(0.01, 20.0)
}

/// Those that are `given`, or else the room's own.
pub fn channels(room: &Room, given: Option<Vec<usize>>) -> Result<Vec<usize>> {
    let (channels, needed) = (given.unwrap_or_else(|| room.wiring.channels.clone()), room.loudspeakers.len());
    if channels.len() != needed {
        let message = format!("it has {}; give --loudspeakers a channel for each", count(needed, "loudspeaker"));
        return Err(Error::invalid(message).in_file(&room.path));
    }
    Ok(channels)
}

/// The whole room. `new` describes the new microphones alone, which `flags` have shared out.
pub fn describe(room: &Room, new: &Description, flags: &RoomFlags, progress: &Progress) -> Result<Description> {
    if !flags.has_zones() && room.zones.len() > 1 {
        let example = &room.zones[0].name;
        let message = format!("it has several zones; say which the new positions are in, as in --zone {example}=1-3");
        return Err(Error::invalid(message).in_file(&room.path));
    }
    if (new.temperature_c - room.temperature_c).abs() > MOST_TEMPERATURE_C {
        progress.warn(format!(
            "the room was measured at {} °C, and responses from air of {} °C do not fit those; measure all again",
            room.temperature_c, new.temperature_c
        ));
    }
    let mut whole = Description { microphone_positions: Vec::new(), is_replaceable: false, ..Description::of(room) };
    for mut zone in new.zones.iter().cloned() {
        zone.microphones.iter_mut().chain(&mut zone.check_microphones).for_each(|index| *index += room.microphones);
        match whole.zones.iter_mut().find(|own| own.name == zone.name || !flags.has_zones()) {
            Some(own) => {
                own.microphones.append(&mut zone.microphones);
                own.check_microphones.append(&mut zone.check_microphones);
            }
            None => {
                progress.warn(format!("the room has no zone {:?} yet, so that is added", zone.name));
                whole.zones.push(zone);
            }
        }
    }
    Ok(whole)
}

/// The room's responses, and then the `new` ones. Where the two start differently, silence is put before the earlier.
pub fn join(
    room: &Room,
    whole: &Description,
    new: &Responses,
    has_loopback: bool,
    progress: &Progress,
) -> Result<Responses> {
    let old = room.whole_responses(progress)?;
    let usual_arrival = |responses: &Responses| {
        let mut arrivals = Vec::from_iter(responses.samples.chunks(responses.length).filter_map(first_peak));
        arrivals.sort_unstable();
        arrivals.get(arrivals.len() / 2).copied().unwrap_or(0)
    };
    let [then, now] = [&old, new].map(usual_arrival);
    // A loopback gives both the same time zero, if the room was measured with it too.
    let is_timed = has_loopback && (then.abs_diff(now) as f64) < SPREAD_S * f64::from(old.sample_rate);
    let delays = if is_timed { [0, 0] } else { [now.saturating_sub(then), then.saturating_sub(now)] };
    let joined = Responses::joined(&[(&old, delays[0]), (new, delays[1])])?;
    for zone in &whole.zones {
        let (earlier, added): (Vec<usize>, Vec<usize>) =
            zone.microphones.iter().partition(|index| **index < old.microphones);
        let step_db = 10.0 * (joined.mean_energy(&added) / joined.mean_energy(&earlier)).log10();
        if step_db.abs() > MOST_LEVEL_DB {
            progress.warn(format!(
                "in zone {:?}, the new positions are {step_db:+.1} dB beside the room's own; if a gain or the microphone \
                 has changed, set it back and add them again",
                zone.name
            ));
        }
    }
    Ok(joined)
}

//! The devices that `soundzone devices` shows, and that `soundzone setup` offers.

use cpal::HostId;
use soundzone_signal::error::{Error, Result};

use crate::{
    alsa,
    choice::Direction,
    jack::Patchbay,
    offer::{Named, host_name},
};

/// A device that takes so many channels is a plugin, or was cut off by cpal's list.
const MANY_CHANNELS: usize = 64;
const DIRECTIONS: [Direction; 2] = [Direction::Playback, Direction::Capture];

/// Each host's name, with a line for each of its devices.
pub fn list_devices() -> Vec<(String, Result<Vec<String>>)> {
    alsa::silence();
    let on_jack = || {
        let patchbay = Patchbay::open(&format!("soundzone-{}", std::process::id()))?;
        Ok(DIRECTIONS.into_iter().flat_map(|direction| patchbay.describe_clients(direction)).collect())
    };
    let on_host = |id: HostId| {
        let host = cpal::host_from_id(id).map_err(|cause| Error::device(cause.to_string()))?;
        Ok(Named::all(&host)?.iter().map(line).collect())
    };
    let jack = cfg!(target_os = "linux").then(|| ("jack".into(), on_jack()));
    jack.into_iter().chain(cpal::ALL_HOSTS.iter().map(|id| (host_name(*id), on_host(*id)))).collect()
}

/// A device that can be opened now.
pub struct OfferedDevice {
    pub host: String,
    pub name: String,
    pub description: String,
    /// For playback and for capture. A plugin's, which takes any number, are `None`.
    pub channels: [Option<usize>; 2],
}

/// Those of every host, or of the one that is `wanted`.
pub fn offered_devices(wanted: Option<&str>) -> Vec<OfferedDevice> {
    alsa::silence();
    let (is_wanted, mut offered) = (|host: &str| wanted.is_none_or(|own| own.eq_ignore_ascii_case(host)), Vec::new());
    let patchbay =
        is_wanted("jack").then(|| Patchbay::open(&format!("soundzone-{}", std::process::id())).ok()).flatten();
    for (side, direction) in DIRECTIONS.into_iter().enumerate() {
        for (name, ports) in patchbay.iter().flat_map(|patchbay| patchbay.clients(direction)) {
            let channels = [0, 1].map(|own| Some(if own == side { ports } else { 0 }));
            offered.push(OfferedDevice { host: "jack".into(), name, description: String::new(), channels });
        }
    }
    for id in cpal::ALL_HOSTS.iter().filter(|id| is_wanted(&host_name(**id))) {
        let all = cpal::host_from_id(*id).ok().and_then(|host| Named::all(&host).ok());
        offered.extend(all.into_iter().flatten().map(|named| OfferedDevice {
            host: host_name(*id),
            description: named.description(),
            channels: DIRECTIONS.map(|direction| match most_channels(&named, direction).unwrap_or(0) {
                MANY_CHANNELS.. => None,
                most => Some(most),
            }),
            name: named.name,
        }));
    }
    offered
}

fn most_channels(named: &Named, direction: Direction) -> Option<usize> {
    named.configurations(direction, 1, 48_000).ok()?.most_channels
}

fn line(named: &Named) -> String {
    let sides = DIRECTIONS.into_iter().filter_map(|direction| {
        Some(match most_channels(named, direction)? {
            MANY_CHANNELS.. => format!("{MANY_CHANNELS} or more {direction} channels"),
            most => format!("{most} {direction} channels"),
        })
    });
    let sides = sides.reduce(|a, b| format!("{a}, {b}")).unwrap_or_else(|| "busy or absent".into());
    format!("{}: {sides} ({})", named.name, named.description())
}

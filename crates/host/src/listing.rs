//! What `soundzone devices` shows.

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

fn line(named: &Named) -> String {
    let sides = DIRECTIONS.into_iter().filter_map(|direction| {
        Some(match named.configurations(direction, 1, 48_000).ok()?.most_channels? {
            MANY_CHANNELS.. => format!("{MANY_CHANNELS} or more {direction} channels"),
            most => format!("{most} {direction} channels"),
        })
    });
    let sides = sides.reduce(|a, b| format!("{a}, {b}")).unwrap_or_else(|| "busy or absent".into());
    format!("{}: {sides} ({})", named.name, named.description())
}

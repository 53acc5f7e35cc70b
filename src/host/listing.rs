//! What `soundzone devices` shows.

use cpal::{Device, HostId, traits::HostTrait};

use super::{
    devices::{Direction, MOST_LISTED, configurations, description, device_name, host_name, silence_alsa},
    jack::Patchbay,
};
use crate::error::{Error, Result};

/// Each host's name, with a line for each of its devices.
pub fn list_devices() -> Vec<(String, Result<Vec<String>>)> {
    silence_alsa();
    let directions = [Direction::Playback, Direction::Capture];
    let on_jack = || {
        let patchbay = Patchbay::open(&format!("soundzone-{}", std::process::id()))?;
        let lines = directions.into_iter().flat_map(|direction| {
            patchbay
                .clients(direction)
                .into_iter()
                .map(move |(name, ports)| format!("{name}: {ports} {direction} channels"))
        });
        Ok(lines.collect())
    };
    let line = |device: Device| {
        let sides = directions.into_iter().filter_map(|direction| {
            let most = configurations(&device, direction).ok()?.iter().map(|range| range.channels()).max()?;
            Some(format!("{most}{} {direction} channels", if most == MOST_LISTED { " or more" } else { "" }))
        });
        let sides = sides.reduce(|a, b| format!("{a}, {b}")).unwrap_or_else(|| "busy or absent".into());
        format!("{}: {sides} ({})", device_name(&device), description(&device))
    };
    let on_host = |id: HostId| {
        let devices = cpal::host_from_id(id).and_then(|host| host.devices());
        devices.map(|devices| devices.map(line).collect()).map_err(|cause| Error::device(cause.to_string()))
    };
    cpal::ALL_HOSTS
        .iter()
        .map(|id| (host_name(*id), if host_name(*id) == "jack" { on_jack() } else { on_host(*id) }))
        .collect()
}

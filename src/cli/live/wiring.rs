//! Where the loudspeakers are played: as the flags say, or else as the sources' rooms recorded.

use std::path::PathBuf;

use soundzone_player::live::Player;
use soundzone_signal::{
    error::{Error, ErrorKind, Result},
    wiring::Wiring,
};

use super::output::Output;

/// The part of the sources' wiring that no flag overrides. They must agree on it.
pub fn from_sources(sources: &[(PathBuf, Wiring)], flags: &Output) -> Result<Wiring> {
    let in_force = |wiring: &Wiring| Wiring {
        host: wiring.host.clone().filter(|_| flags.host.is_none()),
        device: wiring
            .device
            .clone()
            .filter(|_| flags.device.is_none() && !flags.no_connect && wiring.is_on(flags.host.as_deref())),
        channels: if flags.output_channels.is_none() { wiring.channels.clone() } else { Vec::new() },
    };
    let mut known =
        sources.iter().map(|(path, wiring)| (path, in_force(wiring))).filter(|(_, wiring)| !wiring.is_unknown());
    let Some((first, wiring)) = known.next() else { return Ok(Wiring::default()) };
    match known.find(|(_, other)| *other != wiring) {
        None => Ok(wiring),
        Some((path, other)) => Err(Error::invalid(format!(
            "its loudspeakers are on {other}, but those of {} on {wiring}; \
             say which holds with --host, --device and --output-channels",
            first.display()
        ))
        .in_file(path)),
    }
}

/// Whether the playing preset's room has been saved with another wiring. Open streams keep their channels.
pub fn has_changed(player: &Player, recorded: &Wiring, flags: &Output) -> bool {
    let playing = player.design().filter(|_| player.bank.options.listen.is_none());
    let now = playing.and_then(|own| from_sources(&[(PathBuf::new(), own.preset.room().wiring.clone())], flags).ok());
    now.is_some_and(|now| !now.is_unknown() && now != *recorded)
}

/// Adds where a device that cannot be had was named, since the user did not type it.
pub fn explain(error: Error, recorded: &Wiring) -> Error {
    if recorded.is_unknown() || error.kind() != ErrorKind::Device {
        return error;
    }
    Error::device(format!(
        "{error}. The room has its loudspeakers on {recorded}; --host, --device and --output-channels override that"
    ))
}

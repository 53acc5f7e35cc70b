//! Live sound, on cpal and on JACK.
//!
//! The callbacks' logic, in `playback` and `bridge`, takes plain slices and times, so that tests
//! can drive it with simulated devices. Only `offer`, `cpal_stream`, `alsa` and `jack` touch real ones.

#[cfg_attr(not(target_os = "linux"), path = "no_alsa.rs")]
mod alsa;
mod bridge;
mod callbacks;
mod connections;
mod cpal_stream;
mod devices;
mod drift;
mod file_input;
mod gains;
#[cfg_attr(not(target_os = "linux"), path = "no_jack.rs")]
mod jack;
mod listing;
mod meters;
mod offer;
mod overload;
mod playback;
mod pulse;
mod rig;
mod streams;
mod tap;
#[cfg(any(test, feature = "bench-internals"))]
pub mod two_clocks;
mod watchdog;

#[cfg(test)]
mod tests;

pub use {
    connections::Connections,
    devices::{Channels, DeviceChoice, Devices},
    file_input::{FileInput, PlayedFile},
    gains::{Mixer, check_gain_db, fader_gain_db, parse_gain_db, parse_number},
    listing::list_devices,
    meters::{Meters, Reading},
    overload::Overload,
    playback::{Chain, Input},
    rig::DeviceRig,
    streams::Streams,
    tap::Tapped,
};
#[cfg(test)]
pub use {playback::Playback, tap::tap};

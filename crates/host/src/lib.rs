//! Live sound, on cpal and on JACK.
//!
//! The callbacks' logic, in `bridge` and the player's `Playback`, takes plain slices and times, so that tests
//! can drive it with simulated devices. Only `offer`, `cpal_stream`, `alsa` and `jack` touch real ones.

#[cfg_attr(not(target_os = "linux"), path = "no_alsa.rs")]
mod alsa;
mod bridge;
mod callbacks;
mod choice;
mod connections;
mod cpal_stream;
mod devices;
mod drift;
mod heartbeat;
#[cfg_attr(not(target_os = "linux"), path = "no_jack.rs")]
mod jack;
mod link;
mod listing;
pub mod measure;
mod offer;
mod open_stream;
mod overload;
mod own_device;
mod recorder;
mod rig;
mod sinks;
mod streams;
#[cfg(any(test, feature = "simulated"))]
pub mod two_clocks;
pub mod verify;
mod watchdog;

#[cfg(test)]
mod tests;
#[cfg(test)]
mod three_clocks;

pub use {
    choice::{Channels, DeviceChoice, OwnInput},
    connections::Connections,
    devices::Devices,
    link::Link,
    listing::{OfferedDevice, list_devices, offered_devices},
    overload::Overload,
    rig::{DeviceRig, Peaks},
    sinks::Sinks,
    streams::{Feeds, Streams},
};

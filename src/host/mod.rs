//! Live sound, on cpal.
//!
//! The callbacks' logic, in `playback` and `bridge`, takes plain slices and times, so that tests
//! can drive it with simulated devices. Only `devices`, `jack` and `streams` touch real ones.

mod bridge;
mod devices;
mod file_input;
#[cfg_attr(not(target_os = "linux"), path = "no_jack.rs")]
mod jack;
mod meters;
mod playback;
mod splice;
mod streams;

#[cfg(test)]
mod tests;

pub use {
    devices::{DeviceChoice, Devices, list_devices},
    file_input::FileInput,
    meters::{Meters, Reading},
    streams::Streams,
};

//! Sound zones: one loudspeaker array plays different programs to different seats.
//!
//! [`design`] turns a [`Preset`] and its [`Room`] into [`Filters`]. An [`Engine`] plays them in an
//! audio callback, and its [`EngineHandle`] fades it to others from any other thread.
//!
//! ```no_run
//! use soundzone::{Engine, EngineOptions, Preset, design};
//!
//! let filters = design(&Preset::load("presets/living-room.toml")?)?;
//! let (mut engine, mut handle) = Engine::new(&filters, &EngineOptions::default())?;
//!
//! // In the audio callback, on interleaved frames:
//! let input = vec![0.0; 256 * engine.inputs()];
//! let mut output = vec![0.0; 256 * engine.loudspeakers()];
//! engine.process(&input, &mut output);
//!
//! // On another thread:
//! handle.switch(&design(&Preset::load("presets/living-room-quiet.toml")?)?)?;
//! # Ok::<(), soundzone::Error>(())
//! ```

// Some helpers in the library's modules serve only the commands.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[cfg(test)]
mod counting;
mod design;
mod engine;
mod error;
mod filters;
mod formats;
mod fourier;
mod level;
mod limits;
mod memory;
mod preset;
mod progress;
mod resample;
mod room;
mod vectorised;
mod wiring;

#[cfg(feature = "rack")]
mod analysis;
#[cfg(feature = "rack")]
mod cache;
#[cfg(feature = "rack")]
mod noise;
#[cfg(feature = "rack")]
mod playable;
#[cfg(feature = "rack")]
mod source;
#[cfg(feature = "rack")]
mod tuning;
#[cfg(feature = "rack")]
mod watch;

/// It serves the plugin, and is no part of the library's interface.
#[cfg(feature = "rack")]
#[doc(hidden)]
pub mod rack;

#[cfg(feature = "cli")]
mod channel_mask;
#[cfg(feature = "cli")]
mod channels;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "cli")]
mod control;
#[cfg(feature = "cli")]
mod host;
#[cfg(feature = "cli")]
mod import;
#[cfg(feature = "cli")]
mod listening;
#[cfg(feature = "cli")]
mod measure;
#[cfg(feature = "cli")]
mod placement;
#[cfg(feature = "cli")]
mod player;
#[cfg(feature = "cli")]
mod report;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as command_line;
#[cfg(feature = "bench-internals")]
#[doc(hidden)]
pub use host::two_clocks::TwoClocks;
pub use {
    design::{design, design_with_progress},
    engine::{Engine, EngineHandle, EngineOptions},
    error::{Error, ErrorKind},
    filters::Filters,
    preset::Preset,
    progress::Progress,
    room::Room,
};

//! Bytes to rooms, presets, filters and designs, and back.

pub mod audio;
pub mod cache;
pub mod calibration;
pub mod document;
pub mod filters;
pub mod folder;
pub mod foreign;
mod habits;
pub mod inputs;
mod keys;
pub mod last_room;
pub mod layout;
pub mod mark;
mod measured;
pub mod open;
pub mod packet;
pub mod playlist;
pub mod preset;
pub mod room;
pub mod staged;
pub mod starter;
pub mod text;
pub mod track;
pub mod tuning;
pub mod wav;
mod wiring;

/// What a source is called: its file's name, without the ending.
pub fn stem(path: &std::path::Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

//! Reads a preset's file.

use std::path::Path;

use soundzone_design::{
    preset::{Preset, PresetTable},
    room::Room,
};
use soundzone_signal::error::Result;

use crate::{
    document::{Document, Kind},
    room::load_room,
};

/// Reads and checks a preset, and the description of its room.
pub fn load_preset(path: impl AsRef<Path>) -> Result<Preset> {
    parse_preset(&Document::read(path.as_ref())?, &|folder| load_room(folder))
}

/// It is not generic, since each crate that called it would then compile a TOML reader of its own.
pub fn parse_preset(document: &Document, room_in: &dyn Fn(&Path) -> Result<Room>) -> Result<Preset> {
    document.check_format(Kind::Preset)?;
    let table: PresetTable = document.parse()?;
    let folder = document.resolve(&table.room)?;
    let room = if folder.exists() { room_in(&folder) } else { document.origin().at(&table.room, room_in(&folder)) }?;
    Preset::check(&table, document, room)
}

//! Reads `room.toml`.

use std::path::Path;

use soundzone_design::room::Room;
use soundzone_signal::error::{Error, ErrorKind, Result};

use crate::document::{Document, Kind};

pub const ROOM_FILE: &str = "room.toml";

/// Reads a room's folder, or the `room.toml` in it.
pub fn load_room(path: impl AsRef<Path>) -> Result<Room> {
    let path = path.as_ref();
    if !path.exists() {
        let message = format!("there is no such room; name a folder that holds a {ROOM_FILE}");
        return Err(Error::new(ErrorKind::Io, message).in_file(path));
    }
    if path.is_dir() && !path.join(ROOM_FILE).exists() {
        let message = "cannot read it: no such file; check the path, or make a room of that folder's responses with `soundzone import`";
        return Err(Error::new(ErrorKind::Io, message).in_file(&path.join(ROOM_FILE)));
    }
    parse_room(&Document::read(&if path.is_dir() { path.join(ROOM_FILE) } else { path.into() })?)
}

pub fn parse_room(document: &Document) -> Result<Room> {
    document.check_format(Kind::Room)?;
    Room::check(&document.parse()?, document)
}

//! Loudspeakers, zones, and the impulse responses between them.

use std::{path::Path, sync::Arc};

use soundzone_design::{
    in_memory::InMemory,
    room::{self as inner, Responses},
};
use soundzone_files::room::load_room;
use soundzone_signal::{
    error as inner_error,
    level::usable,
    limits::{MAX_MICROPHONES, MAX_ROOM_LOUDSPEAKERS, MAX_TAPS, check_count, check_sample_rate},
};

use super::{
    error::{Error, Result},
    room_layout::RoomLayout,
};

const LABEL: &str = "the room";

/// A checked description of a room. Responses in files are read, and simulated ones made, when a design needs them.
#[derive(Clone, Debug)]
pub struct Room(pub(crate) inner::Room);

impl Room {
    /// Reads a room's folder, or the `room.toml` in it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        load_room(path.as_ref()).map(Self).map_err(Error)
    }

    /// Copies `responses`, which are `[loudspeaker][microphone][sample]` at `sample_rate` Hz.
    ///
    /// They must share one time base and one gain. Shorter ones are taken to end in silence.
    pub fn from_responses<Row: AsRef<[f32]>>(
        responses: &[impl AsRef<[Row]>],
        sample_rate: u32,
        layout: &RoomLayout,
    ) -> Result<Self> {
        let rows = Vec::from_iter(responses.iter().map(|rows| Vec::from_iter(rows.as_ref().iter().map(Row::as_ref))));
        let in_room = |error: inner_error::Error| Error(error.at(LABEL));
        let responses = gathered(&rows, sample_rate).map_err(in_room)?;
        let table = layout.table(responses.loudspeakers, responses.microphones).map_err(in_room)?;
        let origin = InMemory { label: LABEL, responses: Some(Arc::new(responses)), samples: Vec::new() };
        inner::Room::check(&table, &origin).map(Self).map_err(Error)
    }

    /// The responses' own rate, in Hz.
    pub fn sample_rate(&self) -> u32 {
        self.0.sample_rate()
    }

    /// The loudspeakers' names, in output order.
    pub fn loudspeaker_names(&self) -> Vec<&str> {
        self.0.loudspeaker_names()
    }

    /// The zones' names.
    pub fn zone_names(&self) -> Vec<&str> {
        self.0.zone_names()
    }
}

fn gathered(rows: &[Vec<&[f32]>], sample_rate: u32) -> inner_error::Result<Responses> {
    let (microphones, length) =
        (rows.first().map_or(0, Vec::len), rows.iter().flatten().map(|row| row.len()).max().unwrap_or(0));
    check_sample_rate(sample_rate)?;
    check_count("loudspeakers", rows.len(), MAX_ROOM_LOUDSPEAKERS)?;
    check_count("microphones", microphones, MAX_MICROPHONES)?;
    check_count("samples", length, MAX_TAPS)?;
    let refuse = |message: String| Err(inner_error::Error::invalid(message));
    if let Some(index) = rows.iter().position(|own| own.len() != microphones) {
        let own = rows[index].len();
        return refuse(format!(
            "loudspeaker {index} has {own} responses, but the first has {microphones}; give each one for every microphone"
        ));
    }
    // The room's own temperature counts when they are used.
    let mut responses = Responses::silent(sample_rate, rows.len(), microphones, length, 0.0)?;
    for (index, (place, row)) in responses.samples.chunks_mut(length).zip(rows.iter().flatten()).enumerate() {
        if row.iter().any(|sample| usable(*sample).is_none()) {
            let (from, to) = (index / microphones, index % microphones);
            return refuse(format!(
                "the response from loudspeaker {from} to microphone {to} holds NaN or infinity; correct it"
            ));
        }
        place[..row.len()].copy_from_slice(row);
    }
    Ok(responses)
}

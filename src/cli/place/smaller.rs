//! The room that is left of the candidates.

use std::path::Path;

use soundzone_design::room::{Responses, Room, Zone};
use soundzone_files::{folder::Description, wav::Shape};
use soundzone_signal::{error::Result, progress::Progress};

/// Both kinds keep their order in the room, and all check microphones stay.
pub fn write(
    room: &Room,
    responses: &Responses,
    [played, heard]: [&[usize]; 2],
    folder: &Path,
    progress: &Progress,
) -> Result<()> {
    let mut zones: Vec<Zone> = room.zones.clone();
    for zone in &mut zones {
        if zone.microphones.iter().any(|index| heard.contains(index)) {
            zone.microphones.retain(|index| heard.contains(index));
        } else {
            progress.warn(format!("no microphone was chosen in zone {:?}, so it keeps all of its own", zone.name));
        }
    }
    let is_used = |index: &usize| {
        zones.iter().any(|zone| zone.microphones.contains(index) || zone.check_microphones.contains(index))
    };
    let microphones: Vec<usize> = (0..room.microphones).filter(is_used).collect();
    for index in zones.iter_mut().flat_map(|zone| zone.microphones.iter_mut().chain(&mut zone.check_microphones)) {
        *index = microphones.partition_point(|kept| kept < index);
    }
    let loudspeakers: Vec<usize> = (0..room.loudspeakers.len()).filter(|index| played.contains(index)).collect();
    let description = Description {
        temperature_c: room.temperature_c,
        loudspeakers: loudspeakers.iter().map(|index| room.loudspeakers[*index].clone()).collect(),
        zones,
        microphone_positions: microphones
            .iter()
            .filter_map(|index| room.microphone_positions.get(*index).copied())
            .collect(),
        wiring: room.wiring.of(&loudspeakers),
        is_replaceable: true,
    };
    let shape =
        Shape { sample_rate: responses.sample_rate, channels: microphones.len(), frames: responses.length as u64 };
    let rows = |index: usize| {
        microphones
            .iter()
            .flat_map(|microphone| responses.get(loudspeakers[index], *microphone))
            .copied()
            .collect::<Vec<f32>>()
    };
    description.write(folder, shape, |index, writer| writer.write_rows(&rows(index)), progress)
}

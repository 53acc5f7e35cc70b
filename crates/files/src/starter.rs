//! A first preset for a room, which people go on to edit.

use soundzone_design::{
    preset::stereo_pair,
    room::{Point, Responses, Room},
};

use crate::{document::FORMAT, folder::quoted};

pub const USUAL_DELAY_MS: f64 = 5.0;

pub struct Starter {
    /// The room's folder, from the preset's.
    pub room: String,
    pub delay_ms: f64,
    /// Each one's zone, and the loudspeakers that its mix is made for.
    pub programs: Vec<(String, Vec<String>)>,
    /// Each one's zone, and its position unless that is the zone's middle.
    pub listeners: Vec<(String, Option<Point>)>,
}

impl Starter {
    /// With a stereo program for each zone.
    pub fn new(folder: &str, room: &Room, responses: &Responses) -> Self {
        let program = |(index, name): (usize, &str)| {
            let pair = stereo_pair(room, responses, index).into_iter();
            (name.into(), pair.map(|loudspeaker| room.loudspeakers[loudspeaker].name.clone()).collect())
        };
        let programs = room.zone_names().into_iter().enumerate().map(program).collect();
        Self { room: folder.into(), delay_ms: USUAL_DELAY_MS, programs, listeners: Vec::new() }
    }

    pub fn text(&self) -> String {
        let mut text = format!(
            "format = {FORMAT}\nroom = {}\n# What the filters add to the sound's arrival. More buys separation.\ndelay_ms = {:?}\n",
            quoted(&self.room),
            self.delay_ms
        );
        for (zone, inputs) in &self.programs {
            text += &format!(
                "\n[[programs]]\nzone = {}\n# For each channel of the mix, the loudspeaker that it should seem to come from.\ninputs = [{}]\n",
                quoted(zone),
                Vec::from_iter(inputs.iter().map(|name| quoted(name))).join(", ")
            );
        }
        for (zone, position) in &self.listeners {
            text += &format!("\n[[listeners]]\nzone = {}\n", quoted(zone));
            text.extend(
                position.map(|[x, y, z]| format!("# Between the ears.\nposition = [{x:.3}, {y:.3}, {z:.3}]\n")),
            );
        }
        text
    }
}

#[cfg(test)]
mod tests {
    use soundzone_signal::progress::Progress;

    use super::*;
    use crate::{document::Document, preset::parse_preset, room::parse_room};

    #[test]
    fn each_zone_gets_the_pair_in_front_of_it_by_names_or_by_places() {
        let text = include_str!("../../../rir/living-room/room.toml").replace("48000", "8000");
        let mut room = parse_room(&Document::new("room.toml".as_ref(), &text)).unwrap();
        let responses = room.whole_responses(&Progress::default()).unwrap();
        let mut unplaced = room.clone();
        unplaced.microphone_positions.clear();
        let by_names = Starter::new(".", &unplaced, &responses).programs;
        assert_eq!(Vec::from_iter(by_names.into_iter().flat_map(|(_, inputs)| inputs)), ["L", "R", "L2", "R2"]);

        let names = Vec::from_iter(room.loudspeakers.iter().map(|own| format!("\"{}\" \\ box", own.name)));
        room.loudspeakers.iter_mut().zip(&names).for_each(|(own, name)| own.name.clone_from(name));
        let starter = Starter::new(".", &room, &responses);
        assert_eq!(starter.programs[0].1, names[..2]);
        assert_eq!(starter.programs[1].1, names[6..8]);
        let preset = parse_preset(&Document::new("preset.toml".as_ref(), &starter.text()), &|_| Ok(room.clone()));
        assert_eq!(preset.unwrap().programs.len(), 2);
    }
}

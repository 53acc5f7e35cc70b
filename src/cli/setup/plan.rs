//! All that the user chooses on the page, and the simulated room of it.

use std::{
    collections::{BTreeMap, HashSet},
    ops::RangeInclusive,
};

use serde::{Deserialize, Serialize};
use soundzone_design::room::{Loudspeaker, Point, Responses, Room, TEMPERATURES_C, is_name};
use soundzone_files::{
    document::FORMAT,
    folder::quoted,
    starter::{Starter, USUAL_DELAY_MS},
};
use soundzone_signal::{
    error::{Error, Result},
    limits::{MAX_CHANNELS, check_count},
};

/// A page cannot show more. The commands take larger rooms.
pub const MAX_LOUDSPEAKERS: usize = 128;
const MAX_SEATS: usize = 16;
const MAX_NAME_LETTERS: usize = 64;
pub const SAMPLE_RATE: u32 = 48_000;
const SEAT_RADIUS: f64 = 0.12;
const SUBWOOFER_HZ: [f64; 2] = [20.0, 150.0];

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Plan {
    pub devices: Option<Devices>,
    /// The peak of the test sounds and the sweeps, in dBFS.
    pub level_db: f64,
    pub temperature_c: f64,
    pub size: Point,
    pub rt60_s: f64,
    pub loudspeakers: Vec<PlannedLoudspeaker>,
    pub seats: Vec<Seat>,
    pub delay_ms: f64,
    /// Whether the filters are for a head in the middle of each seat, and not for the whole seat.
    pub has_listeners: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Devices {
    pub host: String,
    pub output: String,
    pub input: String,
    /// How many of their channels are opened.
    pub outputs: usize,
    pub inputs: usize,
    /// Its channel, from 1.
    pub microphone: usize,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlannedLoudspeaker {
    pub name: String,
    /// From 1. A measurement knows the loudspeaker by this, so it can be renamed.
    pub channel: usize,
    pub position: Point,
    pub is_subwoofer: bool,
}

/// It becomes a zone, with a program.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Seat {
    /// A measurement knows the seat by this.
    pub id: u32,
    pub name: String,
    pub position: Point,
    pub facing_deg: f64,
    /// The channels of the loudspeakers that its mix is made for. Without any, a stereo pair is chosen.
    pub inputs: Vec<usize>,
    pub feed: Feed,
}

/// Where a program's sound comes from.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case", deny_unknown_fields)]
pub enum Feed {
    Music,
    Speech,
    File { path: String },
    Device { name: String },
}

impl Feed {
    /// Whether its file or its device has been named yet.
    pub fn is_whole(&self) -> bool {
        !matches!(self, Self::File { path: own } | Self::Device { name: own } if own.trim().is_empty())
    }
}

impl Default for Plan {
    /// A sofa and a desk with four loudspeakers around each, to drag from.
    fn default() -> Self {
        let loudspeakers = [
            ("L", [1.15, 3.55, 1.15]),
            ("R", [2.55, 3.55, 1.15]),
            ("SL", [0.95, 2.0, 1.6]),
            ("SR", [2.7, 2.05, 0.8]),
            ("L2", [5.7, 3.35, 1.15]),
            ("R2", [5.7, 2.25, 1.15]),
            ("SL2", [4.5, 3.6, 0.8]),
            ("SR2", [4.45, 2.0, 1.6]),
        ];
        let loudspeaker = |((name, position), channel): ((&str, Point), usize)| PlannedLoudspeaker {
            name: name.into(),
            channel,
            position,
            is_subwoofer: false,
        };
        let seat = |id: u32, name: &str, position: Point, facing_deg: f64, feed: Feed| Seat {
            id,
            name: name.into(),
            position,
            facing_deg,
            inputs: Vec::new(),
            feed,
        };
        Self {
            devices: None,
            level_db: -20.0,
            temperature_c: 20.0,
            size: [6.6, 5.2, 2.6],
            rt60_s: 0.3,
            loudspeakers: loudspeakers.into_iter().zip(1..).map(loudspeaker).collect(),
            seats: vec![
                seat(1, "sofa", [1.85, 2.35, 1.1], 90.0, Feed::Music),
                seat(2, "desk", [4.8, 2.8, 1.15], 0.0, Feed::Speech),
            ],
            delay_ms: USUAL_DELAY_MS,
            has_listeners: true,
        }
    }
}

fn check_range(what: &str, number: f64, range: RangeInclusive<f64>) -> Result<()> {
    let refusal = || Error::invalid(format!("{what} cannot be {number}; give {} to {}", range.start(), range.end()));
    range.contains(&number).then_some(()).ok_or_else(refusal)
}

fn check_names<'a>(noun: &str, mut names: impl Iterator<Item = &'a String>) -> Result<()> {
    let mut seen = HashSet::new();
    names.try_for_each(|name| match is_name(name) && name.chars().count() <= MAX_NAME_LETTERS {
        true if seen.insert(name) => Ok(()),
        true => Err(Error::invalid(format!("another {noun} is called {name:?}; give each its own name"))),
        false => Err(Error::invalid(format!("that is no name for a {noun}; give 1 to {MAX_NAME_LETTERS} letters"))),
    })
}

impl Plan {
    /// Whether all stands inside the room is not checked here, so that walls and places can be changed in any order.
    pub fn check(&self) -> Result<()> {
        check_count("loudspeakers in a plan", self.loudspeakers.len(), MAX_LOUDSPEAKERS)?;
        check_count("seats in a plan", self.seats.len(), MAX_SEATS)?;
        check_names("loudspeaker", self.loudspeakers.iter().map(|own| &own.name))?;
        check_names("seat", self.seats.iter().map(|own| &own.name))?;
        check_range("the level in dBFS", self.level_db, -70.0..=0.0)?;
        check_range("the temperature in °C", self.temperature_c, TEMPERATURES_C)?;
        check_range("the reverberation time in s", self.rt60_s, 0.05..=3.0)?;
        check_range("the delay in ms", self.delay_ms, 0.0..=100.0)?;
        self.size.iter().try_for_each(|metres| check_range("a side of the room in m", *metres, 0.5..=100.0))?;
        let places = self.loudspeakers.iter().map(|own| own.position).chain(self.seats.iter().map(|own| own.position));
        places.flatten().try_for_each(|metres| check_range("a place in m", metres, 0.0..=100.0))?;
        self.seats.iter().try_for_each(|seat| check_range("a facing in degrees", seat.facing_deg, -360.0..=360.0))?;
        let mut channels = HashSet::new();
        for PlannedLoudspeaker { channel, .. } in &self.loudspeakers {
            check_range("a channel", *channel as f64, 1.0..=MAX_CHANNELS as f64)?;
            if !channels.insert(channel) {
                return Err(Error::invalid(format!("two loudspeakers are on channel {channel}; give each its own")));
            }
        }
        if HashSet::<u32>::from_iter(self.seats.iter().map(|seat| seat.id)).len() < self.seats.len() {
            return Err(Error::invalid("two seats have the same id; give each its own"));
        }
        self.devices.iter().try_for_each(|devices| {
            check_range("the number of outputs", devices.outputs as f64, 1.0..=MAX_LOUDSPEAKERS as f64)?;
            check_range("the number of inputs", devices.inputs as f64, 1.0..=MAX_LOUDSPEAKERS as f64)?;
            check_range("the microphone's channel", devices.microphone as f64, 1.0..=devices.inputs as f64)
        })
    }

    /// What the simulation and the measurement both need.
    pub fn check_whole(&self) -> Result<()> {
        let missing = [("loudspeaker", self.loudspeakers.len()), ("seat", self.seats.len())];
        let missing = missing.into_iter().find(|(_, number)| *number == 0);
        missing.map_or(Ok(()), |(noun, _)| Err(Error::invalid(format!("the plan has no {noun}; add one"))))
    }

    /// The simulation checks this too, but speaks of its file's lines.
    pub fn check_inside(&self) -> Result<()> {
        let loudspeakers = self.loudspeakers.iter().map(|own| (&own.name, own.position, 0.0));
        let mut all = loudspeakers.chain(self.seats.iter().map(|seat| (&seat.name, seat.position, SEAT_RADIUS)));
        let outside = all.find(|(_, place, margin)| {
            (0..3).any(|axis| place[axis] <= *margin || place[axis] >= self.size[axis] - margin)
        });
        outside.map_or(Ok(()), |(name, ..)| {
            Err(Error::invalid(format!(
                "{name} is outside the room, or touches a wall; move it, or make the room larger"
            )))
        })
    }

    pub fn devices(&self) -> Result<&Devices> {
        self.devices.as_ref().ok_or_else(|| Error::invalid("no devices are chosen; choose them in the first step"))
    }

    pub fn channels(&self) -> Vec<usize> {
        self.loudspeakers.iter().map(|own| own.channel).collect()
    }

    pub fn room_loudspeakers(&self) -> Vec<Loudspeaker> {
        let loudspeaker = |own: &PlannedLoudspeaker| Loudspeaker {
            name: own.name.clone(),
            position: Some(own.position),
            band_hz: own.is_subwoofer.then_some(SUBWOOFER_HZ),
            piston: None,
        };
        self.loudspeakers.iter().map(loudspeaker).collect()
    }

    pub fn room_text(&self) -> String {
        let Self { size, rt60_s, .. } = self;
        let mut text = format!(
            "format = {FORMAT}\n\n[simulation]\nsample_rate = {SAMPLE_RATE}\nsize = {size:?}\nrt60_s = {rt60_s:?}\n"
        );
        for PlannedLoudspeaker { name, position, is_subwoofer, .. } in &self.loudspeakers {
            text += &format!("\n[[loudspeakers]]\nname = {}\nposition = {position:?}\n", quoted(name));
            text.extend(is_subwoofer.then(|| format!("band_hz = {SUBWOOFER_HZ:?}\n")));
        }
        for Seat { name, position, facing_deg, .. } in &self.seats {
            text += &format!(
                "\n[[zones]]\nname = {}\ncenter = {position:?}\nfacing_deg = {facing_deg:?}\ngrid = {{ points = 5, spacing = 0.05 }}\n",
                quoted(name)
            );
        }
        text
    }

    /// For `room`, which lies in `folder`. That may have been edited, so only the seats and names that it has count.
    /// `heads` has those listeners, by their seats' ids, that are not in the middle of their zones.
    pub fn preset_text(
        &self,
        folder: &str,
        room: &Room,
        responses: &Responses,
        heads: &BTreeMap<u32, Point>,
    ) -> String {
        let mut starter = Starter { delay_ms: self.delay_ms, ..Starter::new(folder, room, responses) };
        let name = |channel: &usize| {
            let own = self.loudspeakers.iter().find(|own| own.channel == *channel)?;
            room.loudspeaker_names().contains(&own.name.as_str()).then(|| own.name.clone())
        };
        for (zone, inputs) in &mut starter.programs {
            let seat = self.seats.iter().find(|seat| seat.name == *zone && !seat.inputs.is_empty());
            if let Some(names) = seat.and_then(|seat| seat.inputs.iter().map(name).collect()) {
                *inputs = names;
            }
        }
        let head = |zone: &String| heads.get(&self.seats.iter().find(|seat| seat.name == *zone)?.id).copied();
        if self.has_listeners && !room.microphone_positions.is_empty() {
            starter.listeners = room.zones.iter().map(|zone| (zone.name.clone(), head(&zone.name))).collect();
        }
        starter.text()
    }
}

//! What a program says of a room beside its responses.

use soundzone_design::{
    in_memory::given,
    room::{LoudspeakerTable, RoomTable, ZoneTable},
};
use soundzone_signal::error::{Error, Result, count, find_name};

/// The loudspeakers and zones of a room that [`Room::from_responses`](crate::Room::from_responses) makes. Nothing is
/// checked before that.
#[derive(Clone, Debug)]
#[must_use]
pub struct RoomLayout {
    loudspeakers: Vec<String>,
    zones: Vec<(String, [Vec<usize>; 2])>,
    loudspeaker_positions: Option<Vec<[f64; 3]>>,
    microphone_positions: Option<Vec<[f64; 3]>>,
    bands_hz: Vec<(String, [f64; 2])>,
    temperature_c: Option<f64>,
}

impl RoomLayout {
    /// Names the loudspeakers, in the order of their responses. That is also the order of the filters' outputs.
    pub fn new(loudspeakers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            loudspeakers: loudspeakers.into_iter().map(Into::into).collect(),
            zones: Vec::new(),
            loudspeaker_positions: None,
            microphone_positions: None,
            bands_hz: Vec::new(),
            temperature_c: None,
        }
    }

    /// Adds a zone. The filters are fitted to its `microphones`, and scored at its `check_microphones`. With none of
    /// those it is scored where it was fitted, which flatters it. Both count from 0.
    pub fn zone(mut self, name: impl Into<String>, microphones: &[usize], check_microphones: &[usize]) -> Self {
        self.zones.push((name.into(), [microphones.into(), check_microphones.into()]));
        self
    }

    /// In metres, one for each loudspeaker. Virtual sources need these and the microphones' positions.
    pub fn loudspeaker_positions(self, positions: &[[f64; 3]]) -> Self {
        Self { loudspeaker_positions: Some(positions.into()), ..self }
    }

    /// In metres, one for each microphone.
    pub fn microphone_positions(self, positions: &[[f64; 3]]) -> Self {
        Self { microphone_positions: Some(positions.into()), ..self }
    }

    /// All that the loudspeaker of this name may be asked to play, as for a subwoofer.
    pub fn loudspeaker_band_hz(mut self, name: impl Into<String>, low: f64, high: f64) -> Self {
        self.bands_hz.push((name.into(), [low, high]));
        self
    }

    /// How warm the air was when the responses were measured. Default: 20.
    pub fn temperature_c(self, temperature_c: f64) -> Self {
        Self { temperature_c: Some(temperature_c), ..self }
    }

    /// For responses from so many loudspeakers to so many microphones.
    pub(crate) fn table(&self, loudspeakers: usize, microphones: usize) -> Result<RoomTable> {
        let (names, positions) =
            (Vec::from_iter(self.loudspeakers.iter().map(String::as_str)), &self.loudspeaker_positions);
        for (noun, given, needed, what) in [
            ("name", Some(names.len()), loudspeakers, "loudspeaker"),
            ("position", positions.as_ref().map(Vec::len), loudspeakers, "loudspeaker"),
            ("position", self.microphone_positions.as_ref().map(Vec::len), microphones, "microphone"),
        ] {
            if let Some(given) = given.filter(|given| *given != needed) {
                let (given, needed) = (count(given, noun), count(needed, what));
                return Err(Error::invalid(format!(
                    "the layout has {given}, but the responses have {needed}; give one for each"
                )));
            }
        }
        let loudspeaker = |(index, name): (usize, &&str)| LoudspeakerTable {
            file: Some(given(String::new())),
            position: positions.as_ref().map(|positions| given(positions[index].into())),
            ..LoudspeakerTable::new(name)
        };
        let mut tables = Vec::from_iter(names.iter().enumerate().map(loudspeaker));
        for (name, band_hz) in &self.bands_hz {
            tables[find_name("loudspeaker", name, &names)?].band_hz = Some(given(band_hz.into()));
        }
        let mut is_free = vec![true; microphones];
        for index in self.zones.iter().flat_map(|(_, lists)| lists).flatten() {
            match is_free.get_mut(*index).map(std::mem::take) {
                Some(true) => {}
                Some(false) => {
                    return Err(Error::invalid(format!(
                        "microphone {index} is listed twice; give it one zone and one role"
                    )));
                }
                None => {
                    return Err(Error::invalid(format!(
                        "there is no microphone {index}; the responses have 0 to {}",
                        microphones - 1
                    )));
                }
            }
        }
        // The table counts microphones from 1, as a room's file does.
        let numbers = |indices: &[usize]| Some(given(indices.iter().map(|index| index + 1).collect()));
        let zone = |(name, [design, check]): &(String, [Vec<usize>; 2])| ZoneTable {
            microphones: numbers(design),
            check_microphones: numbers(check),
            ..ZoneTable::new(name)
        };
        let points = |points: &Vec<[f64; 3]>| given(points.iter().map(|point| given(point.into())).collect());
        Ok(RoomTable {
            format: 1,
            temperature_c: self.temperature_c.map(given),
            host: None,
            device: None,
            microphone_positions: self.microphone_positions.as_ref().map(points),
            simulation: None,
            loudspeakers: given(tables),
            zones: given(self.zones.iter().map(zone).collect()),
        })
    }
}

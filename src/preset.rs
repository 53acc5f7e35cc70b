//! What the user asked for, validated.

use std::path::{Path, PathBuf};

use serde::Deserialize;
use toml::Spanned;

use crate::{
    error::{Error, Result, find_name},
    filters::Filters,
    formats::document::Document,
    limits::{MAX_CHANNELS, MAX_TAPS, check_count, check_sample_rate},
    room::{Room, TEMPERATURES_C},
};

const METHODS: &[&str] = &["decoupled"];
const UNBUILT_METHODS: &[&str] = &["pm", "vast", "acc", "jpvm+", "jpvm", "sinr", "sweet", "wfs", "nfc-hoa"];
const UNBUILT_KEYS: &[&str] = &[
    "engine",
    "level_db_spl",
    "max_effort_db",
    "noise_db",
    "order",
    "pressure_weight",
    "sample",
    "sinr",
    "sinr_db",
    "sources",
];

/// Rounded up to a power of two, this gives 8192 taps at 44.1 and 48 kHz.
const DEFAULT_DURATION_S: f64 = 0.17;
const DEFAULT_DELAY_MS: f64 = 5.0;

/// A room, programs and design settings.
#[derive(Clone, Debug)]
pub struct Preset {
    pub(crate) path: PathBuf,
    pub(crate) text: String,
    pub(crate) programs: Vec<Program>,
    room: Room,
    sample_rate: u32,
    taps: usize,
    delay_ms: f64,
    /// How warm the room is now, if that is known.
    pub(crate) temperature_c: Option<f64>,
}

/// Content meant for one zone.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub zone: usize,
    /// For each input, the loudspeaker that it was mixed for.
    pub inputs: Vec<usize>,
    pub dark_weight: f64,
    pub regularization: f64,
    pub band_hz: Option<[f64; 2]>,
    pub temperature_tolerance_c: f64,
    /// `None` for full rank.
    pub rank: Option<usize>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PresetFile {
    #[serde(rename = "format")]
    _format: i64,
    room: Spanned<String>,
    sample_rate: Option<Spanned<u32>>,
    taps: Option<Spanned<usize>>,
    delay_ms: Option<Spanned<f64>>,
    temperature_c: Option<Spanned<f64>>,
    programs: Spanned<Vec<ProgramTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[programs]] table")]
struct ProgramTable {
    zone: Spanned<String>,
    #[serde(rename = "method")]
    _method: Option<String>,
    inputs: Spanned<Vec<Spanned<String>>>,
    dark_weight: Option<Spanned<f64>>,
    regularization: Option<Spanned<f64>>,
    temperature_tolerance_c: Option<Spanned<f64>>,
    band_hz: Option<Spanned<Vec<f64>>>,
    rank: Option<Spanned<usize>>,
}

impl Preset {
    /// Reads and checks a preset, and the description of its room.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&Document::read(path.as_ref())?, |folder| Room::load(folder))
    }

    pub(crate) fn parse(document: &Document, load_room: impl FnOnce(&Path) -> Result<Room>) -> Result<Self> {
        document.check_format()?;
        check_methods(document)?;
        let file: PresetFile = document.parse(UNBUILT_KEYS)?;
        let folder = document.resolve(file.room.get_ref());
        let room = if folder.exists() { load_room(&folder) } else { document.at(&file.room, load_room(&folder)) }?;

        let mut sample_rate = room.sample_rate();
        if let Some(written) = &file.sample_rate {
            sample_rate = *written.get_ref();
            document.at(written, check_sample_rate(sample_rate))?;
        }
        let mut taps = ((DEFAULT_DURATION_S * f64::from(sample_rate)) as usize).next_power_of_two();
        if let Some(written) = &file.taps {
            taps = *written.get_ref();
            document.at(written, check_count("taps", taps, MAX_TAPS))?;
        }
        let delay_ms = document.number_or("delay_ms", &file.delay_ms, DEFAULT_DELAY_MS, 0.0..=1e9)?;

        let temperature_c = file
            .temperature_c
            .as_ref()
            .map(|written| document.number("temperature_c", written, TEMPERATURES_C))
            .transpose()?;

        let tables = file.programs.get_ref();
        document.at(&file.programs, check_count("programs", tables.len(), MAX_CHANNELS))?;
        let highest_hz = f64::from(sample_rate.min(room.sample_rate())) / 2.0;
        let programs = tables.iter().map(|table| table.check(document, &room, highest_hz)).collect::<Result<_>>()?;
        let preset = Self {
            path: document.path().into(),
            text: document.text().into(),
            programs,
            room,
            sample_rate,
            taps,
            delay_ms,
            temperature_c,
        };
        document.at(&file.programs, check_count("inputs", preset.inputs(), MAX_CHANNELS))?;
        if preset.delay() >= taps {
            let message = format!(
                "a `delay_ms` of {delay_ms} is {} samples, which is longer than the filters' {taps} taps allow; shorten it, or raise `taps`",
                preset.delay()
            );
            return Err(match &file.delay_ms {
                Some(written) => document.error(written, message),
                None => Error::invalid(message).in_file(document.path()),
            });
        }
        Ok(preset)
    }

    /// The same preset for another sample rate. Its filters keep their duration.
    pub fn at_rate(&self, sample_rate: u32) -> Result<Self> {
        check_sample_rate(sample_rate)?;
        let mut preset = Self { sample_rate, ..self.clone() };
        let taps = (self.taps as f64 * f64::from(sample_rate) / f64::from(self.sample_rate)).round() as usize;
        preset.taps = taps.max(preset.delay() + 1);
        check_count(&format!("taps at {sample_rate} Hz"), preset.taps, MAX_TAPS)
            .map_err(|error| error.in_file(&self.path))?;
        Ok(preset)
    }

    /// The room that the filters are for.
    pub fn room(&self) -> &Room {
        &self.room
    }

    /// The filters' rate, in Hz.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// The filters' length.
    pub fn taps(&self) -> usize {
        self.taps
    }

    /// The number of inputs, over all programs.
    pub fn inputs(&self) -> usize {
        self.programs.iter().map(|program| program.inputs.len()).sum()
    }

    /// The samples that the filters add to the unprocessed sound's arrival.
    pub fn delay(&self) -> usize {
        (self.delay_ms * f64::from(self.sample_rate) / 1000.0).round_ties_even() as usize
    }

    /// Each program, with the index of its first input.
    pub(crate) fn programs_with_inputs(&self) -> impl Iterator<Item = (&Program, usize)> {
        self.programs
            .iter()
            .scan(0, |next, program| Some((program, std::mem::replace(next, *next + program.inputs.len()))))
    }

    /// Each input to its own loudspeaker, delayed.
    pub(crate) fn plain_routing(&self) -> Result<Filters> {
        let mut filters = Filters::silent(self.sample_rate, self.inputs(), self.room.loudspeakers.len(), self.taps)
            .map_err(|error| error.in_file(&self.path))?;
        for (input, loudspeaker) in self.programs.iter().flat_map(|program| &program.inputs).enumerate() {
            filters.filter_mut(input, *loudspeaker)[self.delay()] = 1.0;
        }
        Ok(filters)
    }

    /// Every file that the preset is read from.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        [vec![self.path.clone()], self.room.files()].concat()
    }
}

/// Comes before the keys are checked, since a method that is not built explains its keys.
fn check_methods(document: &Document) -> Result<()> {
    #[derive(Deserialize)]
    struct File {
        #[serde(default)]
        programs: Vec<Table>,
    }
    #[derive(Deserialize)]
    #[serde(expecting = "a [[programs]] table")]
    struct Table {
        method: Option<Spanned<String>>,
    }
    for written in document.parse::<File>(&[])?.programs.iter().filter_map(|table| table.method.as_ref()) {
        let method = written.get_ref().as_str();
        if UNBUILT_METHODS.contains(&method) {
            return Err(
                document.error(written, format!("the method {method:?} is not built yet; choose from {METHODS:?}"))
            );
        }
        document.at(written, find_name("method", method, METHODS))?;
    }
    Ok(())
}

impl ProgramTable {
    /// `highest_hz` is as far as both the room and the filters reach.
    fn check(&self, document: &Document, room: &Room, highest_hz: f64) -> Result<Program> {
        let names = room.loudspeaker_names();
        if let Some(rank) = self.rank.as_ref().filter(|rank| !(1..=names.len()).contains(rank.get_ref())) {
            let message =
                format!("`rank` is {}; give 1 to {}, the number of loudspeakers", rank.get_ref(), names.len());
            return Err(document.error(rank, message));
        }
        document.at(&self.inputs, check_count("inputs", self.inputs.get_ref().len(), MAX_CHANNELS))?;
        let inputs = self
            .inputs
            .get_ref()
            .iter()
            .map(|name| document.at(name, find_name("loudspeaker", name.get_ref(), &names)));
        let band = |written: &Spanned<Vec<f64>>| match written.get_ref()[..] {
            [low, high] if 0.0 <= low && low < high.min(highest_hz) && high.is_finite() => Ok([low, high]),
            _ => Err(document.error(
                written,
                format!("`band_hz` is no band; give [low, high], with low from 0 to below both high and {highest_hz}"),
            )),
        };
        Ok(Program {
            zone: document.at(&self.zone, room.zone(self.zone.get_ref()))?,
            inputs: inputs.collect::<Result<_>>()?,
            dark_weight: document.number_or("dark_weight", &self.dark_weight, 1.0, 0.0..=1e6)?,
            regularization: document.number_or("regularization", &self.regularization, 1e-3, 0.0..=1e6)?,
            band_hz: self.band_hz.as_ref().map(band).transpose()?,
            temperature_tolerance_c: document.number_or(
                "temperature_tolerance_c",
                &self.temperature_tolerance_c,
                0.0,
                0.0..=50.0,
            )?,
            rank: self.rank.as_ref().map(|written| *written.get_ref()).filter(|rank| *rank < names.len()),
        })
    }
}

//! What a command plays: a preset or a filters file, for the loudspeakers or for a seat.

use std::{
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use crate::{
    analysis::listen::{at_ears, room_to_ears},
    cache::Entry,
    design::{design_from, responses_for, sinr::Couplings},
    error::{Error, Result, count},
    filters::Filters,
    formats::wav::is_wav,
    noise::Balance,
    preset::{LiveNoise, Preset},
    progress::Progress,
    resample::samples_at,
    room::{Responses, Room},
};

/// How to read a source, and what to make of it.
#[derive(Clone, Debug, Default)]
pub struct SourceOptions {
    /// For a filters file that does not state its input count.
    pub inputs: Option<usize>,
    /// The zone to give on two channels, instead of the loudspeakers' signals.
    pub listen: Option<String>,
    /// The room in which to listen to a filters file.
    pub room: Option<PathBuf>,
    /// The plain routing, instead of a design.
    pub unprocessed: bool,
    /// How warm the room is now, whatever a preset says.
    pub temperature_c: Option<f64>,
    pub live_noise: Option<LiveNoise>,
    /// The folder in which designs are kept.
    pub cache: Option<PathBuf>,
}

/// A program's place among the inputs.
#[derive(Clone, Debug)]
pub struct ProgramInputs {
    /// Its zone's name, or else its number.
    pub name: String,
    pub inputs: Range<usize>,
}

/// A source that has been read and checked, but not yet designed.
pub struct Source {
    path: PathBuf,
    content: Content,
    listen: Option<usize>,
    unprocessed: bool,
    cache: Option<PathBuf>,
}

enum Content {
    Preset(Preset),
    Filters(Filters, Option<Room>),
}

/// A source's filters.
pub struct Playable {
    pub filters: Filters,
    /// To be convolved behind WOLA, for a seat's sound.
    pub room: Option<Filters>,
    /// Of a preset with SINR programs.
    pub balance: Option<Arc<Balance>>,
    /// Samples of delay that resampling put in front of a filters file.
    pub lead_in: usize,
    /// A preset's own delay, in samples.
    pub delay: Option<usize>,
    /// Why the design could not be kept.
    pub cache_error: Option<Error>,
}

impl Source {
    pub fn load(path: &Path, options: &SourceOptions) -> Result<Self> {
        let refuse = |message: &str| Err(Error::invalid(message).in_file(path));
        let content = match (is_wav(path), &options.room) {
            (true, _) if options.unprocessed => {
                return refuse("a filters file has no plain routing; give a preset with --unprocessed");
            }
            (true, room) => {
                Content::Filters(Filters::load(path, options.inputs)?, room.as_ref().map(Room::load).transpose()?)
            }
            (false, _) => {
                let mut preset = Preset::load(path)?;
                preset.temperature_c = options.temperature_c.or(preset.temperature_c);
                if options.unprocessed && !preset.has_plain_routing() {
                    return refuse("only a flat SINR response has a plain routing; leave out --unprocessed");
                }
                // The file may have been saved with other programs meanwhile.
                preset.live_noise =
                    options.live_noise.clone().filter(|live| live.noise.len() == preset.demands().count());
                Content::Preset(preset)
            }
        };
        let mut source = Self {
            path: path.into(),
            content,
            listen: None,
            unprocessed: options.unprocessed,
            cache: options.cache.clone(),
        };
        if let Some(zone) = &options.listen {
            let Some(room) = source.room() else {
                return refuse("a filters file holds no room to listen in; add --room, or give a preset");
            };
            if room.loudspeakers.len() != source.outputs() {
                let (filters, room) = (count(source.outputs(), "loudspeaker"), room.loudspeakers.len());
                return refuse(&format!(
                    "it is for {filters}, but the room has {room}; give the room that it was designed for"
                ));
            }
            source.listen = Some(room.zone(zone).map_err(|error| error.in_file(&room.path))?);
        }
        Ok(source)
    }

    fn room(&self) -> Option<&Room> {
        match &self.content {
            Content::Preset(preset) => Some(preset.room()),
            Content::Filters(_, room) => room.as_ref(),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Every file that the source is read from.
    pub fn files(&self) -> Vec<PathBuf> {
        [vec![self.path.clone()], self.room().map(Room::files).unwrap_or_default()].concat()
    }

    pub fn inputs(&self) -> usize {
        match &self.content {
            Content::Preset(preset) => preset.inputs(),
            Content::Filters(filters, _) => filters.inputs(),
        }
    }

    /// A filters file does not say what its programs are. It is cut into `count` equal ones, if it
    /// can be, and else is one.
    pub fn programs(&self, count: usize) -> Vec<ProgramInputs> {
        if let Content::Preset(preset) = &self.content {
            let programs = preset.programs_with_inputs().map(|(program, first)| ProgramInputs {
                name: preset.room().zones[program.zone].name.clone(),
                inputs: first..first + program.inputs.len(),
            });
            return programs.collect();
        }
        let count = if self.inputs().is_multiple_of(count) { count } else { 1 };
        let size = self.inputs() / count;
        (0..count)
            .map(|index| ProgramInputs { name: (index + 1).to_string(), inputs: index * size..(index + 1) * size })
            .collect()
    }

    pub fn sinr_programs(&self) -> usize {
        if let Content::Preset(preset) = &self.content { preset.demands().count() } else { 0 }
    }

    pub fn outputs(&self) -> usize {
        match &self.content {
            _ if self.listen.is_some() => 2,
            Content::Preset(preset) => preset.room().loudspeakers.len(),
            Content::Filters(filters, _) => filters.loudspeakers(),
        }
    }

    pub fn sample_rate(&self) -> u32 {
        match &self.content {
            Content::Preset(preset) => preset.sample_rate(),
            Content::Filters(filters, _) => filters.sample_rate(),
        }
    }

    /// The size of its WOLA frames at `sample_rate`, or `None` for convolution.
    pub fn wola_frame(&self, sample_rate: u32) -> Option<usize> {
        let taps = match &self.content {
            Content::Preset(preset) => preset.is_wola.then(|| preset.taps()),
            Content::Filters(filters, _) => filters.wola_delay().map(|_| filters.taps()),
        };
        taps.map(|taps| samples_at(taps, self.sample_rate(), sample_rate).next_multiple_of(2))
    }

    /// How long the filters last, but for the little that resampling adds.
    pub fn duration_s(&self) -> f64 {
        let taps = match &self.content {
            Content::Preset(preset) => preset.taps(),
            Content::Filters(filters, _) => filters.taps(),
        };
        let room = self
            .listen
            .and(self.room())
            .map_or(0.0, |room| room.response_length() as f64 / f64::from(room.sample_rate()));
        taps as f64 / f64::from(self.sample_rate()) + room
    }

    /// Designs a preset for `sample_rate`, or resamples a filters file to it.
    pub fn into_playable(self, sample_rate: u32, progress: &Progress) -> Result<Playable> {
        let in_source = |error: Error| error.in_file(&self.path);
        match self.content {
            Content::Preset(preset) => {
                let preset = preset.at_rate(sample_rate)?;
                let delay = Some(preset.delay());
                let is_kept = !self.unprocessed && preset.live_noise.is_none();
                let find_entry = || Entry::new(self.cache.as_deref().filter(|_| is_kept)?, &preset, self.listen);
                let entry = find_entry();
                if let Some(playable) = entry.as_ref().and_then(|entry| Playable::load(entry, &preset)) {
                    return Ok(Playable { delay, ..playable });
                }
                let responses = responses_for(&preset, progress)?;
                let (filters, couplings) = match self.unprocessed {
                    true => (preset.plain_routing()?, None),
                    false => {
                        design_from(&preset, &responses, progress).map(|design| (design.filters, design.couplings))?
                    }
                };
                let mut playable = Playable::of(filters);
                if let Some(couplings) = couplings {
                    playable.balance =
                        Some(Arc::new(Balance::new(&preset, couplings, Balance::microphones(&preset, &responses)?)));
                }
                if let Some(zone) = self.listen {
                    playable.listen(preset.room(), zone, &responses).map_err(in_source)?;
                }
                // A response that was saved meanwhile would put these filters under the wrong name.
                let cache_error = entry
                    .filter(|entry| Some(entry) == find_entry().as_ref())
                    .and_then(|entry| playable.store(&entry).err());
                Ok(Playable { delay, cache_error, ..playable })
            }
            Content::Filters(filters, room) => {
                let (filters, lead_in) = filters.at_rate(sample_rate).map_err(in_source)?;
                let mut playable = Playable { lead_in, ..Playable::of(filters) };
                if let (Some(zone), Some(room)) = (self.listen, room) {
                    playable.listen(&room, zone, &room.responses(sample_rate, progress)?).map_err(in_source)?;
                }
                Ok(playable)
            }
        }
    }
}

impl Playable {
    fn of(filters: Filters) -> Self {
        Self { delay: filters.wola_delay(), filters, room: None, balance: None, lead_in: 0, cache_error: None }
    }

    fn load(entry: &Entry, preset: &Preset) -> Option<Self> {
        let ((sets, numbers), programs) = (entry.load()?, preset.demands().count());
        let mut sets = sets.into_iter();
        let mut playable = Self::of(sets.next()?.for_wola(preset.is_wola.then(|| preset.delay())));
        if programs > 0 {
            playable.balance =
                Some(Arc::new(Balance::new(preset, Couplings::from_values(&numbers, programs)?, sets.next()?)));
        }
        Some(Self { room: sets.next(), ..playable })
    }

    fn store(&self, entry: &Entry) -> Result<()> {
        let balance = self.balance.as_deref();
        let sets: Vec<&Filters> =
            [&self.filters].into_iter().chain(balance.map(|balance| &balance.microphones)).chain(&self.room).collect();
        entry.store(&sets, &balance.map_or(Vec::new(), |balance| balance.couplings.to_values()))
    }

    fn listen(&mut self, room: &Room, zone: usize, responses: &Responses) -> Result<()> {
        match self.filters.wola_delay() {
            None => self.filters = at_ears(&self.filters, room, zone, responses)?,
            Some(_) => self.room = Some(room_to_ears(room, zone, responses)?),
        }
        Ok(())
    }

    /// The frames by which the sound outlasts its input, leaving aside the engine's latency.
    pub fn tail(&self) -> usize {
        let own = self.filters.taps() - 1 - self.lead_in + self.filters.wola_delay().unwrap_or(0);
        own + self.room.as_ref().map_or(0, |room| room.taps() - 1)
    }
}

//! What the user asked for, validated.

mod input;
mod listener;
mod program;
mod sinr;
mod stereo;
mod synthesis;

use std::path::PathBuf;

use serde::Deserialize;
use soundzone_signal::{
    engine_kind::EngineKind,
    error::{Error, Result},
    filters::Filters,
    limits::{MAX_CHANNELS, MAX_TAPS, check_count, check_sample_rate},
    resample::samples_at,
};

use crate::{
    origin::{Origin, Spanned, Table},
    room::{Head, Room, TEMPERATURES_C, add_impulse, speed_of_sound},
};

pub use {
    input::{Field, Input, Route, SourceTable},
    listener::{DEFAULT_UNCERTAINTY, Listener, ListenerTable},
    program::{Method, Program, ProgramTable},
    sinr::{Demand, LiveNoise, NOISE_DB, Response, SinrSettings, SinrTable},
    stereo::stereo_pair,
    synthesis::{Front, Kernel, Sweet, Synthesis},
};

/// A delay within a WOLA frame wraps around. At this ratio the error is about −30 dB.
const WOLA_FRAME_OVER_DELAY: f64 = 32.0;

/// Rounded up to a power of two, this gives 8192 taps at 44.1 and 48 kHz.
const DEFAULT_DURATION_S: f64 = 0.17;
const DEFAULT_DELAY_MS: f64 = 5.0;

/// A room, programs and design settings.
#[derive(Clone, Debug)]
pub struct Preset {
    /// What messages call it: its file, if it has one.
    pub path: PathBuf,
    /// That file's content, which tells one preset from another.
    pub text: String,
    pub programs: Vec<Program>,
    pub listeners: Vec<Listener>,
    room: Room,
    sample_rate: u32,
    taps: usize,
    pub delay_ms: f64,
    pub engine: EngineKind,
    pub sinr: SinrSettings,
    pub live_noise: Option<LiveNoise>,
    /// How warm the room is now, if that is known.
    pub temperature_c: Option<f64>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PresetTable {
    pub format: i64,
    pub room: Spanned<String>,
    pub sample_rate: Option<Spanned<u32>>,
    pub taps: Option<Spanned<usize>>,
    pub delay_ms: Option<Spanned<f64>>,
    pub temperature_c: Option<Spanned<f64>>,
    pub engine: Option<Spanned<String>>,
    pub sinr: Option<Spanned<Table<SinrTable>>>,
    pub programs: Spanned<Vec<ProgramTable>>,
    #[serde(default)]
    pub listeners: Vec<ListenerTable>,
}

impl Preset {
    pub fn check(file: &PresetTable, origin: &dyn Origin, room: Room) -> Result<Self> {
        origin.at(&file.room, check_count("loudspeakers", room.loudspeakers.len(), MAX_CHANNELS))?;
        let mut sample_rate = room.sample_rate();
        if let Some(written) = &file.sample_rate {
            sample_rate = *written.get_ref();
            origin.at(written, check_sample_rate(sample_rate))?;
        }
        let mut taps = ((DEFAULT_DURATION_S * f64::from(sample_rate)) as usize).next_power_of_two();
        if let Some(written) = &file.taps {
            taps = *written.get_ref();
            origin.at(written, check_count("taps", taps, MAX_TAPS))?;
        }
        let sinr = file.sinr.as_ref().map_or(Ok(SinrSettings::default()), |table| table.get_ref().0.check(origin))?;
        // A free response keeps to no arrival time.
        let default_delay_ms = if sinr.response == Response::Flat { DEFAULT_DELAY_MS } else { 0.0 };
        let delay_ms = origin.number_or("delay_ms", &file.delay_ms, default_delay_ms, 0.0..=1e9)?;

        let temperature_c = origin.optional_number("temperature_c", &file.temperature_c, TEMPERATURES_C)?;
        let engine = file.engine.as_ref().map(|name| origin.at(name, EngineKind::named(name.get_ref())));
        let engine = engine.transpose()?.unwrap_or_default();
        if let Some(written) = file.taps.as_ref().filter(|_| engine.fitting_taps(taps) != taps) {
            return Err(
                origin.error(written, "the WOLA engine overlaps its frames by half; give an even number of `taps`")
            );
        }

        let tables = file.programs.get_ref();
        origin.at(&file.programs, check_count("programs", tables.len(), MAX_CHANNELS))?;
        let highest_hz = f64::from(sample_rate.min(room.sample_rate())) / 2.0;
        let programs =
            tables.iter().map(|table| table.check(origin, &room, highest_hz, sinr.response)).collect::<Result<_>>()?;
        let mut listeners = Vec::new();
        for table in &file.listeners {
            tables.iter().try_for_each(|program| program.check_takes_listeners(origin))?;
            listeners.push(table.check(origin, &room, &listeners)?);
        }
        let preset = Self {
            path: origin.path().into(),
            text: origin.text().into(),
            programs,
            listeners,
            room,
            sample_rate,
            taps,
            delay_ms,
            engine,
            sinr,
            live_noise: None,
            temperature_c,
        };
        origin.at(&file.programs, check_count("inputs", preset.inputs(), MAX_CHANNELS))?;
        if preset.delay() >= taps {
            let message = format!(
                "a `delay_ms` of {delay_ms} is {} samples, which is longer than the filters' {taps} taps allow; shorten it, or raise `taps`",
                preset.delay()
            );
            return Err(match &file.delay_ms {
                Some(written) => origin.error(written, message),
                None => Error::invalid(message).in_file(origin.path()),
            });
        }
        match (preset.demands().next(), &file.sinr, &file.engine) {
            (None, Some(table), _) => {
                return Err(origin.error(table, "no program has the method \"sinr\"; give one that, or remove [sinr]"));
            }
            (Some(_), _, Some(written)) if engine.is_framed() => {
                return Err(
                    origin.error(written, "SINR filters are designed over time, not in each bin; remove `engine`")
                );
            }
            _ => {}
        }
        for (table, program) in tables.iter().zip(&preset.programs) {
            origin.at(&table.zone, preset.check_reach(program).and(preset.check_tones(program)))?;
        }
        Ok(preset)
    }

    /// The same preset for another sample rate. Its filters keep their duration.
    pub fn at_rate(&self, sample_rate: u32) -> Result<Self> {
        check_sample_rate(sample_rate)?;
        let mut preset = Self { sample_rate, ..self.clone() };
        let taps = samples_at(self.taps, self.sample_rate, sample_rate);
        preset.taps = self.engine.fitting_taps(taps.max(preset.delay() + 1));
        check_count(&format!("taps at {sample_rate} Hz"), preset.taps, MAX_TAPS)
            .map_err(|error| error.in_file(&self.path))?;
        Ok(preset)
    }

    /// The room that the filters are for.
    pub fn room(&self) -> &Room {
        &self.room
    }

    pub fn listener(&self, zone: usize) -> Option<&Listener> {
        self.listeners.iter().find(|listener| listener.zone == zone)
    }

    /// The zone's listener, or else someone in its middle. `None` in a room without positions.
    pub fn head(&self, zone: usize) -> Option<Head> {
        self.listener(zone).map(|listener| listener.head).or_else(|| self.room.head(zone))
    }

    /// The listener whom a pose in `zone` moves: the preset's own, or else a usual one.
    pub fn movable(&self, zone: usize) -> Result<Listener> {
        if self.programs.iter().any(|own| matches!(own.method, Method::Jpvm { .. } | Method::Synthesis(_))) {
            let methods = program::FOR_LISTENERS;
            let message = format!("one of its methods cannot design for listeners; choose from {methods:?}");
            return Err(Error::invalid(message).in_file(&self.path));
        }
        self.listener(zone).copied().map_or_else(|| Listener::usual(&self.room, zone), Ok)
    }

    /// The same preset, with these listeners in place of their zones' own.
    pub fn with_listeners(&self, moved: &[Listener]) -> Self {
        let mut preset = self.clone();
        for listener in moved {
            match preset.listeners.iter_mut().find(|own| own.zone == listener.zone) {
                Some(own) => *own = *listener,
                None => preset.listeners.push(*listener),
            }
        }
        preset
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
    pub fn programs_with_inputs(&self) -> impl Iterator<Item = (&Program, usize)> {
        self.programs
            .iter()
            .scan(0, |next, program| Some((program, std::mem::replace(next, *next + program.inputs.len()))))
    }

    /// For each program, what each of its inputs is called.
    pub fn input_names(&self) -> Vec<Vec<String>> {
        let names = |program: &Program| program.inputs.iter().map(|input| input.describe(&self.room)).collect();
        self.programs.iter().map(names).collect()
    }

    /// The delay, with what the engine adds.
    pub fn latency(&self) -> usize {
        self.delay() + self.engine.latency(self.taps)
    }

    /// The SINR programs.
    pub fn demands(&self) -> impl Iterator<Item = (&Program, &Demand)> {
        self.programs.iter().filter_map(|program| {
            if let Method::Sinr(demand) = &program.method { Some((program, demand)) } else { None }
        })
    }

    pub fn has_plain_routing(&self) -> bool {
        self.sinr.response == Response::Flat
    }

    /// The tap at which the unprocessed sound lies in the filters. Those for WOLA are two-sided.
    pub fn centre_tap(&self) -> usize {
        if self.engine.is_framed() { self.taps / 2 } else { self.delay() }
    }

    /// The samples by which a route is later than a loudspeaker's own input.
    pub fn extra_delay(&self, route: &Route) -> f64 {
        let speed = speed_of_sound(self.temperature_c.unwrap_or(self.room.temperature_c));
        route.extra_metres / speed * f64::from(self.sample_rate)
    }

    /// The route's filter to its own loudspeaker.
    pub fn plain_filter(&self, route: &Route) -> Vec<f32> {
        // Another temperature can move a route that only just fitted.
        let time = (self.centre_tap() as f64 + self.extra_delay(route)).clamp(0.0, (self.taps - 1) as f64);
        let mut filter = vec![0.0; self.taps];
        add_impulse(&mut filter, time, route.gain);
        filter
    }

    /// Zeros, in the shape and for the engine of this preset.
    pub fn silent_filters(&self) -> Result<Filters> {
        let filters = Filters::silent(self.sample_rate, self.inputs(), self.room.loudspeakers.len(), self.taps);
        let mut filters = filters.map_err(|error| error.in_file(&self.path))?;
        filters.wiring = self.room.wiring.clone();
        Ok(filters.for_engine(self.engine, self.delay()))
    }

    /// Each input to its own loudspeaker, delayed.
    pub fn plain_routing(&self) -> Result<Filters> {
        let mut filters = self.silent_filters()?;
        for (index, input) in self.programs.iter().flat_map(|program| &program.inputs).enumerate() {
            filters.filter_mut(index, input.route.loudspeaker).copy_from_slice(&self.plain_filter(&input.route));
        }
        Ok(filters)
    }

    /// Refuses a virtual source whose sound would have to leave before the filters start, or after they end.
    fn check_reach(&self, program: &Program) -> Result<()> {
        for input in &program.inputs {
            let (extra, source) = (self.extra_delay(&input.route), input.describe(&self.room));
            let (time, name) =
                (self.centre_tap() as f64 + extra, &self.room.loudspeakers[input.route.loudspeaker].name);
            let least_frame = WOLA_FRAME_OVER_DELAY * extra.abs().ceil();
            let fix = match (time < 0.0, time > (self.taps - 1) as f64) {
                _ if self.engine.is_framed() && least_frame > self.taps as f64 => {
                    format!("`taps` to at least {least_frame}")
                }
                (false, false) => continue,
                (true, _) => {
                    format!("`delay_ms` to at least {}", (1e3 * (1.0 - extra) / f64::from(self.sample_rate)).ceil())
                }
                _ => format!("`taps` to at least {}", time.ceil() + 1.0),
            };
            let (metres, side) = (input.route.extra_metres.abs(), if extra < 0.0 { "nearer" } else { "further away" });
            return Err(Error::invalid(format!(
                "{source} is {metres:.2} m {side} than loudspeaker {name:?}, which the filters cannot span; raise {fix}"
            )));
        }
        Ok(())
    }

    /// Refuses tones that the filters are too short to tell apart, from each other or from their mirror images.
    fn check_tones(&self, program: &Program) -> Result<()> {
        let Method::Synthesis(Synthesis::Sweet(sweet)) = &program.method else { return Ok(()) };
        let gaps = sweet.tones_hz.windows(2).map(|pair| pair[1] - pair[0]).chain(sweet.tones_hz.first().copied());
        match gaps.reduce(f64::min).map(|gap_hz| (2.0 * f64::from(self.sample_rate) / gap_hz).ceil()) {
            Some(f64::INFINITY) => Err(Error::invalid("`tones_hz` names a tone twice; remove one")),
            Some(taps) if taps > self.taps as f64 => Err(Error::invalid(format!(
                "these `tones_hz` are too close or too low for the filters; raise `taps` to at least {taps}"
            ))),
            _ => Ok(()),
        }
    }

    /// Every file that the preset is read from.
    pub fn files(&self) -> Vec<PathBuf> {
        [self.path.clone()].into_iter().chain(self.room.files()).chain(self.samples()).collect()
    }

    pub fn samples(&self) -> impl Iterator<Item = PathBuf> {
        self.demands().filter_map(|(_, demand)| Some(demand.sample.as_ref()?.path().into()))
    }
}

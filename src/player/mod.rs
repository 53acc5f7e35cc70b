//! Keeps the sources' filters designed, and steers a running engine.

mod bank;
mod designer;
mod edits;
#[cfg(test)]
mod tests;

use std::{
    path::PathBuf,
    sync::Arc,
    time::{Duration, Instant},
};

pub use {bank::Bank, designer::background_pool};

use self::designer::{Designer, Finished};
use crate::{
    engine::{Engine, EngineHandle, EngineOptions, Prepared, Preparer},
    error::{Error, ErrorKind, Result, find_name},
    formats::wav::is_wav,
    limits::MAX_TAPS,
    noise::{Balance, Steering},
    playable::{Designed, Playable},
    progress::Progress,
    source::{SourceOptions, stem},
    watch::Watch,
};

const SENSOR_NOISE_C: f64 = 0.05;
const WATCH_INTERVAL: Duration = Duration::from_millis(100);
/// History is kept for this many taps, or for twice the longest source, unless told otherwise.
const DEFAULT_MAX_TAPS: usize = 65_536;

/// What happened since the last [`Player::poll`].
#[derive(Debug)]
pub enum Event {
    /// The fade to [`Player::playing`] has been asked for.
    Playing,
    /// A source that is not playing has been designed.
    Ready(usize),
    /// A source's files were saved.
    Changed(usize),
    /// A design plays, but could not be kept on disk.
    NotCached(Error),
    /// A design found something doubtful.
    Warning(String),
    /// News of the noise or its microphones.
    Notice(String),
    /// The filters that were playing play on.
    Failed(Error),
}

struct Entry {
    path: PathBuf,
    name: String,
    watch: Watch,
    /// The last design that succeeded.
    design: Option<Design>,
    needs_design: bool,
    /// For another temperature. That cancels nothing, or a sensor would keep every design from ending.
    is_stale: bool,
}

#[derive(Clone)]
struct Design {
    prepared: Prepared,
    bypass: Option<Prepared>,
    designed: Option<Arc<Designed>>,
    balance: Option<Arc<Balance>>,
    /// In samples, where it is known.
    delay: Option<usize>,
    cache_error: Option<Error>,
}

impl Design {
    fn new(playable: Playable, preparer: &Preparer) -> Result<Self> {
        let Playable { filters, bypass, room, designed, balance, delay, cache_error, .. } = playable;
        let prepare = |filters| preparer.prepare(&filters, room.as_ref());
        Ok(Self {
            prepared: prepare(filters)?,
            bypass: bypass.map(prepare).transpose()?,
            designed,
            balance,
            delay,
            cache_error,
        })
    }

    fn prepared(&self, is_bypassed: bool) -> &Prepared {
        self.bypass.as_ref().filter(|_| is_bypassed).unwrap_or(&self.prepared)
    }
}

pub struct Player {
    /// It holds through switches, for sources that have a plain routing.
    is_bypassed: bool,
    /// The noise in the zones, and the levels that it calls for.
    pub steering: Steering,
    /// A source that waits for those levels to fall.
    deferred: Option<usize>,
    preparer: Preparer,
    /// Of the engine that was made last.
    handle: Option<EngineHandle>,
    /// Counted by the engines before that one.
    earlier_late_workers: u64,
    entries: Vec<Entry>,
    designer: Designer,
    playing: usize,
    /// The last request, which may wait for its design.
    wanted: usize,
    watched_at: Instant,
    events: Vec<Event>,
}

impl Player {
    /// Designs the bank's first source now, and the others in the background. A `max_taps` of 0
    /// in `options` stands for the default.
    pub fn start(bank: Bank, sample_rate: u32, mut options: EngineOptions, progress: &Progress) -> Result<Self> {
        let longest = bank.longest_taps(sample_rate);
        let Bank { files, first: source, first_index: first, options: source_options, .. } = bank;
        if options.max_taps == 0 {
            options.max_taps = (2 * longest).clamp(DEFAULT_MAX_TAPS, MAX_TAPS);
        }
        let entry = |(path, watch): (PathBuf, Watch)| Entry {
            name: stem(&path),
            path,
            watch,
            design: None,
            needs_design: true,
            is_stale: false,
        };
        let mut entries: Vec<Entry> = files.into_iter().map(entry).collect();

        let mut playable = source.into_playable(sample_rate, progress)?;
        let in_first = |error: Error| error.in_file(&entries[first].path);
        let preparer = Preparer::new(&playable.filters, playable.room.as_ref(), longest, &options).map_err(in_first)?;
        let (steering, cache_error) =
            (Steering::new(playable.filters.inputs(), playable.balance.clone()), playable.cache_error.take());
        let design = Design::new(playable, &preparer).map_err(in_first)?;
        (entries[first].design, entries[first].needs_design) = (Some(design), false);
        Ok(Self {
            steering,
            is_bypassed: false,
            deferred: None,
            designer: Designer::start(preparer.clone(), source_options, sample_rate)?,
            preparer,
            handle: None,
            earlier_late_workers: 0,
            entries,
            playing: first,
            wanted: first,
            watched_at: Instant::now(),
            events: cache_error.map(Event::NotCached).into_iter().collect(),
        })
    }

    /// An engine on the playing source. From now on the player steers this one.
    pub fn new_engine(&mut self) -> Result<Engine> {
        let design = self.entries[self.playing].design.as_ref().expect("only a designed source plays");
        let (engine, handle) = Engine::prepared(&self.preparer, design.prepared(self.is_bypassed))?;
        (self.earlier_late_workers, self.handle) = (self.late_workers(), Some(handle));
        Ok(engine)
    }

    /// The sources' file stems.
    pub fn names(&self) -> Vec<&str> {
        self.entries.iter().map(|entry| entry.name.as_str()).collect()
    }

    pub fn playing(&self) -> usize {
        self.playing
    }

    /// The last request, which may still wait.
    pub fn wanted(&self) -> usize {
        self.wanted
    }

    pub fn paths(&self) -> Vec<PathBuf> {
        self.entries.iter().map(|entry| entry.path.clone()).collect()
    }

    /// With the temperature and the tunings that have been set.
    pub fn source_options(&self) -> &SourceOptions {
        &self.designer.options
    }

    /// What plays, unless that is a filters file.
    pub fn designed(&self) -> Option<&Arc<Designed>> {
        self.entries[self.playing].design.as_ref()?.designed.as_ref()
    }

    pub fn has_bypass(&self) -> bool {
        self.entries[self.playing].design.as_ref().is_some_and(|design| design.bypass.is_some())
    }

    pub fn is_bypassed(&self) -> bool {
        self.is_bypassed && self.has_bypass()
    }

    /// Fades to the plain routing, or back.
    pub fn set_bypassed(&mut self, is_bypassed: bool) -> Result<()> {
        if is_bypassed && !self.has_bypass() {
            return Err(Error::invalid(
                "a filters file or a free SINR response has no plain routing; switch to another preset",
            ));
        }
        if std::mem::replace(&mut self.is_bypassed, is_bypassed) != is_bypassed {
            self.play(self.deferred.unwrap_or(self.playing));
        }
        Ok(())
    }

    /// The playing preset's own delay, in samples.
    pub fn delay(&self) -> Option<usize> {
        self.entries[self.playing].design.as_ref()?.delay
    }

    /// What the engine adds to that, in samples.
    pub fn latency(&self) -> usize {
        self.preparer.latency()
    }

    /// The source being designed, and how far it has come.
    pub fn designing(&self) -> Option<(usize, &Progress)> {
        self.designer.job()
    }

    pub fn late_workers(&self) -> u64 {
        self.earlier_late_workers + self.handle.as_ref().map_or(0, EngineHandle::late_workers)
    }

    /// The source with this number, counting from 1, or else with this name.
    pub fn find(&self, text: &str) -> Result<usize> {
        let (names, numbers) = (self.names(), 1..=self.entries.len());
        // A controller that sends its numbers as text may write 2 as 2.0, which can also be a preset's name.
        let whole =
            text.split_once('.').filter(|(_, zeros)| zeros.trim_matches('0').is_empty() && !names.contains(&text));
        match whole.map_or(text, |(whole, _)| whole).parse::<usize>() {
            Ok(number) if numbers.contains(&number) => Ok(number - 1),
            Ok(number) if !names.contains(&text) => {
                Err(Error::invalid(format!("there is no preset {number}; choose from 1 to {}", numbers.end())))
            }
            _ if names.iter().filter(|name| **name == text).count() > 1 => {
                Err(Error::invalid(format!("several presets are called {text:?}; choose by number")))
            }
            _ => find_name("preset", text, &names),
        }
    }

    /// Fades to a source, at once if it has been designed, and else as soon as it is.
    pub fn select(&mut self, index: usize) {
        self.wanted = index;
        self.deferred = self.deferred.filter(|deferred| *deferred == self.playing);
        match self.entries[index].design {
            Some(_) if index == self.playing => {}
            Some(_) => self.play(index),
            None if self.designing().is_some_and(|(busy, _)| busy == index) => {}
            // Also after a failure, so that the request gets its reason.
            None => self.entries[index].needs_design = true,
        }
    }

    /// Designs every preset again for air of this temperature, the playing one first.
    pub fn set_temperature(&mut self, temperature_c: f64) {
        if self.temperature_c().is_some_and(|last| (temperature_c - last).abs() < SENSOR_NOISE_C) {
            return;
        }
        self.designer.options.temperature_c = Some(temperature_c);
        self.entries.iter_mut().filter(|entry| !is_wav(&entry.path)).for_each(|entry| entry.is_stale = true);
    }

    /// As last set, if ever.
    pub fn temperature_c(&self) -> Option<f64> {
        self.designer.options.temperature_c
    }

    /// Call this often, with the time since the last call, and then pass the steering's levels on.
    pub fn steer(&mut self, elapsed_s: f64) {
        self.steering.advance(elapsed_s);
        self.events.extend(self.steering.notices.drain(..).map(Event::Notice));
        if let Some(index) = self.deferred {
            self.play(index);
        }
    }

    /// Call this often. It never waits.
    pub fn poll(&mut self) -> Vec<Event> {
        self.handle.iter_mut().for_each(EngineHandle::free_unused);
        if self.watched_at.elapsed() >= WATCH_INTERVAL {
            self.watched_at = Instant::now();
            for (index, entry) in self.entries.iter_mut().enumerate() {
                if entry.watch.changed() {
                    // What was saved is what is wanted now.
                    self.designer.options.tunings.remove(&entry.path);
                    entry.needs_design = true;
                    self.events.push(Event::Changed(index));
                }
            }
        }
        if let Some(finished) = self.designer.finished() {
            self.take_design(finished);
        }
        let needs_design = |index: &usize| self.entries[*index].needs_design;
        let order = || [self.wanted].into_iter().chain(0..self.entries.len());
        if let Some((busy, progress)) = self.designer.job() {
            // It is out of date already, or it keeps the wanted source waiting.
            if needs_design(&busy) || needs_design(&self.wanted) {
                progress.cancel();
            }
        } else if let Some(index) = order().find(needs_design).or(order().find(|index| self.entries[*index].is_stale)) {
            (self.entries[index].needs_design, self.entries[index].is_stale) = (false, false);
            self.designer.begin(index, &self.entries[index].path, None);
        } else if let Some(live_noise) = self.steering.redesign() {
            self.events.push(Event::Notice("The noise has moved far; designing for it".into()));
            self.designer.begin(self.playing, &self.entries[self.playing].path, Some(live_noise));
        }
        std::mem::take(&mut self.events)
    }

    fn take_design(&mut self, Finished { index, watch, warnings, result }: Finished) {
        self.events.extend(warnings.into_iter().map(Event::Warning));
        let entry = &mut self.entries[index];
        entry.watch.follow(watch, result.is_err());
        match result {
            Ok(mut design) => {
                self.events.extend(design.cache_error.take().map(Event::NotCached));
                entry.design = Some(design);
                if index == self.wanted || index == self.playing && self.deferred != Some(self.wanted) {
                    self.play(index)
                } else {
                    self.events.push(Event::Ready(index))
                }
            }
            Err(error) if error.kind() == ErrorKind::Cancelled => entry.needs_design = true,
            Err(error) => {
                if index == self.wanted && !entry.needs_design {
                    self.wanted = self.playing;
                }
                self.events.push(Event::Failed(error));
            }
        }
    }

    fn play(&mut self, index: usize) {
        if let Some(design) = &self.entries[index].design {
            self.deferred = (!self.steering.make_room(design.balance.as_deref())).then_some(index);
            if self.deferred.is_some() {
                return;
            }
            self.steering.follow(design.balance.clone());
            self.handle.iter_mut().for_each(|handle| handle.switch_prepared(design.prepared(self.is_bypassed).clone()));
            self.playing = index;
            self.events.push(Event::Playing);
        }
    }
}

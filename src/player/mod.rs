//! The bank of sources: it keeps their filters designed, and steers a running engine.

mod designer;
mod watch;

use std::{
    path::{Path, PathBuf},
    sync::Arc,
    time::{Duration, Instant},
};

use self::{
    designer::{Designer, Finished},
    watch::Watch,
};
use crate::{
    engine::{Engine, EngineHandle, EngineOptions, Preparer, Spectra},
    error::{Error, ErrorKind, Result, count, find_name},
    limits::MAX_TAPS,
    progress::Progress,
    source::{Playable, Source, SourceOptions},
};

const WATCH_INTERVAL: Duration = Duration::from_millis(100);
/// History is kept for this many taps, or for twice the longest source, unless told otherwise.
const DEFAULT_MAX_TAPS: usize = 65_536;

/// Sources that have been checked, and that fit one engine.
pub struct Bank {
    sources: Vec<Source>,
    watches: Vec<Watch>,
    options: SourceOptions,
}

impl Bank {
    /// Takes one path or more.
    pub fn load(paths: &[PathBuf], options: SourceOptions) -> Result<Self> {
        let mut bank = Self { sources: Vec::new(), watches: Vec::new(), options };
        for path in paths {
            // Watched from before it is read, so that no change goes unseen.
            let mut watch = Watch::new(std::slice::from_ref(path));
            let source = Source::load(path, &bank.options)?;
            watch.follow(Watch::new(&source.files()), false);
            let shape = |source: &Source| {
                format!("{} and {}", count(source.inputs(), "input"), count(source.outputs(), "loudspeaker"))
            };
            if let Some(first) = bank.sources.first().filter(|first| shape(first) != shape(&source)) {
                let (own, other) = (shape(&source), first.path().display());
                let message =
                    format!("it has {own}, but {other} has {}; run only sources of one shape together", shape(first));
                return Err(Error::invalid(message).in_file(path));
            }
            bank.sources.push(source);
            bank.watches.push(watch);
        }
        Ok(bank)
    }

    pub fn first(&self) -> &Source {
        &self.sources[0]
    }

    pub fn longest_taps(&self, sample_rate: u32) -> usize {
        self.sources.iter().map(|source| source.taps_at(sample_rate)).max().unwrap_or(1)
    }
}

/// What happened since the last [`Player::poll`].
#[derive(Debug)]
pub enum Event {
    /// The fade to [`Player::playing`] has been asked for.
    Playing,
    /// A source that is not playing has been designed.
    Ready(usize),
    /// A source's files were saved.
    Changed(usize),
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
}

struct Design {
    spectra: Arc<Spectra>,
    /// In samples, where it is known.
    delay: Option<usize>,
}

pub struct Player {
    handle: EngineHandle,
    entries: Vec<Entry>,
    designer: Designer,
    playing: usize,
    /// The last request, which may wait for its design.
    wanted: usize,
    watched_at: Instant,
    events: Vec<Event>,
}

impl Player {
    /// Designs the first source now, and the others in the background. A `max_taps` of 0 in
    /// `options` stands for the default.
    pub fn start(
        bank: Bank,
        sample_rate: u32,
        mut options: EngineOptions,
        progress: &Progress,
    ) -> Result<(Engine, Self)> {
        let longest = bank.longest_taps(sample_rate);
        let Bank { mut sources, watches, options: source_options } = bank;
        if options.max_taps == 0 {
            options.max_taps = (2 * longest).clamp(DEFAULT_MAX_TAPS, MAX_TAPS);
        }
        let entry = |(source, watch): (&Source, Watch)| Entry {
            path: source.path().into(),
            name: stem(source.path()),
            watch,
            design: None,
            needs_design: true,
        };
        let mut entries: Vec<Entry> = sources.iter().zip(watches).map(entry).collect();

        let Playable { filters, delay, .. } = sources.swap_remove(0).into_playable(sample_rate, progress)?;
        drop(sources);
        let in_first = |error: Error| error.in_file(&entries[0].path);
        let preparer = Preparer::new(&filters, longest, &options).map_err(in_first)?;
        let spectra = preparer.prepare(&filters).map_err(in_first)?;
        let (engine, handle) = Engine::prepared(&preparer, Arc::clone(&spectra));
        (entries[0].design, entries[0].needs_design) = (Some(Design { spectra, delay }), false);

        let designer = Designer::start(preparer, source_options, sample_rate)?;
        Ok((
            engine,
            Self { handle, entries, designer, playing: 0, wanted: 0, watched_at: Instant::now(), events: Vec::new() },
        ))
    }

    /// The sources' file stems.
    pub fn names(&self) -> Vec<&str> {
        self.entries.iter().map(|entry| entry.name.as_str()).collect()
    }

    pub fn playing(&self) -> usize {
        self.playing
    }

    /// The playing preset's own delay, in samples.
    pub fn delay(&self) -> Option<usize> {
        self.entries[self.playing].design.as_ref()?.delay
    }

    /// The source being designed, and how far it has come.
    pub fn designing(&self) -> Option<(usize, &Progress)> {
        self.designer.job()
    }

    pub fn engine(&self) -> &EngineHandle {
        &self.handle
    }

    /// The source with this number, counting from 1, or else with this name.
    pub fn find(&self, text: &str) -> Result<usize> {
        let (names, numbers) = (self.names(), 1..=self.entries.len());
        match text.parse::<usize>() {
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
        match self.entries[index].design {
            Some(_) if index == self.playing => {}
            Some(_) => self.play(index),
            None if self.designing().is_some_and(|(busy, _)| busy == index) => {}
            // Also after a failure, so that the request gets its reason.
            None => self.entries[index].needs_design = true,
        }
    }

    /// Call this often. It never waits.
    pub fn poll(&mut self) -> Vec<Event> {
        self.handle.free_unused();
        if self.watched_at.elapsed() >= WATCH_INTERVAL {
            self.watched_at = Instant::now();
            for (index, entry) in self.entries.iter_mut().enumerate() {
                if entry.watch.changed() {
                    entry.needs_design = true;
                    self.events.push(Event::Changed(index));
                }
            }
        }
        if let Some(finished) = self.designer.finished() {
            self.take_design(finished);
        }
        let needs_design = |index: &usize| self.entries[*index].needs_design;
        if let Some((busy, progress)) = self.designer.job() {
            // It is out of date already, or it keeps the wanted source waiting.
            if needs_design(&busy) || needs_design(&self.wanted) {
                progress.cancel();
            }
        } else if let Some(index) = [self.wanted].into_iter().chain(0..self.entries.len()).find(needs_design) {
            self.entries[index].needs_design = false;
            self.designer.begin(index, &self.entries[index].path);
        }
        std::mem::take(&mut self.events)
    }

    fn take_design(&mut self, Finished { index, watch, result }: Finished) {
        let entry = &mut self.entries[index];
        entry.watch.follow(watch, result.is_err());
        match result {
            Ok(design) => {
                entry.design = Some(design);
                if index == self.wanted || index == self.playing {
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
            self.handle.switch_prepared(Arc::clone(&design.spectra));
            self.playing = index;
            self.events.push(Event::Playing);
        }
    }
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

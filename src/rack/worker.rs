//! The rack's own thread: it watches files, designs, builds decks, and frees old ones.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
    sync::{Arc, atomic::Ordering::SeqCst},
    thread,
    time::Duration,
};

use super::{Format, Model, Shared, deck::Deck, sound::Sound};
use crate::{
    engine::priority::yield_to_audio,
    error::{Error, ErrorKind, Result},
    progress::Progress,
    source::{Source, SourceOptions},
    watch::Watch,
};

const POLL_INTERVAL: Duration = Duration::from_millis(100);

/// What a deck is built from, outside the lock.
pub struct Order {
    version: u64,
    numbering: u64,
    sounds: Vec<Option<Arc<Sound>>>,
    format: Format,
}

struct Job {
    request: u64,
    path: PathBuf,
    sample_rate: Option<u32>,
    progress: Progress,
}

/// On threads that have ended by the time that it returns. A panic becomes an error.
fn in_pool<T: Send>(is_background: bool, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    let serve = |thread: rayon::ThreadBuilder| {
        is_background.then(yield_to_audio);
        thread.run()
    };
    let result = catch_unwind(AssertUnwindSafe(|| {
        rayon::ThreadPoolBuilder::new().build_scoped(serve, |pool| pool.install(work))
    }));
    result
        .map_err(|_| Error::invalid("this hit a fault in soundzone; please report it"))?
        .map_err(|cause| Error::new(ErrorKind::Io, format!("cannot start a thread: {cause}")))?
}

impl Model {
    pub(super) fn order(&mut self, mut format: Format) -> Order {
        self.begun = self.version;
        format.channels = format.channels.map(|channels| channels.min(self.track_channels.unwrap_or(channels)));
        Order {
            version: self.version,
            numbering: self.numbering,
            sounds: self.slots.iter().map(|slot| slot.sound.clone()).collect(),
            format,
        }
    }

    fn next_job(&mut self) -> Option<Job> {
        for index in 0..self.slots.len() {
            if self.slots[index].watch.as_mut().is_some_and(Watch::changed) {
                self.request(index);
            }
        }
        let slot = self.slots.iter_mut().find(|slot| slot.needs_design)?;
        let (sample_rate, progress) = (self.active.as_ref().map(|(format, _)| format.rate()), Progress::default());
        (slot.needs_design, self.job) = (false, Some((slot.request, progress.clone())));
        Some(Job { request: slot.request, path: slot.path.clone(), sample_rate, progress })
    }
}

impl Shared {
    pub(super) fn work(&self) {
        loop {
            let mut model = self.model();
            if model.is_closing {
                return;
            }
            let active = model.active.clone();
            active.iter().for_each(|(_, exchange)| drop(exchange.retired.take()));
            if let Some((format, _)) = active.as_ref().filter(|_| model.begun != model.version) {
                let order = model.order(*format);
                drop(model);
                drop(self.build(order, true));
            } else if let Some(job) = model.next_job() {
                self.controls.is_busy.store(true, SeqCst);
                drop(model);
                self.design(job);
            } else {
                self.controls.is_busy.store(active.is_some() && model.built != model.version, SeqCst);
                drop(model);
                thread::park_timeout(POLL_INTERVAL);
            }
        }
    }

    /// Sends the deck to the audio thread, or else gives it. If it cannot be built, the old one plays on, or else silence.
    pub(super) fn build(&self, order: Order, sends: bool) -> Result<Option<Box<Deck>>> {
        let (mut deck, misfits) = match in_pool(false, || Deck::new(&order.sounds, &order.format)) {
            Ok((deck, misfits)) => (Some(deck), misfits),
            Err(error) => {
                let silent = (!sends).then(|| in_pool(false, || Deck::new(&[], &order.format))).transpose()?;
                (silent.map(|(deck, _)| deck), vec![Some(error); order.sounds.len()])
            }
        };
        deck.iter_mut().for_each(|deck| deck.numbering = order.numbering);
        let mut model = self.model();
        if model.version != order.version {
            return Ok(deck);
        }
        (model.built, model.latency) = (order.version, deck.as_ref().map_or(model.latency, |deck| deck.latency));
        for (index, misfit) in misfits.into_iter().map(|misfit| misfit.map(|error| error.to_string())).enumerate() {
            if std::mem::replace(&mut model.slots[index].misfit, misfit.clone()) != misfit {
                misfit.into_iter().for_each(|misfit| model.tell(misfit));
            }
        }
        let left = match &model.active {
            Some((_, exchange)) if sends && deck.is_some() => exchange.waiting.swap(deck),
            _ => deck,
        };
        drop(model);
        (self.wake_host)();
        Ok(left)
    }

    fn design(&self, Job { request, path, sample_rate, progress }: Job) {
        let mut watch = Watch::new(std::slice::from_ref(&path));
        let result = in_pool(true, || {
            let source = Source::load(&path, &SourceOptions { has_bypass: true, ..SourceOptions::default() });
            watch = Watch::of(&path, &source);
            Sound::design(source?, sample_rate, &progress)
        });
        self.change(|model| {
            model.job = None;
            let rate = model.active.as_ref().map(|(format, _)| format.rate());
            let Some(slot) = model.slots.iter_mut().find(|slot| slot.request == request) else { return };
            // The host may have changed its rate meanwhile.
            slot.needs_design =
                result.as_ref().is_ok_and(|sound| rate.is_some_and(|rate| rate != sound.filters.sample_rate()));
            slot.watch.get_or_insert(Watch::new(&[])).follow(watch, result.is_err());
            slot.design_error = result.as_ref().err().map(Error::to_string);
            slot.sound = result.map(Arc::new).ok().or(slot.sound.take());
            let (error, warnings) = (slot.design_error.clone(), progress.take_warnings());
            model.news.is_dirty |= error.is_none();
            model.last_message = (!warnings.is_empty()).then(|| warnings.join("\n"));
            warnings.into_iter().chain(error).for_each(|message| model.tell(message));
        });
        (self.wake_host)();
    }
}

//! The plugin's player, whatever its format: sources that come and go, and that outlive their files.
//!
//! Any change makes a new [`deck::Deck`] on a thread of the rack's own, and the [`Processor`] fades to it.

mod controls;
mod deck;
mod glide;
mod processor;
mod sound;
mod state;
#[cfg(test)]
mod tests;
mod worker;

use std::{
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError, atomic::Ordering::SeqCst},
    thread::{self, JoinHandle},
    time::Duration,
};

pub use {
    controls::{Controls, PARAMETERS, PROGRAMS, Parameter, SLOTS},
    processor::{Change, Processor},
};

use self::{processor::Exchange, sound::Sound};
use crate::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
    source::{Source, SourceOptions, stem},
    watch::Watch,
};

/// What the host has set up.
#[derive(Clone, Copy)]
pub struct Format {
    pub sample_rate: f64,
    pub max_frames: usize,
    /// Inputs and outputs.
    pub channels: [usize; 2],
}

struct Slot {
    /// A design is taken only for the request that it was begun for.
    request: u64,
    path: PathBuf,
    sound: Option<Arc<Sound>>,
    /// A slot from saved state has none, and plays what was saved.
    watch: Option<Watch>,
    needs_design: bool,
    design_error: Option<String>,
    /// Why the last deck left it out.
    misfit: Option<String>,
}

#[derive(Default)]
struct Model {
    slots: Vec<Slot>,
    requests: u64,
    numbering: u64,
    /// While it is active.
    active: Option<(Format, Arc<Exchange>)>,
    track_channels: Option<usize>,
    /// Counts changes. The others are the versions for which a deck was last begun, and finished.
    version: u64,
    begun: u64,
    built: u64,
    job: Option<(u64, Progress)>,
    latency: usize,
    last_message: Option<String>,
    news: News,
    is_closing: bool,
}

/// For the host's main thread.
#[derive(Default)]
pub struct News {
    pub messages: Vec<String>,
    /// What would be saved has changed.
    pub is_dirty: bool,
}

pub struct SlotView {
    pub name: String,
    pub path: PathBuf,
    /// Its shape, once it can be played.
    pub summary: Option<String>,
    pub programs: Vec<String>,
    pub has_bypass: bool,
    pub designing: Option<(String, f64)>,
    pub error: Option<String>,
}

struct Shared {
    model: Mutex<Model>,
    controls: Arc<Controls>,
    wake_host: Box<dyn Fn() + Send + Sync>,
}

/// For any thread but the audio thread. Only an offline activation waits for a design.
pub struct Rack {
    shared: Arc<Shared>,
    worker: Option<JoinHandle<()>>,
}

impl Shared {
    fn model(&self) -> MutexGuard<'_, Model> {
        self.model.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whatever `change` does needs a new deck.
    fn change<T>(&self, change: impl FnOnce(&mut Model) -> T) -> T {
        let mut model = self.model();
        model.version += 1;
        self.controls.is_busy.store(true, SeqCst);
        let result = change(&mut model);
        if let Some((request, progress)) = &model.job
            && model.slots.iter().all(|slot| slot.request != *request)
        {
            progress.cancel();
        }
        result
    }
}

impl Model {
    fn tell(&mut self, message: String) {
        self.news.messages.truncate(SLOTS);
        self.news.messages.push(message);
    }

    /// For one slot, or for any.
    fn is_designing(&self, only: Option<&Slot>) -> bool {
        let is_busy =
            |slot: &Slot| slot.needs_design || self.job.as_ref().is_some_and(|(request, _)| *request == slot.request);
        only.map_or_else(|| self.slots.iter().any(is_busy), is_busy)
    }

    fn request(&mut self, index: usize) {
        self.requests += 1;
        (self.slots[index].request, self.slots[index].needs_design) = (self.requests, true);
    }
}

impl Slot {
    fn new(path: PathBuf, sound: Option<Arc<Sound>>) -> Self {
        Self { request: 0, path, sound, watch: None, needs_design: false, design_error: None, misfit: None }
    }
}

impl Rack {
    /// `wake_host` is called, on any thread, when there is [`News`], a new latency or an edit.
    pub fn new(wake_host: impl Fn() + Send + Sync + 'static) -> Result<Self> {
        let shared =
            Arc::new(Shared { model: Mutex::default(), controls: Arc::default(), wake_host: Box::new(wake_host) });
        let own = Arc::clone(&shared);
        let worker = thread::Builder::new().name("soundzone".into()).spawn(move || own.work());
        let worker = worker.map_err(|cause| Error::new(ErrorKind::Io, format!("cannot start a thread: {cause}")))?;
        Ok(Self { shared, worker: Some(worker) })
    }

    pub fn controls(&self) -> &Controls {
        &self.shared.controls
    }

    /// A change that the user made here, and that the host is yet to hear of.
    pub fn edit(&self, parameter: Parameter, value: f64) {
        self.controls().edit(parameter, value);
        (self.shared.wake_host)();
    }

    /// What is designed already plays from the first sample. For an offline bounce that is everything, since the
    /// host asks for the latency next.
    pub fn activate(&self, format: Format) -> Result<Processor> {
        let exchange = Arc::new(Exchange::default());
        self.shared.change(|model| {
            model.active = Some((format, Arc::clone(&exchange)));
            // The first deck is built below.
            model.begun = model.version;
            for index in 0..model.slots.len() {
                let slot = &model.slots[index];
                let is_off = slot.sound.as_ref().is_none_or(|sound| sound.filters.sample_rate() != format.rate());
                if slot.watch.is_some() && is_off {
                    model.request(index);
                }
            }
        });
        self.wake();
        while self.controls().is_offline.load(SeqCst) && self.shared.model().is_designing(None) {
            thread::sleep(Duration::from_millis(2));
        }
        let order = self.shared.change(|model| {
            exchange.waiting.take();
            model.order(format)
        });
        let deck = self.shared.build(order, false)?.ok_or_else(|| Error::invalid("no engine could be built"))?;
        self.wake();
        Ok(Processor::new(deck, exchange, Arc::clone(&self.shared.controls), format.rate()))
    }

    pub fn deactivate(&self) {
        self.shared.change(|model| model.active = None);
    }

    /// Where the host tells it. A track may be narrower than the ports.
    pub fn set_track_channels(&self, channels: Option<usize>) {
        if self.shared.model().track_channels != channels {
            self.shared.change(|model| model.track_channels = channels);
            self.wake();
        }
    }

    /// Into that slot, whose sound stays until the new one is ready, or else into a new slot at the end. Gives which.
    pub fn load(&self, path: &Path, index: usize) -> Result<usize> {
        let path = std::path::absolute(path).unwrap_or(path.into());
        let files = self.noting(Source::load(&path, &SourceOptions::default()))?.files();
        let result = self.shared.change(|model| {
            let index = index.min(model.slots.len());
            if index >= SLOTS {
                return Err(Error::too_large(format!("{SLOTS} presets are loaded; remove one")));
            } else if index == model.slots.len() {
                model.slots.push(Slot::new(PathBuf::new(), None));
            }
            (model.slots[index].path, model.slots[index].watch) = (path, Some(Watch::new(&files)));
            model.request(index);
            model.news.is_dirty = true;
            Ok(index)
        });
        self.noting(result)
    }

    /// Makes a change that gives the slots other numbers, and the deck for it.
    fn renumber(&self, change: impl FnOnce(&mut Model)) {
        let order = self.shared.change(|model| {
            model.numbering = self.controls().renumber();
            change(model);
            model.active.clone().map(|(format, _)| model.order(format))
        });
        order.into_iter().for_each(|order| drop(self.shared.build(order, true)));
        self.wake();
    }

    /// The slots after it move up, and the choice moves with them.
    pub fn remove(&self, index: usize) {
        self.renumber(|model| {
            model.slots.drain(index.min(model.slots.len())..model.slots.len().min(index + 1));
            model.news.is_dirty = true;
            let chosen = self.controls().slot();
            if chosen > index || chosen >= model.slots.len() {
                self.controls().edit(Parameter::Preset, chosen as f64);
            }
        });
    }

    pub fn save(&self) -> Vec<u8> {
        let model = self.shared.model();
        let saved = |slot: &Slot| (slot.path.clone(), slot.sound.clone(), model.is_designing(Some(slot)));
        let slots: Vec<state::Saved> = model.slots.iter().map(saved).collect();
        drop(model);
        state::write(&slots, self.controls())
    }

    /// After an error, nothing has changed.
    pub fn restore(&self, bytes: &[u8]) -> Result<()> {
        let (slots, values) = self.noting(state::read(bytes))?;
        self.renumber(|model| {
            model.slots.clear();
            for (index, (path, sound, is_unfinished)) in slots.into_iter().enumerate() {
                model.slots.push(Slot::new(path, sound));
                if is_unfinished || model.slots[index].sound.is_none() {
                    model.slots[index].watch = Some(Watch::new(&[]));
                    model.request(index);
                }
            }
            values.into_iter().for_each(|(parameter, value)| self.controls().set(parameter, value));
        });
        Ok(())
    }

    /// For the host to show. A preset's number comes with its name.
    pub fn text(&self, parameter: Parameter, value: f64) -> String {
        let index = (value.round() as usize).checked_sub(1).filter(|_| parameter == Parameter::Preset);
        let name = index.and_then(|index| self.slots().into_iter().nth(index)).map(|slot| format!(": {}", slot.name));
        parameter.text(value) + &name.unwrap_or_default()
    }

    /// In samples, of the newest deck.
    pub fn latency(&self) -> usize {
        self.shared.model().latency
    }

    pub fn slots(&self) -> Vec<SlotView> {
        let model = self.shared.model();
        let view = |slot: &Slot| {
            let (sound, job) =
                (slot.sound.as_deref(), model.job.as_ref().filter(|(request, _)| *request == slot.request));
            let waiting = slot.needs_design.then(|| ("waiting".into(), 0.0));
            SlotView {
                name: sound.map_or_else(|| stem(&slot.path), |sound| sound.name.clone()),
                path: slot.path.clone(),
                summary: sound.filter(|_| slot.misfit.is_none()).map(|sound| format!("{:?}", sound.filters)),
                programs: sound.iter().flat_map(|sound| &sound.programs).map(|(name, _)| name.clone()).collect(),
                has_bypass: sound.is_some_and(|sound| sound.bypass.is_some()),
                designing: job.map(|(_, progress)| (progress.stage(), progress.fraction())).or(waiting),
                error: slot.design_error.clone().or(slot.misfit.clone()),
            }
        };
        model.slots.iter().map(view).collect()
    }

    /// Why the last load or restore was refused, or what the last design found doubtful.
    pub fn message(&self) -> Option<String> {
        self.shared.model().last_message.clone()
    }

    pub fn take_news(&self) -> News {
        std::mem::take(&mut self.shared.model().news)
    }

    fn noting<T>(&self, result: Result<T>) -> Result<T> {
        let message = result.as_ref().err().map(Error::to_string);
        let mut model = self.shared.model();
        message.iter().for_each(|message| model.tell(message.clone()));
        model.last_message = message;
        drop(model);
        self.wake();
        result
    }

    fn wake(&self) {
        self.worker.iter().for_each(|worker| worker.thread().unpark());
        (self.shared.wake_host)();
    }
}

impl Drop for Rack {
    /// The host may unload the library next, so no thread may stay.
    fn drop(&mut self) {
        self.shared.change(|model| (model.slots, model.is_closing) = (Vec::new(), true));
        if let Some(worker) = self.worker.take() {
            worker.thread().unpark();
            let _ = worker.join();
        }
    }
}

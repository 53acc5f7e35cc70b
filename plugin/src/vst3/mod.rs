//! VST3, as one object that is both component and controller. Every pointer is the host's, and valid as VST3 says.
// The names are VST3's, and so are constants whose type differs between systems.
#![allow(unsafe_code, non_snake_case, non_upper_case_globals, clippy::unnecessary_cast)]
// `Some(call())` reads as "done".
#![allow(clippy::unit_arg)]

mod component;
mod controller;
mod factory;
mod player;
mod processor;
mod scale;
mod view;

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use crossbeam_utils::atomic::AtomicCell;
use soundzone_player::rack::{Format, PARAMETERS, Parameter, Rack};
use vst3::{
    Class, ComPtr,
    Steinberg::{Vst::*, *},
};

use self::scale::normalised;
use crate::DEFAULT_CHANNELS;

pub struct Plugin {
    link: Arc<Link>,
    /// The audio thread takes it out for each call, so it needs no lock.
    player: AtomicCell<Option<Box<player::Player>>>,
}

/// What the plugin and its view share.
pub struct Link {
    rack: Arc<Rack>,
    main: Mutex<Main>,
}

struct Main {
    handler: Option<ComPtr<IComponentHandler>>,
    arrangements: [SpeakerArrangement; 2],
    format: Format,
    is_active: bool,
    /// What the host was last told.
    latency: usize,
    /// The controller's values. The sound follows those that come with each call.
    shown: [f64; PARAMETERS],
}

impl Class for Plugin {
    type Interfaces = (IComponent, IAudioProcessor, IProcessContextRequirements, IEditController);
}

impl Plugin {
    fn new() -> Option<Self> {
        let format = Format { sample_rate: 48e3, max_frames: 256, channels: [DEFAULT_CHANNELS; 2] };
        let arrangements = [SpeakerArr::kAmbi7thOrderACN; 2];
        let main = Main { handler: None, arrangements, format, is_active: false, latency: 0, shown: [0.0; PARAMETERS] };
        let link = Link { rack: Arc::new(Rack::new(|| ()).ok()?), main: main.into() };
        link.show_values();
        Some(Self { link: Arc::new(link), player: None.into() })
    }
}

impl Link {
    /// The host may call back, so this is never held while it is called.
    fn main(&self) -> MutexGuard<'_, Main> {
        self.main.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn show_values(&self) {
        for parameter in Parameter::all() {
            self.main().shown[parameter.id()] = normalised(parameter, self.rack.controls().get(parameter));
        }
    }

    /// Tells the host what has changed here. Only on the main thread.
    fn report(&self) {
        let (news, latency) = (self.rack.take_news(), self.rack.latency());
        // VST3 has no log.
        for message in news.messages {
            let _ = std::io::Write::write_all(&mut std::io::stderr(), format!("soundzone: {message}\n").as_bytes());
        }
        let Some(handler) = self.main().handler.clone() else { return };
        let is_later = std::mem::replace(&mut self.main().latency, latency) != latency;
        for (parameter, value) in self.rack.controls().take_edits() {
            let (id, value) = (parameter.id() as ParamID, normalised(parameter, value));
            self.main().shown[parameter.id()] = value;
            // SAFETY: the handler is counted, and this is the main thread.
            unsafe { _ = (handler.beginEdit(id), handler.performEdit(id, value), handler.endEdit(id)) };
        }
        // SAFETY: as above.
        unsafe {
            handler.cast::<IComponentHandler2>().filter(|_| news.is_dirty).map(|handler| handler.setDirty(1));
            is_later.then(|| handler.restartComponent(RestartFlags_::kLatencyChanged as i32));
        }
    }
}

/// `None` is a refusal. A panic must not reach the host.
fn guarded(call: impl FnOnce() -> Option<()>) -> tresult {
    catch_unwind(AssertUnwindSafe(call)).map_or(kInternalError, |done| done.map_or(kResultFalse, |()| kResultOk))
}

/// Cut to fit, and ended by a zero.
fn fixed<T: Copy + Default, const N: usize>(units: impl Iterator<Item = T>) -> [T; N] {
    let mut text = [T::default(); N];
    text[..N - 1].iter_mut().zip(units).for_each(|(place, unit)| *place = unit);
    text
}

fn wide(text: &str) -> String128 {
    fixed(text.encode_utf16().map(|unit| unit as TChar))
}

/// # Safety
///
/// `place` is null or can be written.
unsafe fn give<T>(place: *mut T, value: Option<T>) -> tresult {
    // SAFETY: the caller's promise.
    value.filter(|_| !place.is_null()).map_or(kInvalidArgument, |value| unsafe {
        place.write(value);
        kResultOk
    })
}

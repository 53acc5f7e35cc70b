//! Works out the playing design's curves and maps for the page, on threads that nothing waits for.

use std::{
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    thread,
    time::{Duration, Instant},
};

use crossbeam_channel::{Sender, unbounded};
use serde_json::{Value, json};
use soundzone_design::{
    analysis::{floor::Floor, scores::Scores, view::View},
    solver::{Design, responses_for},
};
use soundzone_files::stem;
use soundzone_player::background::{in_pool, no_thread};
use soundzone_signal::{error::Result, progress::Progress};

use crate::report::{figures, map};

const REST: Duration = Duration::from_millis(700);

/// A design with its view.
#[derive(Clone)]
struct Drawn {
    design: Arc<Design>,
    view: Arc<View>,
    /// The name under which it last played.
    preset: String,
}

impl Drawn {
    /// The settings that a running player can change, and the scores that came of them.
    fn curves(&self) -> Value {
        let preset = &self.design.preset;
        let programs = preset.programs.iter().zip(&self.view.programs).map(|(program, scores)| {
            let set = |index: usize| {
                let curve = |pick: fn(Scores) -> Option<f64>| {
                    let values = scores.curve.iter().map(|(_, sets)| sets[index].and_then(pick));
                    Vec::from_iter(values.map(|value| Some((100.0 * value?).round() / 100.0)))
                };
                let [contrast, error, effort] =
                    [curve(|own| own.contrast), curve(|own| own.error), curve(|own| Some(own.effort))];
                json!({ "contrast": contrast, "error": error, "effort": effort })
            };
            json!({
                "zone": scores.zone,
                "dark_weight": program.has_dark_weight().then_some(program.dark_weight),
                "speech": scores.speech,
                "hz": Vec::from_iter(scores.curve.iter().map(|(hz, _)| hz)),
                "designed": set(0),
                "unprocessed": set(1),
            })
        });
        let listeners = preset.listeners.iter().map(|own| {
            json!({ "zone": preset.room().zones[own.zone].name, "position": own.head.position, "facing_deg": own.head.facing_deg })
        });
        json!({
            "preset": self.preset,
            "delay_ms": preset.delay_ms,
            "temperature_c": preset.temperature_c.unwrap_or(preset.room().temperature_c),
            "listeners": Vec::from_iter(listeners),
            "programs": Vec::from_iter(programs),
        })
    }
}

#[derive(Clone, Default)]
struct State {
    /// It is absent while a filters file plays.
    sounding: Option<Arc<Design>>,
    latest: Option<Drawn>,
    /// The one that was drawn before the latest.
    before: Option<Drawn>,
    /// Counts the changes of those two.
    version: u64,
    /// Why the sounding design could not be drawn.
    error: Option<String>,
}

impl State {
    fn sounds(&self, design: &Arc<Design>) -> bool {
        self.sounding.as_ref().is_some_and(|sounding| Arc::ptr_eq(sounding, design))
    }

    fn is_current(&self) -> bool {
        self.latest.as_ref().is_some_and(|latest| self.sounds(&latest.design))
    }

    fn set(&mut self, drawn: Option<Drawn>) {
        self.before = std::mem::replace(&mut self.latest, drawn).or(self.before.take());
        self.version += 1;
    }

    /// Takes note of what sounds now. Going back to the design before needs no new view.
    fn switch(&mut self, design: Option<&Arc<Design>>) {
        (self.sounding, self.error) = (design.cloned(), None);
        let back = self.before.take_if(|before| design.is_some_and(|design| Arc::ptr_eq(design, &before.design)));
        if design.is_none() || back.is_some() {
            self.set(back);
        }
    }

    /// A view that comes after its design has gone is dropped.
    fn finish(&mut self, design: Arc<Design>, view: Result<View>) {
        if self.sounds(&design) && !self.is_current() {
            self.error = view.as_ref().err().map(ToString::to_string);
            self.set(view.ok().map(|view| Drawn { view: Arc::new(view), preset: stem(&design.preset.path), design }));
        }
    }
}

/// The views of the latest design, and of the one before it.
#[derive(Clone, Default)]
pub struct Views(Arc<Mutex<State>>);

impl Views {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The latest view, and how many there have been.
    pub fn latest(&self) -> (Option<Arc<View>>, u64) {
        let state = self.state();
        (state.latest.as_ref().map(|latest| Arc::clone(&latest.view)), state.version)
    }

    /// What the status says of the latest view.
    pub fn status(&self) -> Value {
        let state = self.state().clone();
        let Some(Drawn { view, preset, .. }) = &state.latest else { return Value::Null };
        let speech = Vec::from_iter(view.programs.iter().map(|program| &program.speech));
        let frame = (!view.octaves_hz.is_empty()).then(|| map::frame(&view.room));
        json!({
            "version": state.version,
            "preset": preset,
            "is_current": state.is_current(),
            "programs": speech.len(),
            "octaves_hz": view.octaves_hz,
            "speech": speech,
            "map": frame.map(|[origin, metre]| json!({ "origin": origin, "metre": metre })),
        })
    }

    /// Adds `plots` and `plots_error` to a player's status.
    pub fn add_to(&self, status: &mut Value) {
        // A design that is saved plays on under its new name.
        let playing = status["playing"].as_u64().and_then(|number| (number as usize).checked_sub(1));
        let name = playing.and_then(|index| status["presets"][index].as_str()).map(String::from);
        let mut state = self.state();
        let name = name.filter(|_| state.is_current());
        if let Some((latest, name)) = state.latest.as_mut().zip(name).filter(|(latest, name)| latest.preset != *name) {
            latest.preset = name;
            state.version += 1;
        }
        status["plots_error"] = state.error.clone().into();
        drop(state);
        status["plots"] = self.status();
    }

    /// Answers `GET /api/ROUTE` with a media type and the content, or `None` if there is no such thing.
    pub fn get<'a>(&self, route: &str, query: impl Fn(&str) -> Option<&'a str>) -> Option<(&'static str, String)> {
        let State { latest, before, version, .. } = self.state().clone();
        let (latest, number) = (latest?, |key: &str| query(key)?.parse::<usize>().ok());
        if route == "curves" {
            let curves =
                json!({ "version": version, "now": latest.curves(), "before": before.map(|own| own.curves()) });
            return Some(("application/json", curves.to_string()));
        }
        let program = number("program")?.checked_sub(1).filter(|index| *index < latest.view.programs.len())?;
        let figure = match route {
            "contrast.svg" => figures::own_contrast(&latest.view, program),
            "map.svg" => figures::map(&latest.view, program, number("octave_hz")?, number("bypass") == Some(1))?,
            _ => return None,
        };
        Some(("image/svg+xml", figure.svg))
    }
}

pub struct Viewer {
    pub views: Views,
    jobs: Sender<(Arc<Design>, Progress)>,
    due_at: Option<Instant>,
    progress: Progress,
}

impl Viewer {
    pub fn start() -> Result<Self> {
        let (views, (jobs, waiting)) = (Views::default(), unbounded::<(Arc<Design>, Progress)>());
        let results = views.clone();
        let work = move || {
            let mut floor: Option<Floor> = None;
            for (design, progress) in waiting.into_iter().filter(|(_, progress)| progress.check().is_ok()) {
                let view = in_pool(true, || {
                    View::new(&design, &responses_for(&design.preset, &progress)?, &mut floor, &progress)
                });
                if progress.check().is_ok() {
                    results.state().finish(design, view);
                }
            }
        };
        thread::Builder::new().spawn(work).map_err(no_thread)?;
        Ok(Self { views, jobs, due_at: None, progress: Progress::default() })
    }

    /// Call this often. A design that `follows` the listeners is drawn only once it has stayed, since drawing would slow the
    /// next one.
    pub fn show(&mut self, design: Option<&Arc<Design>>, follows: bool) {
        let mut state = self.views.state();
        if design.map(Arc::as_ptr) != state.sounding.as_ref().map(Arc::as_ptr) {
            std::mem::take(&mut self.progress).cancel();
            state.switch(design);
            self.due_at = (!state.is_current()).then(|| Instant::now() + REST * u32::from(follows));
        }
        if let Some((_, design)) = self.due_at.take_if(|due_at| *due_at <= Instant::now()).zip(design) {
            // If its thread has ended, the page only lacks its plots.
            let _ = self.jobs.send((Arc::clone(design), self.progress.clone()));
        }
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

#[cfg(test)]
#[test]
fn a_view_is_current_only_while_its_design_sounds_and_is_then_the_one_before() {
    use soundzone_signal::{error::Error, filters::Filters};

    let presets = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../presets");
    let [a, b, c] = ["car", "sound-bar", "living-room"].map(|name| {
        let preset = soundzone_files::preset::load_preset(presets.join(format!("{name}.toml"))).unwrap();
        let filters = Filters::silent(48000, 1, 1, 1).unwrap();
        Arc::new(Design { preset, filters, settings: Vec::new(), couplings: None, noise_paths: None })
    });
    let finish = |state: &mut State, design: &Arc<Design>| {
        let (programs, octaves_hz, grid, levels) = Default::default();
        let room = design.preset.room().clone();
        state.finish(Arc::clone(design), Ok(View { room, programs, octaves_hz, grid, levels }));
    };
    let shown = |state: &State| {
        let [before, latest] = [&state.before, &state.latest].map(|own| own.as_ref().map_or("none", |own| &own.preset));
        format!("{before}, {latest}, {}", state.is_current())
    };
    let mut state = State::default();
    state.switch(Some(&a));
    finish(&mut state, &a);
    assert_eq!(shown(&state), "none, car, true");
    state.switch(Some(&c));
    state.switch(Some(&b));
    finish(&mut state, &c);
    assert_eq!(shown(&state), "none, car, false");
    finish(&mut state, &b);
    assert_eq!(shown(&state), "car, sound-bar, true");
    state.switch(Some(&a));
    assert_eq!(shown(&state), "sound-bar, car, true");
    state.switch(None);
    assert_eq!(shown(&state), "car, none, false");
    state.switch(Some(&c));
    state.finish(Arc::clone(&c), Err(Error::invalid("the room is gone")));
    assert_eq!((&*shown(&state), state.error.as_deref()), ("car, none, false", Some("the room is gone")));
    state.switch(Some(&a));
    assert_eq!((&*shown(&state), state.error), ("none, car, true", None));
}

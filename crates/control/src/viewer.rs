//! Works out the playing design's curves and maps for the page, on threads that nothing waits for.

use std::{
    sync::{Arc, Mutex, PoisonError},
    thread,
    time::{Duration, Instant},
};

use crossbeam_channel::{Sender, unbounded};
use serde_json::{Value, json};
use soundzone_design::{
    analysis::{floor::Floor, view::View},
    solver::{Design, responses_for},
};
use soundzone_player::background::{in_pool, no_thread};
use soundzone_signal::{error::Result, progress::Progress};

use crate::report::{figures, map};

const REST: Duration = Duration::from_millis(700);

/// The latest view, and how many there have been.
#[derive(Clone, Default)]
pub struct Views(Arc<Mutex<(Option<Arc<View>>, u64)>>);

impl Views {
    pub fn latest(&self) -> (Option<Arc<View>>, u64) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// What the status says of the latest view.
    pub fn status(&self) -> Value {
        let (Some(view), version) = self.latest() else { return Value::Null };
        let speech = Vec::from_iter(view.programs.iter().map(|program| &program.speech));
        let frame = (!view.octaves_hz.is_empty()).then(|| map::frame(&view.room));
        let frame = frame.map(|[origin, metre]| json!({ "origin": origin, "metre": metre }));
        json!({ "version": version, "programs": speech.len(), "octaves_hz": view.octaves_hz, "speech": speech, "map": frame })
    }

    /// Answers `GET /api/ROUTE` with a media type and the content, or `None` if there is no such thing.
    pub fn get<'a>(&self, route: &str, query: impl Fn(&str) -> Option<&'a str>) -> Option<(&'static str, String)> {
        let (view, number) = (self.latest().0?, |key: &str| query(key)?.parse::<usize>().ok());
        let program = number("program")?.checked_sub(1).filter(|index| *index < view.programs.len())?;
        let figure = match route {
            "contrast.svg" => figures::own_contrast(&view, program),
            "map.svg" => figures::map(&view, program, number("octave_hz")?, number("bypass") == Some(1))?,
            _ => return None,
        };
        Some(("image/svg+xml", figure.svg))
    }

    fn set(&self, view: Option<View>) {
        let mut latest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *latest = (view.map(Arc::new), latest.1 + 1);
    }
}

pub struct Viewer {
    pub views: Views,
    jobs: Sender<(Option<Arc<Design>>, Progress)>,
    shown: Option<Arc<Design>>,
    due_at: Option<Instant>,
    progress: Progress,
}

impl Viewer {
    pub fn start() -> Result<Self> {
        let (views, (jobs, waiting)) = (Views::default(), unbounded::<(Option<Arc<Design>>, Progress)>());
        let results = views.clone();
        let work = move || {
            let mut floor: Option<Floor> = None;
            for (design, progress) in waiting.into_iter().filter(|(_, progress)| progress.check().is_ok()) {
                let view = design.and_then(|design| {
                    in_pool(true, || {
                        View::new(&design, &responses_for(&design.preset, &progress)?, &mut floor, &progress)
                    })
                    .ok()
                });
                if progress.check().is_ok() {
                    results.set(view);
                }
            }
        };
        thread::Builder::new().spawn(work).map_err(no_thread)?;
        Ok(Self { views, jobs, shown: None, due_at: None, progress: Progress::default() })
    }

    /// Call this often. A design that `follows` the listeners is drawn only once it has stayed, since drawing would slow the
    /// next one.
    pub fn show(&mut self, design: Option<&Arc<Design>>, follows: bool) {
        if design.map(Arc::as_ptr) != self.shown.as_ref().map(Arc::as_ptr) {
            std::mem::take(&mut self.progress).cancel();
            (self.shown, self.due_at) = (design.cloned(), Some(Instant::now() + REST * u32::from(follows)));
        }
        if self.due_at.take_if(|due_at| *due_at <= Instant::now()).is_some() {
            // If its thread has ended, the page only lacks its plots.
            let _ = self.jobs.send((self.shown.clone(), self.progress.clone()));
        }
    }
}

impl Drop for Viewer {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

//! Works out the playing design's curves and maps for the page, on threads that nothing waits for.

use std::{
    sync::{Arc, Mutex, PoisonError},
    thread,
};

use crossbeam_channel::{Sender, unbounded};

use crate::{
    analysis::{floor::Floor, view::View},
    design::responses_for,
    error::Result,
    playable::Designed,
    player::background_pool,
    progress::Progress,
};

/// The latest view, and how many there have been.
#[derive(Clone, Default)]
pub struct Views(Arc<Mutex<(Option<Arc<View>>, u64)>>);

impl Views {
    pub fn latest(&self) -> (Option<Arc<View>>, u64) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    fn set(&self, view: Option<View>) {
        let mut latest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *latest = (view.map(Arc::new), latest.1 + 1);
    }
}

pub struct Viewer {
    pub views: Views,
    jobs: Sender<(Option<Arc<Designed>>, Progress)>,
    shown: Option<Arc<Designed>>,
    progress: Progress,
}

impl Viewer {
    pub fn start() -> Result<Self> {
        let (views, pool, (jobs, waiting)) =
            (Views::default(), background_pool()?, unbounded::<(Option<Arc<Designed>>, Progress)>());
        let results = views.clone();
        thread::spawn(move || {
            let mut floor: Option<Floor> = None;
            for (designed, progress) in waiting.into_iter().filter(|(_, progress)| progress.check().is_ok()) {
                let view = designed.and_then(|designed| {
                    let Designed { preset, design } = &*designed;
                    pool.install(|| {
                        View::new(preset, &responses_for(preset, &progress)?, design, &mut floor, &progress)
                    })
                    .ok()
                });
                if progress.check().is_ok() {
                    results.set(view);
                }
            }
        });
        Ok(Self { views, jobs, shown: None, progress: Progress::default() })
    }

    pub fn show(&mut self, designed: Option<&Arc<Designed>>) {
        if designed.map(Arc::as_ptr) != self.shown.as_ref().map(Arc::as_ptr) {
            std::mem::take(&mut self.progress).cancel();
            self.shown = designed.cloned();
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

//! Does one long job at a time, so that the page's requests never wait for any.

use std::{
    sync::{Arc, Mutex, PoisonError},
    thread::{self, JoinHandle},
};

use serde::Serialize;
use serde_json::{Value, json};
use soundzone_player::background::{guarded, no_thread};
use soundzone_signal::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
};

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Job {
    Listing,
    Monitoring,
    Measuring,
    Playing,
    Verifying,
    Simulating,
    Assessing,
    Recording,
}

#[derive(Default)]
pub struct Worker {
    last: Option<(Job, JoinHandle<()>)>,
    progress: Progress,
    failure: Arc<Mutex<Option<Error>>>,
}

impl Worker {
    /// Cancels the job before, and begins once that has ended.
    pub fn start(&mut self, job: Job, work: impl FnOnce(&Progress) -> Result<()> + Send + 'static) -> Result<()> {
        std::mem::take(&mut self.progress).cancel();
        self.failure = Arc::default();
        let (before, progress, failure) = (self.last.take(), self.progress.clone(), Arc::clone(&self.failure));
        let thread = thread::Builder::new().spawn(move || {
            before.into_iter().for_each(|(_, thread)| drop(thread.join()));
            let error = progress.check().and_then(|()| guarded(|| work(&progress))).err();
            *failure.lock().unwrap_or_else(PoisonError::into_inner) =
                error.filter(|own| own.kind() != ErrorKind::Cancelled);
        });
        self.last = Some((job, thread.map_err(no_thread)?));
        Ok(())
    }

    pub fn cancel(&self) {
        self.progress.cancel();
    }

    /// The job that is under way, and has not been cancelled.
    pub fn job(&self) -> Option<Job> {
        let last = self.last.as_ref().filter(|(_, thread)| !thread.is_finished() && self.progress.check().is_ok());
        last.map(|(job, _)| *job)
    }

    pub fn status(&self) -> Value {
        let failure = self.failure.lock().unwrap_or_else(PoisonError::into_inner).as_ref().map(Error::to_string);
        let failure = self.last.as_ref().zip(failure).map(|((job, _), text)| json!({ "job": job, "text": text }));
        let fraction = (100.0 * self.progress.fraction()).round() / 100.0;
        json!({ "job": self.job(), "stage": self.progress.stage(), "fraction": fraction, "failure": failure })
    }
}

impl Drop for Worker {
    /// A sound fades out, and no file is left half written.
    fn drop(&mut self) {
        self.cancel();
        self.last.take().into_iter().for_each(|(_, thread)| drop(thread.join()));
    }
}

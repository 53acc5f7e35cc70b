//! The design thread. It takes one source at a time, from its file to the engine's spectra.

use std::{
    panic::{AssertUnwindSafe, catch_unwind},
    path::{Path, PathBuf},
    thread,
};

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::Design;
use crate::{
    engine::{Preparer, priority::yield_to_audio},
    error::{Error, ErrorKind, Result},
    preset::LiveNoise,
    progress::Progress,
    source::{Source, SourceOptions},
    watch::Watch,
};

pub struct Finished {
    pub index: usize,
    /// The files that the source now reads, or those that kept it from loading.
    pub watch: Watch,
    pub warnings: Vec<String>,
    pub result: Result<Design>,
}

pub struct Designer {
    /// For the jobs to come.
    pub options: SourceOptions,
    jobs: Sender<(usize, PathBuf, SourceOptions, Progress)>,
    finished: Receiver<Finished>,
    job: Option<(usize, Progress)>,
}

impl Designer {
    pub fn start(preparer: Preparer, options: SourceOptions, sample_rate: u32) -> Result<Self> {
        let pool = background_pool()?;
        let (jobs, waiting) = unbounded::<(usize, PathBuf, SourceOptions, Progress)>();
        let (results, finished) = unbounded();
        let work = move || {
            for (index, path, options, progress) in waiting {
                let mut watch = Watch::new(std::slice::from_ref(&path));
                let design = || {
                    let source = Source::load(&path, &options);
                    watch = Watch::of(&path, &source);
                    Design::new(source?.into_playable(sample_rate, &progress)?, &preparer)
                        .map_err(|error| error.in_file(&path))
                };
                // Even a fault of ours must not end the designs that follow.
                let result = catch_unwind(AssertUnwindSafe(|| pool.install(design))).unwrap_or_else(|_| {
                    Err(Error::invalid("its design hit a fault in soundzone; please report it").in_file(&path))
                });
                if results.send(Finished { index, watch, warnings: progress.take_warnings(), result }).is_err() {
                    return;
                }
            }
        };
        thread::Builder::new().name("design".into()).spawn(work).map_err(|cause| failed(&cause))?;
        Ok(Self { options, jobs, finished, job: None })
    }

    pub fn job(&self) -> Option<(usize, &Progress)> {
        self.job.as_ref().map(|(index, progress)| (*index, progress))
    }

    pub fn begin(&mut self, index: usize, path: &Path, live_noise: Option<LiveNoise>) {
        let progress = Progress::default();
        if self
            .jobs
            .send((index, path.into(), SourceOptions { live_noise, ..self.options.clone() }, progress.clone()))
            .is_ok()
        {
            self.job = Some((index, progress));
        }
    }

    pub fn finished(&mut self) -> Option<Finished> {
        self.finished.try_recv().ok().inspect(|_| self.job = None)
    }
}

impl Drop for Designer {
    fn drop(&mut self) {
        if let Some((_, progress)) = &self.job {
            progress.cancel();
        }
    }
}

fn failed(cause: &dyn std::error::Error) -> Error {
    Error::new(ErrorKind::Io, format!("cannot start the design thread: {cause}"))
}

pub fn background_pool() -> Result<rayon::ThreadPool> {
    rayon::ThreadPoolBuilder::new().start_handler(|_| yield_to_audio()).build().map_err(|cause| failed(&cause))
}

//! The sources that `run` was given.

use std::path::PathBuf;

use crate::{
    engine::check_same_engine,
    error::{Error, Result, count},
    source::{Source, SourceOptions},
    watch::Watch,
    wiring::Wiring,
};

/// The source to start on, and what is known of the others. The design thread reads those anew.
pub struct Bank {
    pub(super) files: Vec<(PathBuf, Watch)>,
    pub(super) first: Source,
    pub(super) first_index: usize,
    pub(super) options: SourceOptions,
    /// Of each source that could be read.
    pub wirings: Vec<(PathBuf, Wiring)>,
    longest_s: f64,
}

impl Bank {
    /// Checks that every source, of one or more, can be read and fits the same engine.
    pub fn load(paths: &[PathBuf], options: SourceOptions) -> Result<Self> {
        let (bank, errors) = Self::resume(paths, 0, options)?;
        errors.into_iter().next().map_or(Ok(bank), Err)
    }

    /// Needs only the source at `first_index`. The others' faults are given beside the bank.
    pub fn resume(paths: &[PathBuf], first_index: usize, options: SourceOptions) -> Result<(Self, Vec<Error>)> {
        // Watched from before they are read, so that no change goes unseen.
        let mut files: Vec<(PathBuf, Watch)> =
            paths.iter().map(|path| (path.clone(), Watch::new(std::slice::from_ref(path)))).collect();
        let first = Source::load(&paths[first_index], &options)?;
        let shape = |source: &Source| {
            format!("{} and {}", count(source.inputs(), "input"), count(source.outputs(), "loudspeaker"))
        };
        let (mut longest_s, mut errors, mut wirings) = (0.0f64, Vec::new(), Vec::new());
        for (index, (path, watch)) in files.iter_mut().enumerate() {
            let loaded = (index != first_index).then(|| Source::load(path, &options));
            let source = match &loaded {
                None => &first,
                Some(Ok(other)) => other,
                Some(Err(error)) => {
                    errors.push(error.clone());
                    continue;
                }
            };
            watch.follow(Watch::new(&source.files()), false);
            wirings.push((path.clone(), source.wiring()));
            longest_s = longest_s.max(source.duration_s());
            if shape(source) != shape(&first) {
                let (own, other) = (shape(source), first.path().display());
                let message =
                    format!("it has {own}, but {other} has {}; run only sources of one shape together", shape(&first));
                errors.push(Error::invalid(message).in_file(path));
            }
            let [own, others] = [source, &first].map(|source| source.wola_frame(first.sample_rate()));
            errors.extend(check_same_engine(own, others).err().map(|error| error.in_file(path)));
        }
        Ok((Self { files, first, first_index, options, wirings, longest_s }, errors))
    }

    pub fn first(&self) -> &Source {
        &self.first
    }

    pub fn longest_taps(&self, sample_rate: u32) -> usize {
        ((self.longest_s * f64::from(sample_rate)).round() as usize).max(1)
    }
}

//! The sources that `run` was given.

use std::path::PathBuf;

use super::watch::Watch;
use crate::{
    error::{Error, Result, count},
    source::{Source, SourceOptions},
};

/// Sources that have been checked, and that fit one engine.
pub struct Bank {
    pub(super) sources: Vec<Source>,
    pub(super) watches: Vec<Watch>,
    pub(super) options: SourceOptions,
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

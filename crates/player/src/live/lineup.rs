//! The sources that a player starts with, read and checked before any device is open.

use std::path::PathBuf;

use soundzone_engine::Prepared;
use soundzone_signal::{
    engine_kind::check_same_engine,
    error::{Error, Result, count},
    wiring::Wiring,
};

use crate::{
    bank::Entry,
    source::{Source, SourceOptions},
};

pub struct Lineup {
    /// The source to start on. The design thread reads the others anew.
    pub first: Source,
    /// The wiring of each source that could be read.
    pub wirings: Vec<(PathBuf, Wiring)>,
    pub(super) first_index: usize,
    pub(super) entries: Vec<Entry<Prepared>>,
    pub(super) options: SourceOptions,
    pub(super) longest_s: f64,
}

impl Lineup {
    /// Checks that every source, of one or more, can be read and fits the same engine.
    pub fn load(paths: &[PathBuf], options: SourceOptions) -> Result<Self> {
        let (lineup, errors) = Self::resume(paths, 0, options)?;
        errors.into_iter().next().map_or(Ok(lineup), Err)
    }

    /// Needs only the source at `first_index`. The others' faults are given beside the lineup.
    pub(super) fn resume(paths: &[PathBuf], first_index: usize, options: SourceOptions) -> Result<(Self, Vec<Error>)> {
        let mut entries: Vec<Entry<Prepared>> = paths.iter().map(|path| Entry::new(path)).collect();
        let first = Source::load(&paths[first_index], &options)?;
        let (mut longest_s, mut errors, mut wirings) = (0.0f64, Vec::new(), Vec::new());
        for (index, entry) in entries.iter_mut().enumerate() {
            match (index != first_index).then(|| Source::load(&entry.path, &options)).transpose() {
                Err(error) => errors.push(error),
                Ok(other) => {
                    let source = other.as_ref().unwrap_or(&first);
                    entry.watch_all_of(source);
                    wirings.push((entry.path.clone(), source.wiring()));
                    longest_s = longest_s.max(source.duration_s());
                    errors.extend(check_fits(source, &first).err().map(|error| error.in_file(&entry.path)));
                }
            }
        }
        Ok((Self { first, wirings, first_index, entries, options, longest_s }, errors))
    }
}

fn check_fits(source: &Source, first: &Source) -> Result<()> {
    let [own, others] = [source, first]
        .map(|source| format!("{} and {}", count(source.inputs(), "input"), count(source.outputs(), "loudspeaker")));
    if own != others {
        let other = first.path().display();
        return Err(Error::invalid(format!(
            "it has {own}, but {other} has {others}; run only sources of one shape together"
        )));
    }
    check_same_engine(source.engine(first.sample_rate()), first.engine(first.sample_rate()))
}

//! Tunes the playing preset, and saves the result as a new one.

use std::path::PathBuf;

use super::{Entry, Player};
use crate::{
    error::{Error, Result},
    formats::{document::Document, staged::StagedFile},
    preset::Preset,
    source::{Source, stem},
    tuning::Tuning,
    watch::Watch,
};

const MAX_NAME_LETTERS: usize = 64;
/// Each keeps its filters in memory.
const MAX_SOURCES: usize = 100;

impl Player {
    pub fn tuning(&self) -> Option<&Tuning> {
        self.designer.options.tunings.get(&self.entries[self.playing].path)
    }

    /// Designs the playing preset again with `change`. If that makes it invalid, nothing happens.
    pub fn tune(&mut self, change: impl FnOnce(&mut Tuning)) -> Result<()> {
        self.preset()?;
        let (path, mut options) = (&self.entries[self.playing].path, self.designer.options.clone());
        change(options.tunings.entry(path.clone()).or_default());
        Source::load(path, &options)?;
        (self.designer.options, self.entries[self.playing].needs_design) = (options, true);
        Ok(())
    }

    /// Back to what its file says.
    pub fn untune(&mut self) {
        let entry = &mut self.entries[self.playing];
        entry.needs_design |= self.designer.options.tunings.remove(&entry.path).is_some();
    }

    /// Writes the playing preset, as tuned, beside its file, and goes on under the new name. No file is replaced.
    pub fn save_as(&mut self, name: &str) -> Result<PathBuf> {
        let playing = self.preset()?.text.clone();
        let is_plain = name.parse::<usize>().is_err()
            && name.chars().all(|letter| letter.is_alphanumeric() || "-_ ".contains(letter));
        if !is_plain || name.trim() != name || !(1..=MAX_NAME_LETTERS).contains(&name.chars().count()) {
            return Err(Error::invalid(format!(
                "that is no name for a preset; give up to {MAX_NAME_LETTERS} letters, digits, spaces, - and _, and no bare number"
            )));
        }
        if self.entries.len() >= MAX_SOURCES {
            return Err(Error::too_large(format!("{MAX_SOURCES} presets are loaded; start again with fewer")));
        }
        let own = &self.entries[self.playing].path;
        let path = own.with_file_name(format!("{name}.toml"));
        if path.symlink_metadata().is_ok() {
            return Err(Error::invalid(format!("there is a preset called {name:?} already; choose another name")));
        }
        let text = self.tuning().cloned().unwrap_or_default().apply(&Document::new(own, &playing))?;
        StagedFile::save_text(&path, text.text())?;

        let watch = Watch::new(std::slice::from_ref(&path));
        let design = self.entries[self.playing].design.clone();
        self.untune();
        self.entries.push(Entry {
            name: stem(&path),
            path: path.clone(),
            watch,
            design,
            needs_design: true,
            is_stale: false,
        });
        self.select(self.entries.len() - 1);
        Ok(path)
    }

    fn preset(&self) -> Result<&Preset> {
        self.designed()
            .map(|designed| &designed.preset)
            .ok_or_else(|| Error::invalid("a filters file has no settings; switch to a preset"))
    }
}

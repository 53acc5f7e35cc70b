//! Tunes the playing preset, and saves the result as a new one.

use std::path::PathBuf;

use soundzone_design::{origin::Origin, preset::Preset};
use soundzone_files::{document::Document, staged::StagedFile, tuning::Tuning};
use soundzone_signal::error::{Error, Result};

use super::player::Player;
use crate::{
    bank::{Entry, Need},
    source::Source,
};

const MAX_NAME_LETTERS: usize = 64;
/// There is a limit, since each source keeps its filters in memory.
const MAX_SOURCES: usize = 100;

impl Player {
    pub fn tuning(&self) -> Option<&Tuning> {
        self.bank.options.tunings.get(&self.bank.entries[self.playing()].path)
    }

    /// Designs the playing preset again with `change`. If that makes it invalid, nothing happens.
    pub fn tune(&mut self, change: impl FnOnce(&mut Tuning)) -> Result<()> {
        self.preset()?;
        let (path, mut options) = (&self.bank.entries[self.playing()].path, self.bank.options.clone());
        change(options.tunings.entry(path.clone()).or_default());
        Source::load(path, &options)?;
        let playing = self.playing();
        (self.bank.options, self.bank.entries[playing].need) = (options, Need::Design);
        Ok(())
    }

    /// Back to what its file says.
    pub fn untune(&mut self) {
        let playing = self.playing();
        if self.bank.options.tunings.remove(&self.bank.entries[playing].path).is_some() {
            self.bank.entries[playing].need = Need::Design;
        }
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
        if self.bank.entries.len() >= MAX_SOURCES {
            return Err(Error::too_large(format!("{MAX_SOURCES} presets are loaded; start again with fewer")));
        }
        let own = &self.bank.entries[self.playing()].path;
        let path = own.with_file_name(format!("{name}.toml"));
        if path.symlink_metadata().is_ok() {
            return Err(Error::invalid(format!("there is a preset called {name:?} already; choose another name")));
        }
        let text = self.tuning().cloned().unwrap_or_default().apply(&Document::new(own, &playing))?;
        StagedFile::save_text(&path, text.text())?;

        let entry = Entry { playable: self.bank.entries[self.playing()].playable.clone(), ..Entry::new(&path) };
        self.untune();
        let index = self.bank.put(self.bank.entries.len(), entry);
        self.select(index);
        Ok(path)
    }

    fn preset(&self) -> Result<&Preset> {
        self.design()
            .map(|design| &design.preset)
            .ok_or_else(|| Error::invalid("a filters file has no settings; switch to a preset"))
    }
}

//! Writes the rooms and presets, but never over one that somebody has edited.

use std::fs;

use soundzone_design::room::Responses;
use soundzone_files::{folder::Description, mark::checksum, room::ROOM_FILE, staged::StagedFile};
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use super::wizard::Wizard;

pub const PLAN_FOLDER: &str = "plan";
pub const PLAN_ROOM: &str = "plan/room.toml";
pub const PLAN_PRESET: &str = "plan.toml";
pub const ROOM_FOLDER: &str = "room";
pub const PRESET: &str = "zones.toml";

impl Wizard {
    pub fn write_text(&self, name: &str, text: &str) -> Result<()> {
        let (path, sum) = (self.folder.join(name), checksum(text));
        let present = fs::read(&path).ok().map(|bytes| checksum(&String::from_utf8_lossy(&bytes)));
        let is_ours = present
            .as_ref()
            .is_some_and(|present| [Some(&sum), self.project().written.get(name)].contains(&Some(present)));
        if path.symlink_metadata().is_ok() && !is_ours {
            self.ask(name, sum);
            return Ok(());
        }
        if present.as_ref() != Some(&sum) {
            let parent = path.parent().unwrap_or(&self.folder);
            fs::create_dir_all(parent).map_err(|cause| Error::io("create", parent, &cause))?;
            StagedFile::save_text(&path, text)?;
        }
        self.note_written(name, sum)
    }

    /// `sum` is a checksum of all that the room is made from.
    pub fn write_room(
        &self,
        sum: String,
        description: &Description,
        responses: &Responses,
        progress: &Progress,
    ) -> Result<()> {
        let folder = self.folder.join(ROOM_FOLDER);
        if folder.is_symlink() || description.check_folder(&folder).is_err() {
            self.ask(ROOM_FOLDER, sum);
            return Ok(());
        }
        if self.project().written.get(ROOM_FOLDER) != Some(&sum) || !folder.join(ROOM_FILE).exists() {
            description.write_responses(&folder, responses, progress)?;
        }
        self.note_written(ROOM_FOLDER, sum)
    }

    fn note_written(&self, name: &str, sum: String) -> Result<()> {
        self.findings().conflicts.remove(name);
        self.change(|project| {
            project.declined.remove(name);
            project.written.insert(name.into(), sum);
            Ok(())
        })
    }

    /// An edit is left in peace for as long as setup has nothing new to write.
    fn ask(&self, name: &str, sum: String) {
        let project = self.project();
        match [&project.written, &project.declined].iter().any(|sums| sums.get(name) == Some(&sum)) {
            true => self.findings().conflicts.remove(name),
            false => self.findings().conflicts.insert(name.into(), sum),
        };
    }

    /// The user's answer about an edited file. One that is to be replaced is kept under another name.
    pub fn settle(&self, name: &str, replaces: bool) -> Result<()> {
        let sum = self.findings().conflicts.get(name).cloned();
        let sum = sum.ok_or_else(|| Error::invalid("nothing was asked about that file; reload the page"))?;
        let path = self.folder.join(name);
        if replaces {
            let (stem, ending) = name.split_at(name.rfind('.').unwrap_or(name.len()));
            let mut names = (1..).map(|number: u32| self.folder.join(format!("{stem}-edited-{number}{ending}")));
            let aside = names.find(|path| path.symlink_metadata().is_err()).unwrap_or_default();
            fs::rename(&path, &aside).map_err(|cause| Error::io("rename", &path, &cause))?;
            self.findings().note([format!("Your edited {name} is now {}", aside.display())]);
        } else {
            self.change(|project| {
                project.declined.insert(name.into(), sum);
                Ok(())
            })?;
        }
        self.findings().conflicts.remove(name);
        Ok(())
    }
}

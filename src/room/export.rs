//! Writes a room as a measured-style folder.

use std::{collections::HashSet, fs, path::Path};

use super::{Point, ROOM_FILE, Responses, Room, file::DEFAULT_FACING_DEG};
use crate::{
    error::{Error, Result},
    formats::{
        document::FORMAT,
        staged::{StagedFile, write_folder},
        wav::{Shape, WavWriter},
    },
    progress::Progress,
};

/// Marks a folder whose files can be made again, and so may be replaced.
const SIMULATED_MARK: &str = "# Written by soundzone simulate.";

impl Room {
    /// Simulates the room into `folder`.
    pub(crate) fn export(&self, folder: &Path, progress: &Progress) -> Result<()> {
        if !self.is_simulated() {
            return Err(Error::invalid("this room is measured; name one with a [simulation] table").in_file(&self.path));
        }
        let (description, names) = (folder.join(ROOM_FILE), self.file_names());
        let is_ours = fs::read(&description).is_ok_and(|text| text.starts_with(SIMULATED_MARK.as_bytes()));
        let mut targets = [description.clone()].into_iter().chain(names.iter().map(|name| folder.join(name)));
        if let Some(taken) = targets.find(|path| !is_ours && path.exists()) {
            return Err(
                Error::invalid("it belongs to another room; choose another folder, or delete it").in_file(&taken)
            );
        }
        write_folder(folder, || {
            let Responses { sample_rate, microphones, length, samples, .. } =
                self.responses(self.sample_rate(), progress)?;
            progress.begin("writing the room", names.len());
            let mut files = Vec::new();
            for (name, rows) in names.iter().zip(samples.chunks(microphones * length)) {
                let shape = Shape { sample_rate, channels: microphones, frames: length as u64 };
                let mut writer = WavWriter::create(&folder.join(name), shape, None)?;
                writer.write_rows(rows)?;
                files.push(writer.close()?);
                progress.advance(1)?;
            }
            files.push(StagedFile::with_text(&description, &self.measured_text(&names))?.close()?);
            Ok(files)
        })
    }

    /// Named after the loudspeakers if every file system can take that, and numbered if not.
    fn file_names(&self) -> Vec<String> {
        let names = self.loudspeaker_names();
        let mut seen = HashSet::new();
        let usable = names.iter().all(|name| {
            let plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
            plain && name.len() <= 64 && seen.insert(name.to_lowercase())
        });
        let stem =
            |(index, name): (usize, &str)| if usable { name.to_owned() } else { format!("loudspeaker-{}", index + 1) };
        names.into_iter().enumerate().map(|entry| stem(entry) + ".wav").collect()
    }

    fn measured_text(&self, files: &[String]) -> String {
        let quoted = |text: &str| toml::Value::from(text).to_string();
        let point = |point: Point| format!("{:?}", point.map(|x| (x * 1e9).round() / 1e9));
        let numbers = |indices: &[usize]| indices.iter().map(|index| index + 1).collect::<Vec<usize>>();
        let mut text = format!(
            "{SIMULATED_MARK}\nformat = {FORMAT}\ntemperature_c = {:?}\nmicrophone_positions = [\n",
            self.temperature_c
        );
        text.extend(self.microphone_positions.iter().map(|position| format!("    {},\n", point(*position))));
        text += "]\n";
        for (loudspeaker, file) in self.loudspeakers.iter().zip(files) {
            text += &format!("\n[[loudspeakers]]\nname = {}\nfile = {}\n", quoted(&loudspeaker.name), quoted(file));
            text.extend(loudspeaker.position.map(|position| format!("position = {}\n", point(position))));
            text.extend(loudspeaker.band_hz.map(|band| format!("band_hz = {band:?}\n")));
        }
        for zone in &self.zones {
            let (design, check) = (numbers(&zone.microphones), numbers(&zone.check_microphones));
            text += &format!(
                "\n[[zones]]\nname = {}\nmicrophones = {design:?}\ncheck_microphones = {check:?}\n",
                quoted(&zone.name)
            );
            if zone.facing_deg != DEFAULT_FACING_DEG {
                text += &format!("facing_deg = {:?}\n", zone.facing_deg);
            }
        }
        text
    }
}

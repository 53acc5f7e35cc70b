//! Keeps each take on disk as soon as it is made, in a folder within the room's, until the room is whole.

use std::{
    fs,
    path::{Path, PathBuf},
};

use soundzone_files::{
    staged::StagedFile,
    wav::{Shape, WavReader, WavWriter},
};
use soundzone_signal::error::{Error, Result};

use super::script::Margins;

const FOLDER: &str = "unfinished";
const SETTINGS: &str = "settings.txt";
/// Two numbers of samples. A measurement without this file has no margins.
const MARGINS: &str = "margins.txt";

pub struct Journal {
    folder: PathBuf,
    settings: String,
    sample_rate: u32,
    /// They hold for all takes, so they are chosen before the first.
    pub margins: Margins,
}

impl Journal {
    /// `settings` is all that takes must share, in words for people. Nothing is written yet.
    pub fn open(room: &Path, settings: String, sample_rate: u32) -> Result<Self> {
        let folder = room.join(FOLDER);
        match fs::read_to_string(folder.join(SETTINGS)) {
            Ok(earlier) if earlier.trim() == settings => {}
            Err(_) if !folder.exists() || folder.read_dir().is_ok_and(|mut entries| entries.next().is_none()) => {}
            earlier => {
                let earlier = earlier.unwrap_or("other settings".into());
                let message = format!(
                    "a measurement was begun here with {}; give those to finish it, or delete this folder",
                    earlier.trim()
                );
                return Err(Error::invalid(message).in_file(&folder));
            }
        }
        let margins = fs::read_to_string(folder.join(MARGINS)).map_or(Some(Margins::default()), |text| {
            let [before, after] = <[&str; 2]>::from(text.trim().split_once(' ')?)
                .map(|number| number.parse().ok().filter(|samples| *samples <= sample_rate as usize));
            Some(Margins { before: before?, after: after? })
        });
        let damaged =
            || Error::invalid("it is damaged; delete its folder, and measure again").in_file(&folder.join(MARGINS));
        Ok(Self { margins: margins.ok_or_else(damaged)?, folder, settings, sample_rate })
    }

    /// A `loudspeaker` of `None` means the position's anchor.
    fn path(&self, position: usize, loudspeaker: Option<usize>) -> PathBuf {
        let what = loudspeaker.map_or("reference".into(), |index| format!("loudspeaker-{}", index + 1));
        self.folder.join(format!("position-{}-{what}.wav", position + 1))
    }

    pub fn has(&self, position: usize, loudspeaker: Option<usize>) -> bool {
        self.path(position, loudspeaker).exists()
    }

    pub fn store(&self, position: usize, loudspeaker: Option<usize>, rows: &[Vec<f32>]) -> Result<()> {
        if !self.folder.join(SETTINGS).exists() {
            fs::create_dir_all(&self.folder).map_err(|cause| Error::io("create", &self.folder, &cause))?;
            StagedFile::save_text(&self.folder.join(SETTINGS), &format!("{}\n", self.settings))?;
        }
        if !self.has_takes() {
            StagedFile::save_text(
                &self.folder.join(MARGINS),
                &format!("{} {}\n", self.margins.before, self.margins.after),
            )?;
        }
        let shape = Shape { sample_rate: self.sample_rate, channels: rows.len(), frames: rows[0].len() as u64 };
        let mut writer = WavWriter::create(&self.path(position, loudspeaker), shape, None)?;
        writer.write_rows(&rows.concat())?;
        writer.close()?.commit()
    }

    /// So many rows of `length`, back to back.
    pub fn load(&self, position: usize, loudspeaker: Option<usize>, [rows, length]: [usize; 2]) -> Result<Vec<f32>> {
        let path = self.path(position, loudspeaker);
        let mut reader = WavReader::open(&path)?;
        if reader.shape() != (Shape { sample_rate: self.sample_rate, channels: rows, frames: length as u64 }) {
            return Err(Error::invalid("it is no take of this measurement; delete it, and run the command again")
                .in_file(&path));
        }
        let mut samples = vec![0.0; rows * length];
        reader.read_rows(length, &mut samples, length).map(|()| samples)
    }

    /// The anchor goes last, so that no take is ever without one.
    pub fn forget(&self, position: usize, loudspeakers: usize) -> Result<()> {
        let mut paths = (0..loudspeakers)
            .map(Some)
            .chain([None])
            .map(|loudspeaker| self.path(position, loudspeaker))
            .filter(|path| path.exists());
        paths.try_for_each(|path| fs::remove_file(&path).map_err(|cause| Error::io("delete", &path, &cause)))
    }

    /// Positions are measured in order, and each starts with its anchor.
    pub fn has_takes(&self) -> bool {
        self.has(0, None)
    }

    pub fn is_begun(&self) -> bool {
        self.folder.exists()
    }

    pub fn remove(self) -> Result<()> {
        fs::remove_dir_all(&self.folder).map_err(|cause| Error::io("delete", &self.folder, &cause))
    }
}

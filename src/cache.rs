//! Designs kept on disk, so that a restart plays at once.
//!
//! An entry is named by a hash of all that its filters depend on: the preset's, the room's and the
//! samples' content, the sample rate, the temperature, and this program. It opens with a hash of its own content. Anything
//! wrong with an entry only means a new design.

use std::{
    env,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    time::SystemTime,
};

use sha2::{Digest, Sha256};

use crate::{
    error::{Error, Result},
    filters::Filters,
    formats::staged::StagedFile,
    preset::Preset,
};

/// Beyond this, the entries used longest ago are deleted.
const MAX_BYTES: u64 = 1 << 30;
const EXTENSION: &str = "design";
const HASH_BYTES: usize = 32;

/// The system's place for caches. systemd names one for a service.
pub fn default_folder() -> Option<PathBuf> {
    let variable = |name: &str| env::var_os(name).map(PathBuf::from).filter(|path| path.is_absolute());
    let of_user = || {
        variable("XDG_CACHE_HOME")
            .or_else(|| variable("LOCALAPPDATA"))
            .or_else(|| Some(variable("HOME")?.join(".cache")))
    };
    variable("CACHE_DIRECTORY").or_else(|| Some(of_user()?.join("soundzone")))
}

#[derive(PartialEq)]
pub struct Entry(PathBuf);

impl Entry {
    /// `listen` is the zone that the filters lead to, if any. `None` if a file cannot be read.
    pub fn new(folder: &Path, preset: &Preset, listen: Option<usize>) -> Option<Self> {
        // Another build may design otherwise, whatever its version says.
        let program = env::current_exe().and_then(fs::metadata).ok().map(|file| (file.len(), file.modified().ok()));
        let (room, version) = (preset.room(), env!("CARGO_PKG_VERSION"));
        let mut hash = Sha256::new_with_prefix(format!(
            "{:?}",
            (version, program, preset.sample_rate(), preset.temperature_c, listen, &preset.text, &room.text)
        ));
        for path in room.response_files().iter().cloned().chain(preset.samples()) {
            let length = io::copy(&mut File::open(path).ok()?, &mut hash).ok()?;
            hash.update(length.to_le_bytes());
        }
        Some(Self(folder.join(format!("{:x}.{EXTENSION}", hash.finalize()))))
    }

    /// What [`Self::store`] was given.
    pub fn load(&self) -> Option<(Vec<Filters>, Vec<f64>)> {
        let bytes = fs::read(&self.0).ok()?;
        let (hash, content) = bytes.split_at_checked(HASH_BYTES)?;
        if self.checksum(content) != hash {
            return None;
        }
        let (mut words, mut sets) = (content.as_chunks::<4>().0, Vec::new());
        for _ in 0..u32::from_le_bytes(*words.split_off_first()?) {
            let [rate, inputs, loudspeakers, taps] =
                words.split_off(..4)?.first_chunk()?.map(|word| u32::from_le_bytes(word) as usize);
            let mut filters = Filters::silent(rate as u32, inputs, loudspeakers, taps).ok()?;
            for path in 0..inputs * loudspeakers {
                let filter = filters.filter_mut(path / loudspeakers, path % loudspeakers);
                filter
                    .iter_mut()
                    .zip(words.split_off(..taps)?)
                    .for_each(|(tap, word)| *tap = f32::from_le_bytes(*word));
            }
            sets.push(filters);
        }
        // Marks it as used. In a folder that cannot be written, nothing is deleted either.
        let _ = File::options().write(true).open(&self.0).and_then(|file| file.set_modified(SystemTime::now()));
        Some((sets, words.as_flattened().as_chunks().0.iter().copied().map(f64::from_le_bytes).collect()))
    }

    pub fn store(&self, sets: &[&Filters], numbers: &[f64]) -> Result<()> {
        let mut content = (sets.len() as u32).to_le_bytes().to_vec();
        for filters in sets {
            let shape = [filters.sample_rate() as usize, filters.inputs(), filters.loudspeakers(), filters.taps()];
            let paths = (0..shape[1] * shape[2]).flat_map(|path| filters.filter(path / shape[2], path % shape[2]));
            let words = shape.into_iter().map(|number| number as u32).chain(paths.map(|tap| tap.to_bits()));
            content.extend(words.flat_map(u32::to_le_bytes));
        }
        content.extend(numbers.iter().flat_map(|number| number.to_le_bytes()));
        let folder = self.0.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, &cause))?;
        trim(folder, MAX_BYTES.saturating_sub(content.len() as u64));
        let mut file = StagedFile::create(&self.0)?;
        file.write(&self.checksum(&content))?;
        file.write(&content)?;
        file.close()?.commit()
    }

    /// It covers the name, so that an entry cannot pass for another.
    fn checksum(&self, content: &[u8]) -> [u8; HASH_BYTES] {
        Sha256::new_with_prefix(self.0.file_name().unwrap_or_default().as_encoded_bytes())
            .chain_update(content)
            .finalize()
            .into()
    }
}

/// Deletes the entries used longest ago, and never any other file.
fn trim(folder: &Path, allowed_bytes: u64) {
    let is_entry = |path: &PathBuf| {
        path.extension().is_some_and(|ending| ending == EXTENSION)
            && path.file_stem().is_some_and(|stem| stem.len() == 2 * HASH_BYTES)
    };
    let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).filter(is_entry);
    let mut entries: Vec<(SystemTime, u64, PathBuf)> = paths
        .filter_map(|path| path.metadata().ok().and_then(|file| Some((file.modified().ok()?, file.len(), path))))
        .collect();
    entries.sort();
    let mut kept_bytes = 0;
    for (_, bytes, path) in entries.into_iter().rev() {
        kept_bytes += bytes;
        if kept_bytes > allowed_bytes {
            // Another process may have been quicker.
            let _ = fs::remove_file(path);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn trimming_keeps_the_newest_entries_and_other_files() {
        let folder = tempfile::tempdir().unwrap();
        let names = [
            "mine.design".to_owned(),
            "a".repeat(64) + ".design",
            "c".repeat(64) + ".design",
            "b".repeat(64) + ".design",
        ];
        for (age, name) in names.iter().enumerate() {
            let file = File::create(folder.path().join(name)).unwrap();
            file.set_len(100).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(age as u64)).unwrap();
        }
        trim(folder.path(), 250);
        assert_eq!(names.map(|name| folder.path().join(name).exists()), [true, false, true, true]);
    }
}

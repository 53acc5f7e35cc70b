//! Which files are read, and in which order.

use std::{
    collections::BTreeSet,
    path::{Path, PathBuf},
};

use soundzone_files::{inputs, stem};
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use super::pairs::Pattern;
use crate::arrays::Kind;

/// The second kind counts only in a folder without the first, where they may be notes beside the responses.
const ENDINGS: [&[&str]; 2] = [&["wav", "mat", "npy", "npz", "sofa"], &["h5", "hdf5", "hdf", "he5", "nc"]];

/// Orders runs of digits by their value, and letters without regard to their case.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Natural(Vec<(usize, String)>);

impl Natural {
    pub fn of(text: &str) -> Self {
        let letters: Vec<char> = text.to_lowercase().chars().collect();
        let part = |run: &[char]| {
            let digits = run.iter().skip_while(|digit| **digit == '0').collect::<String>();
            if run[0].is_ascii_digit() { (digits.len(), digits) } else { (usize::MAX, run.iter().collect()) }
        };
        Self(letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(part).collect())
    }

    /// So that `spk_1`, `spk 2` and `spk3` stay in order.
    fn without_punctuation(mut self) -> Self {
        self.0.iter_mut().for_each(|(_, run)| run.retain(char::is_alphanumeric));
        self
    }
}

pub fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// A folder stands for its files in numeric order. All must be of one kind.
pub fn gather(given: &[PathBuf], pattern: Option<&Pattern>, progress: &Progress) -> Result<(Vec<PathBuf>, Kind)> {
    let mut paths = Vec::new();
    for path in given {
        paths.extend(if path.is_dir() { inside(path, pattern)? } else { vec![path.clone()] });
    }
    let kind = Kind::of(&paths[0])?;
    for path in &paths {
        progress.check()?;
        if (Kind::of(path)? == Kind::Wav) != (kind == Kind::Wav) {
            return Err(of_another_kind(path, &paths[0]));
        }
    }
    Ok((paths, kind))
}

pub fn of_another_kind(path: &Path, first: &Path) -> Error {
    Error::invalid(format!("it is of another kind than {}; import files of one kind", first.display())).in_file(path)
}

fn inside(folder: &Path, pattern: Option<&Pattern>) -> Result<Vec<PathBuf>> {
    // A room that was written into it would be imported along with its own sources the next time.
    inputs::note(folder);
    let entries = folder.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut all: Vec<PathBuf> = entries.map_err(|cause| Error::io("read", folder, &cause))?;
    all.retain(|path| !name_of(path).starts_with('.'));
    all.sort();
    let with = |endings: &[&str]| -> Vec<PathBuf> {
        let is_data = |path: &&PathBuf| match pattern {
            Some(pattern) => pattern.fits(&name_of(path)),
            None => path.extension().is_some_and(|own| endings.iter().any(|ending| own.eq_ignore_ascii_case(ending))),
        };
        all.iter().filter(is_data).cloned().collect()
    };
    let Some(mut paths) = ENDINGS.into_iter().map(with).find(|paths| !paths.is_empty()) else {
        // Its files are named for what they are, if they are of a kind that is known.
        let other =
            all.iter().filter(|path| path.is_file() && pattern.is_none()).take(10).find_map(|path| Kind::foreign(path));
        let nothing =
            || Error::invalid("it holds no file to import; check the folder, and any --pattern").in_file(folder);
        return Err(other.unwrap_or_else(nothing));
    };
    let (exact, loose) =
        (|path: &PathBuf| Natural::of(&stem(path)), |path: &PathBuf| Natural::of(&stem(path)).without_punctuation());
    // Punctuation counts where nothing else tells two names apart, as in `az-30` and `az30`.
    let are_distinct = paths.iter().map(loose).collect::<BTreeSet<Natural>>().len() == paths.len();
    paths.sort_by_cached_key(|path| if are_distinct { loose(path) } else { exact(path) });
    Ok(paths)
}

/// Whether a shell could have put them in this order, in one locale or another.
pub fn is_alphabetical(paths: &[PathBuf]) -> bool {
    let folded = |path: &PathBuf| path.to_string_lossy().to_lowercase();
    let letters = |path: &PathBuf| folded(path).replace(|letter: char| !letter.is_alphanumeric(), "");
    paths.is_sorted() || paths.is_sorted_by_key(folded) || paths.is_sorted_by_key(letters)
}

/// A shell puts `ir_10` before `ir_2`, and may put `Spk3` before `spk2`. WAV files keep the order given all the same.
pub fn mind_the_shells_order(paths: &mut [PathBuf], kind: Kind, progress: &Progress) {
    let natural = |path: &PathBuf| Natural::of(&path.to_string_lossy());
    let shape =
        |path: &PathBuf| path.to_string_lossy().to_lowercase().replace(|letter: char| letter.is_ascii_digit(), "");
    let is_shuffled = paths.iter().all(|path| shape(path) == shape(&paths[0]))
        && is_alphabetical(paths)
        && !paths.is_sorted_by_key(natural);
    match (is_shuffled, kind) {
        (false, _) => {}
        (true, Kind::Wav) => progress
            .warn("the files are taken in the order given, which is not numeric; name their folder for that".into()),
        (true, _) => {
            paths.sort_by_cached_key(natural);
            progress.warn("the files are taken in numeric order, not in the shell's".into());
        }
    }
}

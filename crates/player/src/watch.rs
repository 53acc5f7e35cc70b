//! Notices saved files by their time and size. Looking them up by path also sees an editor that
//! replaces the file, and works on network drives.

use std::{
    path::{Path, PathBuf},
    time::SystemTime,
};

type Stamp = Option<(SystemTime, u64)>;

#[derive(Default)]
pub struct Watch {
    files: Vec<(PathBuf, Stamp)>,
    being_written: bool,
}

fn stamp(path: &Path) -> Stamp {
    let metadata = path.metadata().ok()?;
    Some((metadata.modified().ok()?, metadata.len()))
}

impl Watch {
    pub fn new(files: &[PathBuf]) -> Self {
        Self { files: files.iter().map(|path| (path.clone(), stamp(path))).collect(), being_written: false }
    }

    /// Takes over another list of files, and with `keep_own` goes on watching the present ones too.
    /// Files known already keep their stamps.
    pub fn follow(&mut self, mut other: Self, keep_own: bool) {
        self.files.retain(|(path, _)| keep_own || other.has(path));
        other.files.retain(|(path, _)| !self.has(path));
        self.files.append(&mut other.files);
    }

    fn has(&self, path: &Path) -> bool {
        self.files.iter().any(|(known, _)| known == path)
    }

    /// True once after a change, when the files have then stayed the same for one call.
    pub fn changed(&mut self) -> bool {
        let mut differs = false;
        for (path, known) in &mut self.files {
            let now = stamp(path);
            differs |= std::mem::replace(known, now) != now;
        }
        std::mem::replace(&mut self.being_written, differs) && !differs
    }
}

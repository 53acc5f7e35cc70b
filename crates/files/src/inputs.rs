//! Keeps a command from replacing its own inputs.
//!
//! Every file that is opened for reading, or that a TOML file names, is noted here. Every file that is written
//! or deleted is first checked against those. No command has a list of its own, so none can forget a file.

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

use soundzone_signal::error::{Error, Result};

/// A device and an inode, which also match under a hard link, a second mount or another letter case.
type Identity = Option<(u64, u64)>;

/// By path, with links resolved. It is `None` in a program that only uses the library, which may load a file
/// and save it again.
static INPUTS: Mutex<Option<BTreeMap<PathBuf, Identity>>> = Mutex::new(None);

fn inputs() -> MutexGuard<'static, Option<BTreeMap<PathBuf, Identity>>> {
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(unix)]
fn identity(path: &Path) -> Identity {
    use std::os::unix::fs::MetadataExt;
    path.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
fn identity(_: &Path) -> Identity {
    None
}

/// From now on, this process replaces no file that it has read.
pub fn protect() {
    inputs().get_or_insert_default();
}

pub fn note(path: &Path) {
    if inputs().is_some()
        && let Ok(resolved) = fs::canonicalize(path)
    {
        let own = identity(&resolved);
        inputs().get_or_insert_default().insert(resolved, own);
    }
}

/// Refuses an `output` that is one of the inputs, under any name.
pub fn check_not_read(output: &Path) -> Result<()> {
    let (Ok(resolved), own) = (fs::canonicalize(output), identity(output)) else { return Ok(()) };
    // The system reuses the inode of a deleted file, so a match is looked up again.
    let is_same = |(path, noted): (&PathBuf, &Identity)| own.is_some() && *noted == own && identity(path) == own;
    if inputs().as_ref().is_some_and(|inputs| inputs.contains_key(&resolved) || inputs.iter().any(is_same)) {
        return Err(
            Error::invalid("this command reads it, or a file that names it; write to another place").in_file(output)
        );
    }
    Ok(())
}

//! The one way in which a file is opened for reading.

use std::{fs::File, path::Path};

use soundzone_signal::error::{Error, Result};

use crate::inputs;

/// Opens a file and gives its size. A pipe or a device could block or never end, so is refused.
pub fn open_regular(path: &Path) -> Result<(File, u64)> {
    let failed = |cause| Error::io("read", path, &cause);
    let metadata = path.metadata().map_err(failed)?;
    if !metadata.is_file() {
        let what = if metadata.is_dir() { "a folder" } else { "a pipe or a device" };
        return Err(Error::invalid(format!("it is {what}; name a file")).in_file(path));
    }
    inputs::note(path);
    Ok((File::open(path).map_err(failed)?, metadata.len()))
}

//! Checks a file that a command will write. This comes before the work, which may take long.

use std::path::Path;

use soundzone_files::{inputs::check_not_read, staged::StagedFile};
use soundzone_signal::error::{Error, Result};

/// Endings that promise other programs a certain format. Any other ending, or none, is the user's own affair.
const ENDINGS: [&str; 33] = [
    "wav", "flac", "mp3", "ogg", "oga", "opus", "aac", "m4a", "mp4", "wma", "aif", "aiff", "aifc", "caf", "w64", "au",
    "raw", "pcm", "dbl", "mat", "npy", "npz", "sofa", "h5", "toml", "txt", "csv", "json", "html", "pdf", "png", "svg",
    "docx",
];

/// `ending` is that of the format which is written, such as "wav". The inputs must have been opened already.
pub fn check_output(output: &Path, ending: &str) -> Result<()> {
    if output.is_dir() {
        return Err(Error::invalid("it is a folder; name a file to write").in_file(output));
    }
    check_not_read(output)?;
    let own = output.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if own != ending && ENDINGS.contains(&own.as_str()) {
        let (format, name) = (ending.to_uppercase(), output.with_extension(ending));
        let message = format!("its name ends in .{own}, but this command writes {format}; call it {}", name.display());
        return Err(Error::invalid(message).in_file(output));
    }
    // Opening a pipe would wait for its reader, and closing it would end that.
    if output.exists() { Ok(()) } else { StagedFile::create(output).map(drop) }
}

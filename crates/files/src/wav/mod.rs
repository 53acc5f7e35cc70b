//! WAV files, streamed in both directions.
//!
//! Written here since no crate reads all that acoustics tools write: hound lacks 64-bit float and
//! RF64 and misreads padded samples, and waveadapter lacks big-endian files.

mod format;
mod header;
mod reader;
mod stream;
mod writer;

pub use format::{Info, Shape};

use std::{io::Read, path::Path};

pub(crate) use reader::into_rows;
pub use reader::{WavReader, read_bytes};
pub use stream::WavStream;
pub use writer::{WavWriter, to_bytes};

/// By its ending, or else by its first bytes.
pub fn is_wav(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("wav")) || starts_as_wav(path)
}

pub(crate) fn starts_as_wav(path: &Path) -> bool {
    let mut start = [0; 12];
    crate::open::open_regular(path)
        .is_ok_and(|(mut file, _)| file.read_exact(&mut start).is_ok() && header::is_big_endian(&start).is_some())
}

#[cfg(test)]
mod tests;

//! WAV files, streamed in both directions.
//!
//! Written here since no crate reads all that acoustics tools write: hound lacks 64-bit float and
//! RF64 and misreads padded samples, and waveadapter lacks big-endian files.

mod header;
mod reader;
mod writer;

pub use reader::WavReader;
pub use writer::WavWriter;

/// The shape of a file's audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub sample_rate: u32,
    pub channels: usize,
    pub frames: u64,
}

const FORMAT_PCM: u16 = 1;
const FORMAT_FLOAT: u16 = 3;
const FORMAT_EXTENSIBLE: u16 = 0xFFFE;

#[cfg(test)]
mod tests;

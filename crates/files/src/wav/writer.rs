//! Writes 32-bit float WAV files, as RF64 past 4 GiB.

use std::path::Path;

use soundzone_signal::error::Result;

use super::format::{FORMAT_EXTENSIBLE, FORMAT_FLOAT, Info, Shape};
use crate::staged::{ClosedFile, StagedFile};

const FLOAT_GUID: [u8; 16] = [3, 0, 0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xAA, 0, 0x38, 0x9B, 0x71];

pub struct WavWriter {
    file: StagedFile,
    channels: usize,
    samples_left: u64,
    /// Its sample rate, if it began without a length. The samples then count down from the largest number.
    open_ended: Option<u32>,
    bytes: Vec<u8>,
}

impl WavWriter {
    /// The length is fixed here, so that the header is right without seeking.
    pub fn create(path: &Path, shape: Shape, info: Option<&Info>) -> Result<Self> {
        Self::in_file(StagedFile::create(path)?, shape, info)
    }

    pub fn in_file(mut file: StagedFile, shape: Shape, info: Option<&Info>) -> Result<Self> {
        file.write(&header(shape, info))?;
        Ok(Self {
            file,
            channels: shape.channels,
            samples_left: shape.frames * shape.channels as u64,
            open_ended: None,
            bytes: Vec::new(),
        })
    }

    /// For a length that is not known yet. A file's header is mended at the end, and a pipe's claims the largest size.
    pub fn open_ended(mut file: StagedFile, sample_rate: u32, channels: usize) -> Result<Self> {
        file.write(&spacious_header(Shape { sample_rate, channels, frames: 0 }, true))?;
        Ok(Self { file, channels, samples_left: u64::MAX, open_ended: Some(sample_rate), bytes: Vec::new() })
    }

    /// Takes interleaved frames.
    pub fn write(&mut self, samples: &[f32]) -> Result<()> {
        self.bytes.resize(4 * samples.len(), 0);
        for (bytes, sample) in self.bytes.as_chunks_mut().0.iter_mut().zip(samples) {
            *bytes = sample.to_le_bytes();
        }
        self.samples_left -= samples.len() as u64;
        self.file.write(&self.bytes)
    }

    /// Takes one row for each channel, back to back.
    pub fn write_rows(&mut self, rows: &[f32]) -> Result<()> {
        let frames = rows.len() / self.channels;
        let mut frame = Vec::with_capacity(self.channels);
        for index in 0..frames {
            frame.clear();
            frame.extend(rows[index..].iter().step_by(frames));
            self.write(&frame)?;
        }
        Ok(())
    }

    pub fn close(mut self) -> Result<ClosedFile> {
        if let Some(sample_rate) = self.open_ended {
            let (channels, frames) = (self.channels, (u64::MAX - self.samples_left) / self.channels as u64);
            self.file.rewrite_start(&spacious_header(Shape { sample_rate, channels, frames }, false))?;
        }
        debug_assert!(self.samples_left == 0 || self.open_ended.is_some(), "the header promised another length");
        self.file.close()
    }
}

/// A whole file in memory, of interleaved `samples`.
pub fn to_bytes(sample_rate: u32, channels: usize, samples: &[f32]) -> Vec<u8> {
    let mut bytes = header(Shape { sample_rate, channels, frames: (samples.len() / channels) as u64 }, None);
    bytes.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
    bytes
}

fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
}

/// As long as RF64's, whatever the size, so that one can take another's place.
fn spacious_header(shape: Shape, is_endless: bool) -> Vec<u8> {
    const SIZES_BYTES: usize = 28;
    let mut bytes = header(shape, None);
    if bytes.starts_with(b"RIFF") {
        bytes.splice(12..12, chunk(b"JUNK", &[0; SIZES_BYTES]));
        let (size, end) = (bytes.len() as u64 - 8 + 4 * shape.frames * shape.channels as u64, bytes.len());
        bytes[4..8].copy_from_slice(&u32::try_from(size).unwrap_or(u32::MAX).to_le_bytes());
        [4..8, end - 4..end].into_iter().filter(|_| is_endless).for_each(|size| bytes[size].fill(0xFF));
    }
    bytes
}

pub(super) fn header(shape: Shape, info: Option<&Info>) -> Vec<u8> {
    let short = |size: u64| u32::try_from(size).unwrap_or(u32::MAX).to_le_bytes();
    let frame_bytes = 4 * shape.channels as u64;
    let data_size = shape.frames * frame_bytes;
    // The extension: 32 valid bits, and an empty channel mask, since these are no surround channels.
    let (tag, extension) = match shape.channels {
        1 | 2 => (FORMAT_FLOAT, vec![0, 0]),
        _ => (FORMAT_EXTENSIBLE, [&[22, 0, 32, 0, 0, 0, 0, 0][..], &FLOAT_GUID].concat()),
    };
    let format = [
        &tag.to_le_bytes()[..],
        &(shape.channels as u16).to_le_bytes(),
        &shape.sample_rate.to_le_bytes(),
        &short(u64::from(shape.sample_rate) * frame_bytes),
        &(frame_bytes as u16).to_le_bytes(),
        &32u16.to_le_bytes(),
        &extension,
    ];
    let mut chunks = [chunk(b"fmt ", &format.concat()), chunk(b"fact", &short(shape.frames))].concat();
    if let Some(Info { keywords, comment, source }) = info {
        // An even length needs no pad byte, which some readers trip over.
        let field = |id, text: &Option<String>| {
            text.as_ref().map_or(Vec::new(), |text| chunk(id, &[text.as_bytes(), &[0, 0][text.len() % 2..]].concat()))
        };
        chunks.extend(chunk(
            b"LIST",
            &[b"INFO".to_vec(), field(b"IKEY", keywords), field(b"ICMT", comment), field(b"ISRC", source)].concat(),
        ));
    }
    let riff_size = 4 + chunks.len() as u64 + 8 + data_size;
    if riff_size < u64::from(u32::MAX) {
        return [&b"RIFF"[..], &short(riff_size), b"WAVE", &chunks, b"data", &short(data_size)].concat();
    }
    let sizes = [&(riff_size + 36).to_le_bytes()[..], &data_size.to_le_bytes(), &shape.frames.to_le_bytes(), &[0; 4]];
    [&b"RF64"[..], &[0xFF; 4], b"WAVE", &chunk(b"ds64", &sizes.concat()), &chunks, b"data", &[0xFF; 4]].concat()
}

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
    bytes: Vec<u8>,
}

impl WavWriter {
    /// The length is fixed here, so that the header is right without seeking.
    pub fn create(path: &Path, shape: Shape, info: Option<&Info>) -> Result<Self> {
        let mut file = StagedFile::create(path)?;
        file.write(&header(shape, info))?;
        Ok(Self {
            file,
            channels: shape.channels,
            samples_left: shape.frames * shape.channels as u64,
            bytes: Vec::new(),
        })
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

    pub fn close(self) -> Result<ClosedFile> {
        debug_assert_eq!(self.samples_left, 0, "the header promised another length");
        self.file.close()
    }
}

fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes(), body, &[0][..body.len() % 2]].concat()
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

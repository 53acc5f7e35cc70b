//! Responses in WAV files: a file for each loudspeaker, with a channel for each microphone.

use std::path::PathBuf;

use rayon::prelude::*;

use super::Responses;
use crate::{
    error::{Error, Result, count},
    formats::wav::{Shape, WavReader},
    limits::{MAX_MICROPHONES, MAX_TAPS, check_count},
    progress::Progress,
};

#[derive(Clone, Debug)]
pub struct Measured {
    pub files: Vec<PathBuf>,
    pub sample_rate: u32,
    pub microphones: usize,
    /// Of the longest file. Shorter ones end in silence.
    pub length: usize,
}

impl Measured {
    /// Checks the headers of one or more files.
    pub fn open(files: Vec<PathBuf>) -> Result<Self> {
        let Shape { sample_rate, channels, .. } = WavReader::open(&files[0])?.shape();
        check_count("microphones", channels, MAX_MICROPHONES).map_err(|error| error.in_file(&files[0]))?;
        let mut measured = Self { files, sample_rate, microphones: channels, length: MAX_TAPS };
        let mut longest = 0;
        for index in 0..measured.files.len() {
            longest = longest.max(measured.reader(index)?.shape().frames as usize);
        }
        measured.length = longest;
        Ok(measured)
    }

    fn reader(&self, index: usize) -> Result<WavReader> {
        let (path, first) = (&self.files[index], self.files[0].display());
        let reader = WavReader::open(path)?;
        let Shape { sample_rate, channels, frames } = reader.shape();
        let check = if sample_rate != self.sample_rate {
            Err(Error::invalid(format!(
                "its sample rate is {sample_rate} Hz, but that of {first} is {} Hz; give all of a room's files one rate",
                self.sample_rate
            )))
        } else if channels != self.microphones {
            Err(Error::invalid(format!(
                "it has {}, but {first} has {}; give every file one channel for each microphone",
                count(channels, "channel"),
                self.microphones
            )))
        } else {
            check_count("samples", usize::try_from(frames).unwrap_or(usize::MAX), self.length)
        };
        check.map(|()| reader).map_err(|error| error.in_file(path))
    }

    pub fn read(&self, responses: &mut Responses, progress: &Progress) -> Result<()> {
        progress.begin("reading the room", self.files.len());
        let rows = responses.samples.par_chunks_mut(self.microphones * self.length);
        let results = rows.enumerate().map(|(index, rows)| {
            progress.advance(1)?;
            let mut reader = self.reader(index)?;
            reader.read_rows(reader.shape().frames as usize, rows, self.length)
        });
        // Of several bad files, always name the first.
        results.collect::<Vec<Result<()>>>().into_iter().collect()
    }
}

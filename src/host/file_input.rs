//! A WAV file as the live input. A thread of its own reads it, and resamples it if need be.

use std::{
    sync::Arc,
    thread::{self, JoinHandle},
    time::Duration,
};

use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};

use super::{meters::Meters, playback::Input, splice::Splice};
use crate::{error::Result, formats::wav::WavReader, resample::StreamResampler};

/// A few seconds, to ride out a slow disk.
const RING_FRAMES: usize = 1 << 17;
const CHUNK_FRAMES: usize = 4096;
const PAUSE: Duration = Duration::from_millis(5);

pub struct FileInput {
    samples: HeapCons<f32>,
    channels: usize,
    meters: Arc<Meters>,
    splice: Splice,
    starved: bool,
}

impl FileInput {
    /// Returns once the ring is full. After the file come `tail_frames` of silence, or the file
    /// again if `looped`. The thread ends with the file, or when this is dropped.
    pub fn start(
        reader: WavReader,
        sample_rate: u32,
        looped: bool,
        tail_frames: usize,
        meters: Arc<Meters>,
    ) -> Result<(Self, JoinHandle<Result<()>>)> {
        let (file_rate, channels) = (reader.shape().sample_rate, reader.shape().channels);
        let resampler =
            (file_rate != sample_rate).then(|| StreamResampler::new(file_rate, sample_rate, channels)).transpose()?;
        let (producer, samples) = HeapRb::new(RING_FRAMES * channels).split();
        let thread = thread::spawn(move || feed(reader, resampler, producer, looped, tail_frames));
        while !samples.is_full() && !thread.is_finished() {
            thread::sleep(PAUSE);
        }
        Ok((Self { samples, channels, meters, splice: Splice::new(channels, sample_rate), starved: false }, thread))
    }
}

fn feed(
    mut reader: WavReader,
    mut resampler: Option<StreamResampler>,
    mut ring: HeapProd<f32>,
    looped: bool,
    tail_frames: usize,
) -> Result<()> {
    let channels = reader.shape().channels;
    let mut chunk = vec![0.0; resampler.as_ref().map_or(CHUNK_FRAMES, StreamResampler::chunk_frames) * channels];
    let mut tail_left = tail_frames + resampler.as_ref().map_or(0, |resampler| 2 * resampler.delay());
    while tail_left > 0 {
        let mut filled = reader.read(&mut chunk)? * channels;
        while looped && filled < chunk.len() && reader.shape().frames > 0 {
            reader.rewind()?;
            filled += reader.read(&mut chunk[filled..])? * channels;
        }
        chunk[filled..].fill(0.0);
        let mut rest = match &mut resampler {
            Some(resampler) => resampler.process(&chunk)?,
            None => &chunk,
        };
        if filled == 0 {
            tail_left = tail_left.saturating_sub(rest.len() / channels);
        }
        // The ring holds whole frames, and is read by whole frames, so none is ever split.
        while let Some(unsent) = rest.get(ring.push_slice(rest)..).filter(|unsent| !unsent.is_empty()) {
            if !ring.read_is_held() {
                return Ok(());
            }
            rest = unsent;
            thread::sleep(PAUSE);
        }
    }
    Ok(())
}

impl Input for FileInput {
    fn begin(&mut self, frames: usize, _time: f64) {
        self.meters.flowing.set(true);
        let reading = self.samples.write_is_held();
        let starved = reading && self.samples.occupied_len() < frames.min(RING_FRAMES) * self.channels;
        if std::mem::replace(&mut self.starved, starved) != starved {
            self.splice.cut();
            self.meters.dropouts.add(starved.into());
        }
        self.meters.input_ended.set(!reading && self.samples.is_empty());
    }

    fn read(&mut self, samples: &mut [f32]) {
        let filled = if self.starved { 0 } else { self.samples.pop_slice(samples) };
        samples[filled..].fill(0.0);
        self.splice.apply(samples);
    }
}

//! A WAV file as the live input. A thread of its own reads it, and resamples it if need be.

use std::{
    path::PathBuf,
    sync::Arc,
    thread::{self, JoinHandle},
    time::Duration,
};

use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};
use soundzone_engine::splice::Splice;
use soundzone_files::wav::WavReader;
use soundzone_player::{input::Input, meters::Meters};
use soundzone_signal::{
    channels::ChannelList,
    error::{Error, Result, count},
    level::silence_bad_samples,
    resample::StreamResampler,
};

/// A few seconds, to ride out a slow disk.
const RING_FRAMES: usize = 1 << 17;
const CHUNK_FRAMES: usize = 4096;
const PAUSE: Duration = Duration::from_millis(5);

/// A file that has been checked against the sources.
#[derive(Clone)]
pub struct PlayedFile {
    pub path: PathBuf,
    /// Where each of our channels lies in the file.
    pub channels: ChannelList,
    pub looped: bool,
    /// How much has been heard already.
    pub start_s: f64,
}

pub struct FileInput {
    samples: HeapCons<f32>,
    channels: usize,
    meters: Arc<Meters>,
    splice: Splice,
    starved: bool,
}

impl FileInput {
    /// Returns once the ring is full. After the file come `tail_frames` of silence, unless it is
    /// looped. The thread ends with the file, or when this is dropped.
    pub fn start(
        file: &PlayedFile,
        sample_rate: u32,
        tail_frames: usize,
        meters: &Arc<Meters>,
    ) -> Result<(Self, JoinHandle<Result<()>>)> {
        let mut reader = WavReader::open(&file.path)?;
        let (shape, channels) = (reader.shape(), file.channels.0.len());
        if shape.channels < file.channels.width() {
            let (has, needed) = (count(shape.channels, "channel"), file.channels.width());
            return Err(Error::invalid(format!(
                "it has {has}, but channel {needed} is to be played; change --input-channels"
            ))
            .in_file(&file.path));
        }
        let start = (file.start_s * f64::from(shape.sample_rate)) as u64;
        reader.seek(if file.looped { start % shape.frames.max(1) } else { start })?;
        let resampler = (shape.sample_rate != sample_rate)
            .then(|| StreamResampler::new(shape.sample_rate, sample_rate, channels))
            .transpose()?;
        let (producer, samples) = HeapRb::new(RING_FRAMES * channels).split();
        let (file, own_meters) = (file.clone(), Arc::clone(meters));
        let thread = thread::spawn(move || feed(&file, reader, resampler, producer, tail_frames, &own_meters));
        while !samples.is_full() && !thread.is_finished() {
            thread::sleep(PAUSE);
        }
        Ok((
            Self {
                samples,
                channels,
                meters: Arc::clone(meters),
                splice: Splice::new(channels, sample_rate),
                starved: false,
            },
            thread,
        ))
    }
}

fn feed(
    file: &PlayedFile,
    mut reader: WavReader,
    mut resampler: Option<StreamResampler>,
    mut ring: HeapProd<f32>,
    tail_frames: usize,
    meters: &Meters,
) -> Result<()> {
    let (width, channels) = (reader.shape().channels, file.channels.0.len());
    let mut frames = vec![0.0; resampler.as_ref().map_or(CHUNK_FRAMES, StreamResampler::chunk_frames) * width];
    let mut tail_left = tail_frames + resampler.as_ref().map_or(0, |resampler| 2 * resampler.delay());
    while tail_left > 0 {
        let filled = match fill(&mut reader, &mut frames, file.looped) {
            // It may be being copied over. An installation waits for it, as for a device.
            Err(_) if file.looped && ring.read_is_held() => {
                thread::sleep(20 * PAUSE);
                let fits = |new: &WavReader| {
                    (new.shape().channels, new.shape().sample_rate) == (width, reader.shape().sample_rate)
                };
                if let Some(new) = WavReader::open(&file.path).ok().filter(|new| fits(new) && new.shape().frames > 0) {
                    reader = new;
                }
                continue;
            }
            filled => filled?,
        };
        frames[filled..].fill(0.0);
        let mut chunk: Vec<f32> = file.channels.pick(&frames, width).collect();
        meters.bad_samples.add(silence_bad_samples(&mut chunk));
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

/// Counts the samples that it read: fewer than fit only at the end of a file that is not `looped`.
fn fill(reader: &mut WavReader, samples: &mut [f32], looped: bool) -> Result<usize> {
    let width = reader.shape().channels;
    let mut filled = reader.read(samples)? * width;
    while looped && filled < samples.len() && reader.shape().frames > 0 {
        reader.seek(0)?;
        filled += reader.read(&mut samples[filled..])? * width;
    }
    Ok(filled)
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
        self.meters.file_frames.add((filled / self.channels) as u64);
        self.splice.apply(samples);
    }
}

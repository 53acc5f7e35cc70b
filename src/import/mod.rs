//! From other tools' files to a room's responses.

mod axes;
mod files;
mod pose;
mod sofa;
mod variables;

use std::path::PathBuf;

pub use {axes::Axis, files::Pattern};

use self::axes::Layout;
use crate::{
    error::{Error, Result},
    formats::{
        arrays::{Array, Kind},
        wav::{Shape, WavReader, WavWriter},
    },
    level::peak,
    limits::{MAX_MICROPHONES, MAX_ROOM_LOUDSPEAKERS, MAX_TAPS, check_count, check_memory, check_sample_rate},
    progress::Progress,
    room::{Point, add_impulse},
};

/// Frames that are gathered and written in one go.
const BATCH: usize = 256;
/// Of the sinc that delays by a fraction of a sample.
const SINC_REACH: usize = 32;
/// Just below what netCDF reads where nothing was written.
const UNWRITTEN: f32 = 9.9e36;

#[derive(Default)]
pub struct Options {
    pub axes: Option<Vec<Axis>>,
    pub sample_rate: Option<u32>,
    pub variables: Vec<String>,
    pub pattern: Option<Pattern>,
}

/// One response, within one of the arrays.
#[derive(Clone, Copy)]
struct Row {
    array: usize,
    start: usize,
    stride: usize,
    length: usize,
    /// In samples.
    delay: f32,
}

/// What was found. The lists that a format knows nothing of are empty.
#[derive(Default)]
pub struct Imported {
    arrays: Vec<Array>,
    /// `[loudspeaker][microphone]`
    rows: Vec<Vec<Row>>,
    sample_rate: Option<u32>,
    pub names: Vec<String>,
    pub loudspeaker_positions: Vec<Point>,
    pub microphone_positions: Vec<Point>,
    pub temperature_c: Option<f64>,
    /// Where several whole arrays were joined: each one's name, and its number of microphones.
    pub parts: Vec<(String, usize)>,
}

pub fn import(paths: &[PathBuf], options: &Options, progress: &Progress) -> Result<(Imported, Shape)> {
    let (mut paths, kind) = files::gather(paths, options.pattern.as_ref(), progress)?;
    let pairs = files::pairs(&mut paths, options.pattern.as_ref(), kind, progress)?;
    progress.begin("reading", paths.len());
    let first = &paths[0];
    let mut imported = match kind {
        Kind::Hdf5 if options.variables.is_empty() && sofa::is_sofa(first) => {
            sofa::read(&paths, options.axes.as_deref(), pairs.and_then(|pairs| pairs.microphones), progress)?
        }
        Kind::Wav if !options.variables.is_empty() => {
            return Err(Error::invalid("a WAV file has no variables; leave out --variable").in_file(first));
        }
        _ => {
            let (mut arrays, mut rates) = (Vec::new(), Vec::new());
            for path in &paths {
                let (found, rate) = match kind {
                    Kind::Wav => read_wav(path, progress).map(|(array, rate)| (vec![array], Some(rate)))?,
                    _ => variables::read(path, &options.variables)?,
                };
                // A variable's name only suggests that it is the rate, so the flag wins.
                let given = options.sample_rate.filter(|_| kind != Kind::Wav);
                if let Some((own, given)) = rate.zip(given).filter(|(own, given)| own != given && path == first) {
                    progress.warn(format!("{}: it gives a rate of {own} Hz, but {given} Hz is taken", path.display()));
                }
                let rate = given.or(rate);
                found.iter().try_for_each(check_finite).map_err(|error| error.in_file(path))?;
                arrays.extend(found.into_iter().map(|array| (path.as_path(), array)));
                rates.extend(rate.map(|rate| (path.as_path(), rate)));
                progress.advance(1)?;
            }
            let axes = options.axes.clone().or((kind == Kind::Wav).then(|| axes::of_wav(pairs.as_ref())));
            let imported = Layout::new(arrays, axes.as_deref(), pairs)?.into_imported()?;
            if kind != Kind::Wav && imported.rows[0][0].length == 1 && imported.arrays[0].size() > 1 {
                let array = imported.arrays[0].describe();
                let message = format!("with these axes, {array} has responses of 1 sample; name only its longer axes");
                return Err(Error::invalid(message).in_file(first));
            }
            Imported { sample_rate: one_rate(&rates)?, ..imported }
        }
    };
    let sample_rate = match (imported.sample_rate.take(), options.sample_rate) {
        (Some(own), Some(given)) if own != given => Err(Error::invalid(format!(
            "it says that it is at {own} Hz, not {given}; leave out --sample-rate, as a preset can resample"
        ))),
        (own, given) => {
            own.or(given).ok_or_else(|| Error::invalid("it does not state its sample rate; give --sample-rate"))
        }
    };
    let shape =
        sample_rate.and_then(|sample_rate| imported.shape(sample_rate)).map_err(|error| error.in_file(first))?;
    Ok((imported, shape))
}

fn one_rate(rates: &[(&std::path::Path, u32)]) -> Result<Option<u32>> {
    let Some((first, rate)) = rates.first() else { return Ok(None) };
    rates.iter().find(|(_, other)| other != rate).map_or(Ok(Some(*rate)), |(path, other)| {
        let message = format!(
            "its sample rate is {other} Hz, but that of {} is {rate} Hz; give all files one rate",
            first.display()
        );
        Err(Error::invalid(message).in_file(path))
    })
}

fn check_finite(array: &Array) -> Result<()> {
    if peak(&array.values) < UNWRITTEN {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{} holds NaN, infinity or values that were never written; correct it, and save it again",
        array.describe()
    )))
}

/// As samples by channels.
fn read_wav(path: &std::path::Path, progress: &Progress) -> Result<(Array, u32)> {
    let mut reader = WavReader::open_even_if_short(path)?;
    let Shape { sample_rate, channels, frames } = reader.shape();
    let in_file = |error: Error| error.in_file(path);
    check_count("samples", usize::try_from(frames).unwrap_or(usize::MAX), MAX_TAPS).map_err(in_file)?;
    check_memory("reading it", 4.0 * channels as f64 * frames as f64, "import fewer files").map_err(in_file)?;
    if let Some(claimed) = reader.claimed_frames() {
        progress.warn(format!(
            "{}: the file is shorter than its header says, so {frames} of its {claimed} frames are read",
            path.display()
        ));
    }
    let mut values = vec![0.0; channels * frames as usize];
    values.chunks_mut(BATCH * channels).try_for_each(|batch| reader.read(batch).map(drop))?;
    Ok((Array { shape: vec![frames as usize, channels], values, ..Array::default() }, sample_rate))
}

/// Comes before a row is made for each pair.
fn check_counts(loudspeakers: usize, microphones: usize) -> Result<()> {
    let counted = check_count("loudspeakers", loudspeakers, MAX_ROOM_LOUDSPEAKERS).and(check_count(
        "microphones",
        microphones,
        MAX_MICROPHONES,
    ));
    counted.map_err(|error| error.at("with these axes"))
}

impl Imported {
    pub fn loudspeakers(&self) -> usize {
        self.rows.len()
    }

    fn shape(&self, sample_rate: u32) -> Result<Shape> {
        let end = |row: &Row| {
            row.length.saturating_add(row.delay.ceil() as usize).saturating_add(if row.delay.fract() == 0.0 {
                0
            } else {
                SINC_REACH
            })
        };
        let (channels, frames) = (self.rows[0].len(), self.rows.iter().flatten().map(end).max().unwrap_or(0));
        check_sample_rate(sample_rate)
            .and(check_counts(self.rows.len(), channels))
            .and(check_count("samples", frames, MAX_TAPS))?;
        check_memory("the room", 4.0 * (self.rows.len() * channels) as f64 * frames as f64, "import a part of it")?;
        Ok(Shape { sample_rate, channels, frames: frames as u64 })
    }

    /// A loudspeaker's responses, of which the shorter ones end in silence.
    pub fn write(&self, loudspeaker: usize, shape: Shape, writer: &mut WavWriter) -> Result<()> {
        let rows = &self.rows[loudspeaker];
        let kernels: Vec<(usize, Vec<f32>)> = rows.iter().map(|row| delay_kernel(row.delay)).collect();
        let mut frames = Vec::new();
        for first in (0..shape.frames as usize).step_by(BATCH) {
            frames.clear();
            frames.resize(BATCH.min(shape.frames as usize - first) * rows.len(), 0.0);
            for (channel, (row, (reach, kernel))) in rows.iter().zip(&kernels).enumerate() {
                if first + BATCH + reach < row.delay as usize {
                    continue;
                }
                let values = &self.arrays[row.array].values[row.start..];
                for (tap, gain) in kernel.iter().enumerate() {
                    for (time, sample) in (first..).zip(frames[channel..].iter_mut().step_by(rows.len())) {
                        let index =
                            (time + reach).checked_sub(row.delay as usize + tap).filter(|index| *index < row.length);
                        *sample += index.map_or(0.0, |index| gain * values[index * row.stride]);
                    }
                }
            }
            writer.write(&frames)?;
        }
        Ok(())
    }
}

/// The filter for a delay's fraction, and the taps before its time zero.
fn delay_kernel(delay: f32) -> (usize, Vec<f32>) {
    let reach = if delay.fract() == 0.0 { 0 } else { SINC_REACH };
    let mut kernel = vec![0.0; 2 * reach + 1];
    add_impulse(&mut kernel, reach as f64 + f64::from(delay.fract()), 1.0);
    (reach, kernel)
}

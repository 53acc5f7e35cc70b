//! The responses that were found, still in their files' arrays, and how they become a room's files.

use std::path::{Path, PathBuf};

use soundzone_design::room::{HALF_WIDTH, Point, add_impulse};
use soundzone_files::{
    stem,
    wav::{Shape, WavWriter},
};
use soundzone_signal::{
    error::{Result, count},
    limits::{MAX_MICROPHONES, MAX_ROOM_LOUDSPEAKERS, MAX_TAPS, check_count, check_sample_rate},
};

use crate::arrays::Array;

/// Frames that are gathered and written in one go.
const BATCH: usize = 256;

/// One response, within one of the arrays.
#[derive(Clone, Copy)]
pub(super) struct Row {
    pub array: usize,
    pub start: usize,
    pub stride: usize,
    pub length: usize,
    /// In samples.
    pub delay: f64,
}

impl Row {
    /// The samples on each side that the sinc for a fraction of a sample reaches.
    fn reach(&self) -> usize {
        if self.delay.fract() == 0.0 { 0 } else { HALF_WIDTH }
    }
}

/// The lists that a format knows nothing of are empty.
#[derive(Default)]
pub struct Imported {
    /// Each with its file.
    pub(super) arrays: Vec<(PathBuf, Array)>,
    /// `[loudspeaker][microphone]`
    pub(super) rows: Vec<Vec<Row>>,
    pub names: Vec<String>,
    pub loudspeaker_positions: Vec<Point>,
    pub microphone_positions: Vec<Point>,
    pub temperature_c: Option<f64>,
    /// Where several whole arrays were joined: each one's name, and its number of microphones.
    pub parts: Vec<(String, usize)>,
}

/// Comes before a row is made for each pair.
pub(super) fn check_counts(loudspeakers: usize, microphones: usize) -> Result<()> {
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

    /// The files that a loudspeaker's responses come from, each with its number of microphones.
    fn files_of(&self, loudspeaker: usize) -> Vec<(&Path, usize)> {
        let path = |row: &Row| self.arrays[row.array].0.as_path();
        self.rows[loudspeaker].chunk_by(|a, b| path(a) == path(b)).map(|rows| (path(&rows[0]), rows.len())).collect()
    }

    /// What the files call the loudspeakers. It is empty where they do not.
    pub(super) fn labels(&self) -> Vec<String> {
        let stems: Vec<String> = (0..self.loudspeakers()).map(|index| stem(self.files_of(index)[0].0)).collect();
        match () {
            () if !self.names.is_empty() => self.names.clone(),
            () if stems.windows(2).all(|pair| pair[0] != pair[1]) => stems,
            () => Vec::new(),
        }
    }

    /// `order` has the present index of each loudspeaker.
    pub(super) fn reorder(&mut self, order: &[usize]) {
        fn in_order<T: Clone>(items: &mut Vec<T>, order: &[usize]) {
            *items = order.iter().filter_map(|index| items.get(*index).cloned()).collect();
        }
        in_order(&mut self.rows, order);
        in_order(&mut self.names, order);
        in_order(&mut self.loudspeaker_positions, order);
    }

    /// A line for each loudspeaker that has files of its own, or else for each file's microphones.
    pub fn origins(&self, names: &[&str]) -> Vec<String> {
        let first = self.files_of(0);
        if first.len() > 1 && self.files_of(self.loudspeakers() - 1) == first {
            let line = |next: &mut usize, (path, size): &(&Path, usize)| {
                let numbers = if *size == 1 { format!(" {next}") } else { format!("s {next} to {}", *next + size - 1) };
                *next += size;
                Some(format!("microphone{numbers} from {}", path.display()))
            };
            return first.iter().scan(1, line).collect();
        }
        let line = |(index, name): (usize, &&str)| {
            let own = self.files_of(index);
            let files = match own[..] {
                [(first, _), .., (last, _)] => {
                    format!("{}, {} to {}", count(own.len(), "file"), first.display(), last.display())
                }
                _ => own[0].0.display().to_string(),
            };
            format!("loudspeaker {}, {name}, from {files}", index + 1)
        };
        let has_one_file = self.arrays.iter().all(|(path, _)| *path == self.arrays[0].0);
        names.iter().enumerate().filter(|_| !has_one_file).map(line).collect()
    }

    /// Makes all responses later by the same whole number of samples, so that neither a negative delay nor the
    /// start of a fraction's sinc is cut off.
    pub(super) fn make_causal(&mut self) {
        let earliest = self.rows.iter().flatten().map(|row| row.delay.floor() - row.reach() as f64).fold(0.0, f64::min);
        self.rows.iter_mut().flatten().for_each(|row| row.delay -= earliest);
    }

    pub(super) fn shape(&self, sample_rate: u32) -> Result<Shape> {
        let end = |row: &Row| row.length.saturating_add(row.delay.ceil() as usize).saturating_add(row.reach());
        let (channels, frames) = (self.rows[0].len(), self.rows.iter().flatten().map(end).max().unwrap_or(0));
        check_sample_rate(sample_rate)
            .and(check_counts(self.rows.len(), channels))
            .and(check_count("samples", frames, MAX_TAPS))?;
        Ok(Shape { sample_rate, channels, frames: frames as u64 })
    }

    /// A loudspeaker's responses, of which the shorter ones end in silence.
    pub fn write(&self, loudspeaker: usize, shape: Shape, writer: &mut WavWriter) -> Result<()> {
        let rows = &self.rows[loudspeaker];
        let kernels: Vec<Vec<f32>> = rows.iter().map(delay_kernel).collect();
        let mut frames = Vec::new();
        for first in (0..shape.frames as usize).step_by(BATCH) {
            frames.clear();
            frames.resize(BATCH.min(shape.frames as usize - first) * rows.len(), 0.0);
            for (channel, (row, kernel)) in rows.iter().zip(&kernels).enumerate() {
                let (reach, whole) = (row.reach(), row.delay as usize);
                if first + BATCH + reach < whole {
                    continue;
                }
                let values = &self.arrays[row.array].1.values[row.start..];
                for (tap, gain) in kernel.iter().enumerate() {
                    for (time, sample) in (first..).zip(frames[channel..].iter_mut().step_by(rows.len())) {
                        let index = (time + reach).checked_sub(whole + tap).filter(|index| *index < row.length);
                        *sample += index.map_or(0.0, |index| gain * values[index * row.stride]);
                    }
                }
            }
            writer.write(&frames)?;
        }
        Ok(())
    }
}

/// The filter for a delay's fraction, with its time zero in the middle.
fn delay_kernel(row: &Row) -> Vec<f32> {
    let mut kernel = vec![0.0; 2 * row.reach() + 1];
    add_impulse(&mut kernel, row.reach() as f64 + row.delay.fract(), 1.0);
    kernel
}

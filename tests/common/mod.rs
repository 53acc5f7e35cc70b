//! Helpers that share no code with the product.
#![allow(dead_code, unused_imports)]

mod free_field;
mod played;
pub use {free_field::*, played::*};
#[cfg(target_os = "linux")]
mod process;
#[cfg(target_os = "linux")]
pub use process::*;

use std::{
    f64::consts::TAU,
    fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use num_complex::Complex64;
use soundzone::Filters;

pub fn noise(seed: u64, samples: usize) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..samples).map(|_| random.f32() - 0.5).collect()
}

/// Of variance 1, by Box and Muller.
pub fn gaussian_noise(seed: u64) -> impl Iterator<Item = f64> {
    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(move || (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos())
}

pub fn random_filters(seed: u64, inputs: usize, outputs: usize, taps: usize) -> Filters {
    let mut filters = Filters::silent(48000, inputs, outputs, taps).unwrap();
    let scale = ((inputs * taps) as f32).sqrt().recip();
    for (path, values) in noise(seed, inputs * outputs * taps).chunks(taps).enumerate() {
        for (tap, value) in filters.filter_mut(path / outputs, path % outputs).iter_mut().zip(values) {
            *tap = value * scale;
        }
    }
    filters
}

/// The whole linear convolution, sum by sum in f64. Both signals are interleaved.
pub fn convolve(filters: &Filters, input: &[f32]) -> Vec<f64> {
    let (inputs, outputs) = (filters.inputs(), filters.loudspeakers());
    let frames = input.len() / inputs + filters.taps() - 1;
    let mut rows = vec![vec![0.0; frames]; outputs];
    for (index, sample) in input.iter().enumerate().filter(|(_, sample)| **sample != 0.0) {
        for (output, row) in rows.iter_mut().enumerate() {
            for (sum, tap) in row[index / inputs..].iter_mut().zip(filters.filter(index % inputs, output)) {
                *sum += f64::from(*tap) * f64::from(*sample);
            }
        }
    }
    (0..frames * outputs).map(|index| rows[index % outputs][index / outputs]).collect()
}

pub fn energy<T: Copy + Into<f64>>(samples: &[T]) -> f64 {
    samples.iter().map(|sample| (*sample).into().powi(2)).sum()
}

/// Of `ours` against the start of `exact`, relative to that.
pub fn error_db(ours: &[f32], exact: &[f64]) -> f64 {
    let exact = &exact[..ours.len()];
    let error: f64 = ours.iter().zip(exact).map(|(ours, exact)| (f64::from(*ours) - exact).powi(2)).sum();
    10.0 * (error / energy(exact)).log10()
}

pub fn response_at(samples: &[f32], hz: f64, rate: u32) -> Complex64 {
    let turn = -TAU * hz / f64::from(rate);
    samples
        .iter()
        .enumerate()
        .map(|(index, sample)| Complex64::from_polar(f64::from(*sample), turn * index as f64))
        .sum()
}

/// Asserts that `output` is `old`, then a smooth fade of `fade` frames, then `new`, with one gain
/// for all channels. Gives the fade's first frame.
pub fn assert_crossfade(output: &[f32], old: &[f64], new: &[f64], channels: usize, fade: usize) -> usize {
    let frames = output.len() / channels;
    let error = |start: usize, index: usize| {
        let position = (((index / channels) as f64 - start as f64) / fade as f64).clamp(0.0, 1.0);
        let gain = 3.0 * position.powi(2) - 2.0 * position.powi(3);
        (f64::from(output[index]) - old[index] * (1.0 - gain) - new[index] * gain).abs()
    };
    // The fade began at most its own length before the output first left the old one.
    let departure = output.iter().zip(old).position(|(ours, old)| (f64::from(*ours) - old).abs() > 1e-5);
    let departure = departure.expect("the new filters were never heard") / channels;
    let misfit = |start: usize| {
        (departure * channels..(departure + fade).min(frames) * channels).map(|index| error(start, index)).sum::<f64>()
    };
    let candidates = (departure.saturating_sub(fade)..=departure).map(|start| (misfit(start), start));
    let start = candidates.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1;
    let worst_error = (0..output.len()).map(|index| error(start, index)).max_by(f64::total_cmp).unwrap();
    assert!(worst_error < 1e-5, "off by {worst_error} from a clean fade at frame {start}");
    assert!(start > 0 && start + fade < frames, "the fade at frame {start} is not inside the output");
    start
}

pub struct Wav {
    pub rate: u32,
    pub channels: usize,
    pub samples: Vec<f32>,
}

impl Wav {
    pub fn channel(&self, index: usize) -> Vec<f32> {
        self.samples[index..].iter().step_by(self.channels).copied().collect()
    }
}

/// A temporary folder in which the command runs.
pub struct Folder(tempfile::TempDir);

pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    /// Replaces the first `old`, which must be there.
    pub fn edit(&self, name: &str, old: &str, new: &str) {
        let text = fs::read_to_string(self.path(name)).unwrap();
        assert!(text.contains(old), "{name} has no {old}");
        self.write(name, text.replacen(old, new, 1));
    }

    pub fn write_wav(&self, name: &str, rate: u32, channels: usize, samples: &[f32]) {
        self.write(name, "");
        let spec = hound::WavSpec {
            channels: channels as u16,
            sample_rate: rate,
            bits_per_sample: 32,
            sample_format: hound::SampleFormat::Float,
        };
        let mut writer = hound::WavWriter::create(self.path(name), spec).unwrap();
        samples.iter().for_each(|sample| writer.write_sample(*sample).unwrap());
        writer.finalize().unwrap();
    }

    pub fn read_wav(&self, name: &str) -> Wav {
        let reader = hound::WavReader::open(self.path(name)).unwrap();
        let spec = reader.spec();
        Wav {
            rate: spec.sample_rate,
            channels: spec.channels.into(),
            samples: match spec.sample_format {
                hound::SampleFormat::Float => reader.into_samples().map(Result::unwrap).collect(),
                hound::SampleFormat::Int => reader
                    .into_samples::<i32>()
                    .map(|sample| sample.unwrap() as f32 / 2f32.powi(i32::from(spec.bits_per_sample) - 1))
                    .collect(),
            },
        }
    }

    /// Every file and folder, with its content.
    pub fn snapshot(&self) -> Vec<(PathBuf, Vec<u8>)> {
        fn walk(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
            let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
            paths
                .flat_map(|path| {
                    if path.is_dir() {
                        [walk(&path), vec![(path, vec![])]].concat()
                    } else {
                        vec![(path.clone(), fs::read(path).unwrap())]
                    }
                })
                .collect()
        }
        let mut files = walk(self.0.path());
        files.sort();
        files
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_soundzone"));
        command.args(line.split_whitespace()).current_dir(self.0.path()).stdin(Stdio::null());
        command.env("XDG_CACHE_HOME", self.path("cache")).env_remove("CACHE_DIRECTORY");
        command
    }

    pub fn run(&self, line: &str) -> Outcome {
        outcome(&mut self.command(line))
    }

    /// Runs a command that must succeed, and gives its standard output.
    pub fn succeed(&self, line: &str) -> String {
        let outcome = self.run(line);
        assert_eq!(outcome.status, Some(0), "{line}: {}", outcome.stderr);
        outcome.stdout
    }

    /// Designs `preset` into `filters.wav`, and gives each program's scores.
    pub fn scores(&self, preset: &str, band: [u32; 2]) -> Vec<serde_json::Value> {
        let text = self.succeed(&format!("design {preset} -o filters.wav --json --band {} {}", band[0], band[1]));
        serde_json::from_str::<serde_json::Value>(&text).unwrap()["programs"].as_array().unwrap().clone()
    }

    /// A small simulated room in `room`, and `preset.toml` for it.
    pub fn with_small_room() -> Self {
        let folder = Self::new();
        folder.write("room/room.toml", include_str!("small-room.toml"));
        folder.write("preset.toml", include_str!("small-preset.toml"));
        folder
    }
}

pub fn outcome(command: &mut Command) -> Outcome {
    let output = command.output().unwrap();
    let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
    Outcome { status: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
}

/// Asserts that a command failed with one error, which holds each of `words`.
pub fn assert_refused(outcome: &Outcome, words: &[&str]) {
    let errors: Vec<&str> = outcome.stderr.lines().filter(|line| line.starts_with("error: ")).collect();
    assert!(outcome.status == Some(1) && errors.len() == 1, "{words:?} gave {:?}: {}", outcome.status, outcome.stderr);
    assert!(words.iter().all(|word| errors[0].contains(word)), "{words:?} are not all in: {}", errors[0]);
}

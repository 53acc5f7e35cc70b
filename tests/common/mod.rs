//! Helpers that share no code with the product.
#![allow(dead_code, unused_imports)]

mod free_field;
mod placement;
mod played;
mod ring;
mod signals;
pub use {free_field::*, placement::*, played::*, ring::*, signals::*};
#[cfg(target_os = "linux")]
mod process;
#[cfg(target_os = "linux")]
pub use process::*;

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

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
        let mut files = contents(self.0.path());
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

    /// A copy of a folder in `tests`.
    pub fn copy_of(name: &str) -> Self {
        let (folder, original) = (Self::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name));
        for (path, content) in contents(&original).into_iter().filter(|(path, _)| path.is_file()) {
            folder.write(path.strip_prefix(&original).unwrap().to_str().unwrap(), content);
        }
        folder
    }

    /// What the first release stored.
    pub fn with_release() -> Self {
        Self::copy_of("released/format-1")
    }

    /// A small simulated room in `room`, and `preset.toml` for it.
    pub fn with_small_room() -> Self {
        let folder = Self::new();
        folder.write("room/room.toml", include_str!("small-room.toml"));
        folder.write("preset.toml", include_str!("small-preset.toml"));
        folder
    }
}

fn contents(folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                [contents(&path), vec![(path, vec![])]].concat()
            } else {
                vec![(path.clone(), fs::read(path).unwrap())]
            }
        })
        .collect()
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

/// Of measurements and files that other people made.
pub fn reference_folder(name: &str) -> PathBuf {
    PathBuf::from(std::env::var("SOUNDZONE_REFERENCE").expect("SOUNDZONE_REFERENCE names no folder")).join(name)
}

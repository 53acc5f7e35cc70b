//! Runs programs, and measures them from outside.
#![allow(dead_code)]

use std::{process::Command, time::Instant};

pub const SOUNDZONE: &str = env!("CARGO_BIN_EXE_soundzone");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Run {
    pub stdout: String,
    pub seconds: f64,
    /// Over all threads.
    pub cpu_seconds: f64,
    pub peak_mb: f64,
}

/// Runs a program that must succeed, under GNU time.
pub fn measure<S: AsRef<std::ffi::OsStr>>(program: &str, arguments: impl IntoIterator<Item = S>) -> Run {
    let start = Instant::now();
    let output = Command::new("time").args(["-f", "%U %S %M", program]).args(arguments).output();
    let (output, seconds) =
        (output.expect("GNU time is missing; scripts/bench installs it"), start.elapsed().as_secs_f64());
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{program} failed: {stderr}");
    let usage: Vec<f64> = stderr.lines().last().unwrap().split(' ').map(|number| number.parse().unwrap()).collect();
    Run {
        stdout: String::from_utf8(output.stdout).unwrap(),
        seconds,
        cpu_seconds: usage[0] + usage[1],
        peak_mb: usage[2] * 1024e-6,
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

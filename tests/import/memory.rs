//! Under a limit on memory, an import works or is refused before it reads.
#![cfg(target_os = "linux")]

use std::process::Command;

use crate::*;

const MEGABYTES: u64 = 1 << 20;

/// `header` and then so many zeros, which take no space on disk.
fn write_sparse(folder: &Folder, name: &str, header: &[u8], zeros: u64) {
    folder.write(name, header);
    std::fs::File::options().write(true).open(folder.path(name)).unwrap().set_len(header.len() as u64 + zeros).unwrap();
}

fn limited(folder: &Folder, flag: &str, megabytes: u64, line: &str) -> Outcome {
    let script = format!("ulimit {flag} {}; exec \"$0\" {line}", 1024 * megabytes);
    let mut command = Command::new("sh");
    // Each thread would take address space of its own.
    command.env("RAYON_NUM_THREADS", "2").env("MALLOC_ARENA_MAX", "1");
    outcome(command.args(["-c", &script, env!("CARGO_BIN_EXE_soundzone")]).current_dir(folder.path("")))
}

#[test]
fn an_array_of_over_half_the_limit_is_imported() {
    let folder = Folder::new();
    // Just over a power of two, where a list that doubles would take twice its size.
    write_sparse(&folder, "big.npy", &npy("<f4", "(33, 4, 262144)", &[]), 132 * MEGABYTES);
    let line = format!("import big.npy {AXES} --sample-rate 48000 -o room");
    assert_eq!(limited(&folder, "-v", 260, &line).status, Some(0));
    for flag in ["-v", "-d"] {
        assert_refused(&limited(&folder, flag, 140, &line), &["big.npy", "GB of memory"]);
    }
}

#[test]
fn files_that_fit_one_by_one_but_not_together_are_refused_at_once() {
    let folder = Folder::new();
    folder.write_wav("one.wav", 48000, 8, &[]);
    let mut header = std::fs::read(folder.path("one.wav")).unwrap();
    let size_at = header.len() - 4;
    header[size_at..].copy_from_slice(&(32 * MEGABYTES as u32).to_le_bytes());
    for number in 1..=40 {
        write_sparse(&folder, &format!("wavs/{number}.wav"), &header, 32 * MEGABYTES);
        write_sparse(&folder, &format!("arrays/{number}.npy"), &npy("<f4", "(8, 1048576)", &[]), 32 * MEGABYTES);
    }
    for arguments in ["wavs", "arrays --axes microphone,sample --sample-rate 48000"] {
        let outcome = limited(&folder, "-v", 1000, &format!("import {arguments} -o room"));
        assert_refused(&outcome, &["importing 40 files", "1.3 GB"]);
        assert!(!outcome.stderr.contains("reading"));
    }
}

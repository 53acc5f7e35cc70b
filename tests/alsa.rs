//! `run` on ALSA devices that are made of plugins, and so need no sound card.
#![cfg(target_os = "linux")]

mod common;

use std::process::Command;

use common::*;

/// `tape` writes what it is given to a file. `stereo` has exactly two channels.
const DEVICES: &str = r#"
pcm.tape { type file; slave.pcm { type null }; file "tape.raw"; format raw; hint { show on; description "Tape Deck" } }
pcm.stereo {
    type multi; slaves.a { pcm { type null }; channels 2 }
    bindings.0 { slave a; channel 0 }; bindings.1 { slave a; channel 1 }
    hint { show on; description "Stereo Deck" }
}
"#;

fn command(folder: &Folder, devices: &str, line: &str) -> Command {
    folder.write("alsa.conf", devices);
    let mut command = folder.command(line);
    command.env("ALSA_CONFIG_PATH", folder.path("alsa.conf")).env("JACK_DEFAULT_SERVER", "soundzone-absent");
    command
}

fn tape(folder: &Folder) -> Vec<f32> {
    std::fs::read(folder.path("tape.raw")).unwrap().as_chunks().0.iter().copied().map(f32::from_le_bytes).collect()
}

#[test]
fn a_device_chosen_by_name_gets_the_convolution() {
    let (folder, filters, input) = (Folder::new(), random_filters(60, 2, 3, 2000), noise(61, 2 * 10_000));
    filters.save(folder.path("filters.wav")).unwrap();
    folder.write_wav("in.wav", 48000, 2, &input);
    let outcome = outcome(&mut command(&folder, DEVICES, "run filters.wav --device TAP --play in.wav --block 300"));
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    let exact = convolve(&filters, &input);
    assert!(error_db(&tape(&folder)[3 * 2400..exact.len()], &exact[3 * 2400..]) < -100.0);
}

#[test]
fn devices_are_listed_and_unfit_ones_refused() {
    let folder = Folder::new();
    random_filters(62, 2, 3, 10).save(folder.path("filters.wav")).unwrap();
    assert!(outcome(&mut command(&folder, DEVICES, "devices")).stdout.contains("stereo: 2 playback channels"));
    for (devices, flags, words) in [
        (DEVICES, "--device stereo", &["\"stereo\" has 2 playback channels", "3 are needed"][..]),
        (DEVICES, "--device deck", &["several devices", "tape", "stereo"]),
        (DEVICES, "--device nothing", &["no playback device called \"nothing\""]),
        ("", "", &["no playback device", "soundzone devices"]),
    ] {
        let outcome = outcome(&mut command(&folder, devices, &format!("run filters.wav {flags}")));
        assert_refused(&outcome, words);
        assert_eq!(outcome.stderr.lines().count(), 1, "{}", outcome.stderr);
    }
}

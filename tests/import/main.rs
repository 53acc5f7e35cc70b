//! Other tools' files, read back from the room that `import` writes.

#[path = "../common/mod.rs"]
mod common;
mod containers;
mod memory;
mod names;
mod timing;

use common::*;

const AXES: &str = "--axes microphone,loudspeaker,sample";

fn description(folder: &Folder) -> toml::Table {
    std::fs::read_to_string(folder.path("room/room.toml")).unwrap().parse().unwrap()
}

/// A file for each loudspeaker.
fn imported(folder: &Folder, arguments: &str) -> Vec<Wav> {
    folder.succeed(&format!("import {arguments} -o room"));
    let file = |table: &toml::Value| folder.read_wav(&format!("room/{}", table["file"].as_str().unwrap()));
    description(folder)["loudspeakers"].as_array().unwrap().iter().map(file).collect()
}

fn expected(microphone: usize, loudspeaker: usize) -> Vec<f32> {
    (0..5).map(|time| (100 * (microphone + 1) + 10 * (loudspeaker + 1) + time) as f32).collect()
}

fn assert_the_usual(files: &[Wav], case: &str) {
    assert_eq!((files.len(), files[0].channels, files[0].rate), (2, 3, 8000), "{case}");
    (0..6).for_each(|path| assert_eq!(files[path / 3].channel(path % 3), expected(path % 3, path / 3), "{case}"));
}

fn with_data() -> Folder {
    Folder::copy_of("data")
}

fn npy(descr: &str, shape: &str, values: &[f32]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': {shape}, }}\n");
    let values = values.iter().flat_map(|value| value.to_le_bytes());
    b"\x93NUMPY\x01\0"
        .iter()
        .copied()
        .chain((header.len() as u16).to_le_bytes())
        .chain(header.bytes())
        .chain(values)
        .collect()
}

#[test]
fn every_array_format_gives_the_same_room() {
    let folder = with_data();
    let mut cases = vec![
        format!("big-endian-fortran.npy {AXES} --sample-rate 8000"),
        format!("archive.npz {AXES}"),
        "both-move.sofa".into(),
        "fire.sofa".into(),
    ];
    for file in ["v6.mat", "v7.mat", "v73.mat", "octave.mat"] {
        let variables = ["data.inner.rir", "whole", "seats(1).h,seats(2).h"];
        cases.extend(variables.map(|variable| format!("{file} {AXES} --variable {variable}")));
        cases.push(format!("{file} --variable cells --axes loudspeaker,microphone,sample"));
        assert_eq!(imported(&folder, &format!("{file} --variable cells{{4}}"))[0].samples, expected(1, 1));
    }
    cases.iter().for_each(|case| assert_the_usual(&imported(&folder, case), case));
    let negative = imported(&folder, "int16.npy --axes sample,microphone,loudspeaker --sample-rate 8000");
    assert_eq!(negative[1].channel(2)[4], -324.0);
}

#[test]
fn files_for_each_loudspeaker_microphone_or_pair_come_in_numeric_order() {
    let folder = Folder::new();
    for (microphone, number) in [1, 2, 10].into_iter().enumerate() {
        let both = [expected(microphone, 0), expected(microphone, 1)].concat();
        folder.write(&format!("arrays/ir_{number}.npy"), npy("<f4", "(2, 5)", &both));
        for (loudspeaker, name) in [9, 10].into_iter().enumerate() {
            folder.write_wav(&format!("pairs/ir_L{name}_M{number}.WAV"), 8000, 1, &expected(microphone, loudspeaker));
            folder.write_wav(
                &format!("odd/r{number:03}-s{name}_(left).wav"),
                8000,
                1,
                &expected(microphone, loudspeaker),
            );
        }
    }
    folder.write("odd/notes.wav", "");
    for (loudspeaker, name) in ["right", "left"].into_iter().enumerate() {
        let frames = (0..15).map(|index| expected(index % 3, loudspeaker)[index / 3]);
        folder.write_wav(&format!("{name}.wav"), 8000, 3, &frames.collect::<Vec<f32>>());
    }
    for case in [
        "pairs",
        "odd --pattern r{microphone}-s{loudspeaker}_(*).wav",
        "odd --pattern r{microphone}*-s{loudspeaker}*.wav",
        "arrays --axes loudspeaker,sample --sample-rate 8000",
        "arrays/ir_1.npy arrays/ir_10.npy arrays/ir_2.npy --axes microphone,loudspeaker,sample --sample-rate 8000",
        "right.wav left.wav --zone sofa=1 --zone desk=3 --check sofa=2",
    ] {
        assert_the_usual(&imported(&folder, case), case);
    }
    folder.write("preset.toml", "format = 1\nroom = 'room'\ntaps = 64\n[[programs]]\nzone = 'desk'\ninputs = ['left']");
    folder.succeed("design preset.toml -o filters.wav");
    std::fs::remove_file(folder.path("pairs/ir_L9_M2.WAV")).unwrap();
    assert_refused(&folder.run("import pairs -o other"), &["loudspeaker 9 and microphone 2"]);
}

#[test]
fn axes_of_length_one_are_never_taken_for_the_samples() {
    let folder = with_data();
    let both = [expected(0, 0), expected(0, 1)].concat();
    let flags = "--axes loudspeaker,microphone,sample --sample-rate 8000";
    folder.write("late.npy", npy("<f4", "(2, 1, 5, 1)", &both));
    folder.write("unclear.npy", npy("<f4", "(1, 2, 1, 5)", &both));
    folder.write("short.npy", npy("<f4", "(2, 5, 1)", &both));
    for case in ["late.npy", "singles.mat --variable down"] {
        let files = imported(&folder, &format!("{case} {flags}"));
        assert_eq!((files.len(), &files[1].samples), (2, &expected(0, 1)), "{case}");
    }
    for axes in ["loudspeaker,microphone,sample", "microphone,sample"] {
        let files = imported(&folder, &format!("singles.mat --variable across --axes {axes}"));
        assert_eq!((files.len(), files[0].channel(2)), (1, expected(2, 0)), "{axes}");
    }
    assert_refused(&folder.run(&format!("import unclear.npy {flags} -o room")), &["unclear"]);
    assert_refused(&folder.run(&format!("import short.npy {flags} -o room")), &["1 sample"]);
    assert!(folder.run("import singles.mat --variable down --sample-rate 9000 -o room").stderr.contains("8000 Hz"));
}

#[test]
fn sofa_brings_its_positions_temperature_and_delays() {
    let folder = with_data();
    imported(&folder, "both-move.sofa");
    let room = description(&folder);
    // The listener looks along y, so what is ahead of it and to its left lies at +y and −x.
    assert_eq!(room["microphone_positions"][2].to_string(), "[1.75, 0.5, 1.0]");
    assert_eq!(
        (room["loudspeakers"][1]["position"].to_string().as_str(), room["temperature_c"].as_float()),
        ("[0.0, 2.0, 0.0]", Some(23.0))
    );

    let files = imported(&folder, "delays.sofa");
    assert!(!description(&folder).contains_key("microphone_positions"));
    for (path, delay) in [0.0, 1.0, 2.0, 3.0, 4.0, 40.5].into_iter().enumerate() {
        let exact = response_at(&expected(path / 2, path % 2), 700.0, 8000)
            * num_complex::Complex64::cis(-std::f64::consts::TAU * 700.0 * delay / 8000.0);
        assert!((response_at(&files[path % 2].channel(path / 2), 700.0, 8000) / exact - 1.0).norm() < 1e-4, "{delay}");
    }
}

#[test]
fn what_is_ambiguous_or_wrong_is_named_and_nothing_is_written() {
    let folder = with_data();
    folder.write("huge.npy", npy("<f4", "(1000, 1000, 100000)", &[1.0]));
    folder.write("nan.npy", npy("<f4", "(2,)", &[1.0, f32::NAN]));
    folder.write("objects.npy", npy("|O", "(2,)", &[1.0; 4]));
    folder.write("unwritten.npy", npy("<f4", "(2,)", &[1.0, 9.97e36]));
    folder.write("notes.txt", "text");
    folder.write_wav("a.wav", 8000, 2, &[0.5; 8]);
    folder.write_wav("b.wav", 16000, 2, &[0.5; 8]);
    folder.write_wav("c.wav", 8000, 1, &[0.5; 8]);
    for name in ["v6.mat", "v7.mat", "v73.mat", "archive.npz", "both-move.sofa"] {
        let bytes = std::fs::read(folder.path(name)).unwrap();
        folder.write(&format!("cut-{name}"), &bytes[..bytes.len() - 9]);
    }
    let before = folder.snapshot();
    let cases: [(&str, &[&str]); 22] = [
        ("v7.mat", &["v7.mat", "\"data.inner.rir\" (3 × 2 × 5)", "--variable"]),
        ("v73.mat --variable rir", &["no numeric array \"rir\"", "cells{1}"]),
        ("v7.mat --variable whole", &["3 × 2 × 5", "--axes microphone,loudspeaker,sample"]),
        ("v7.mat --variable cells", &["in a cell of [2, 3]", "--axes loudspeaker,microphone,sample"]),
        ("v73.mat --variable spectrum", &["complex"]),
        ("int16.npy --axes sample,microphone,loudspeaker", &["--sample-rate"]),
        ("int16.npy --axes sample,microphone", &["does not fit"]),
        ("int16.npy --axes microphone,microphone,loudspeaker", &["`sample`"]),
        ("huge.npy", &["huge.npy", "holds less"]),
        ("nan.npy --sample-rate 8000", &["NaN"]),
        ("objects.npy", &["different lengths", "pad"]),
        ("half.npz", &["\"rir\"", "astype"]),
        ("unwritten.npy --sample-rate 8000", &["never written"]),
        ("notes.txt", &["no WAV, MAT"]),
        ("a.wav b.wav", &["b.wav", "16000 Hz"]),
        ("a.wav c.wav", &["c.wav", "1 microphone"]),
        ("a.wav --zone sofa=1-3", &["microphone 3", "there are 2"]),
        ("cut-v6.mat --variable whole", &["truncated"]),
        ("cut-v7.mat --variable whole", &["truncated"]),
        ("cut-v73.mat --variable whole", &["truncated"]),
        ("cut-archive.npz", &["truncated"]),
        ("cut-both-move.sofa", &["truncated"]),
    ];
    for (arguments, words) in cases {
        assert_refused(&folder.run(&format!("import {arguments} -o room")), words);
    }
    assert_refused(&folder.run("import a.wav -o ."), &["reads it"]);
    assert!(folder.snapshot() == before);

    folder.succeed("import a.wav -o room");
    folder.edit("room/room.toml", "\"all\"", "\"mine\"");
    assert_refused(&folder.run("import a.wav -o room"), &["has been edited"]);
}

#[test]
fn a_short_wav_is_read_to_its_last_whole_frame_with_a_warning() {
    let folder = Folder::new();
    folder.write_wav("whole.wav", 8000, 300, &noise(70, 3000));
    let bytes = std::fs::read(folder.path("whole.wav")).unwrap();
    folder.write("short.wav", &bytes[..bytes.len() - 1500]);
    assert!(folder.run("import short.wav -o room").stderr.contains("8 of its 10 frames"));
    assert_eq!(folder.read_wav("room/short.wav").samples, noise(70, 2400));
}

#[test]
fn edited_responses_get_a_warning_and_a_lead_in_changes_no_design() {
    let folder = Folder::with_small_room();
    folder.succeed("simulate room -o clean");
    let files =
        ["A", "B", "C", "D"].map(|name| (format!("edited/{name}.wav"), folder.read_wav(&format!("clean/{name}.wav"))));
    let edit = |change: &dyn Fn(Vec<f32>) -> Vec<f32>| {
        folder.write("edited/room.toml", std::fs::read(folder.path("clean/room.toml")).unwrap());
        for (name, wav) in &files {
            let rows: Vec<Vec<f32>> = (0..wav.channels).map(|channel| change(wav.channel(channel))).collect();
            let frames = (0..rows[0].len()).flat_map(|time| rows.iter().map(move |row| row[time]));
            folder.write_wav(name, 8000, wav.channels, &frames.collect::<Vec<f32>>());
        }
        folder.run("check edited").stderr
    };
    let loudest = |row: &[f32]| (0..row.len()).max_by(|a, b| row[*a].abs().total_cmp(&row[*b].abs())).unwrap();
    let aligned = edit(&|row| [&row[loudest(&row)..], &row[..loudest(&row)]].concat());
    assert!(aligned.contains("peak-aligned") && !aligned.contains("normalised"), "{aligned}");
    let normalised = edit(&|row| row.iter().map(|sample| 0.1 * sample / row[loudest(&row)].abs()).collect());
    assert!(normalised.contains("normalised") && !normalised.contains("peak-aligned"), "{normalised}");

    assert!(
        !edit(&|row| [noise(71, 20_000).iter().map(|sample| 1e-6 * sample).collect(), row].concat())
            .contains("warning")
    );
    folder.edit("preset.toml", "dark_weight = 1.0", "band_hz = [0, 4000]\nregularization = 1e-3");
    let residual = || folder.scores("preset.toml", [100, 2000])[0]["residual"].as_f64().unwrap();
    let without = residual();
    folder.edit("preset.toml", "\"room\"", "\"edited\"");
    assert!((residual() - without).abs() < 0.02);
}

#[test]
#[ignore = "it needs reference data that is not ours to publish, in the folder that SOUNDZONE_REFERENCE names"]
fn other_peoples_files_give_their_known_values() {
    let formats = reference_folder("formats");
    let text = std::fs::read_to_string(formats.join("expected.json")).unwrap();
    let folder = Folder::new();
    for (name, facts) in serde_json::from_str::<serde_json::Map<String, serde_json::Value>>(&text).unwrap() {
        let path = formats.join(&name).display().to_string();
        let outcome = folder.run(&format!("import {path} -o other"));
        let cases: Vec<(String, &serde_json::Value)> = match &name[..4] {
            "wav/" if facts.get("error").is_some() => {
                assert_refused(&outcome, &[facts["error"].as_str().unwrap()]);
                continue;
            }
            "wav/" => {
                assert_eq!(
                    outcome.stderr.contains("shorter than its header"),
                    facts.get("warning").is_some(),
                    "{name}"
                );
                vec![(String::new(), &facts)]
            }
            "sofa" => vec![(String::new(), &facts["Data.IR"])],
            _ => {
                let axes = |facts: &serde_json::Value| {
                    if facts["shape"][2].is_null() { "" } else { "--axes sample,loudspeaker,microphone" }
                };
                facts
                    .as_object()
                    .unwrap()
                    .iter()
                    .map(|(name, facts)| (format!("--variable {name} --sample-rate 1200 {}", axes(facts)), facts))
                    .collect()
            }
        };
        for (flags, facts) in cases {
            let files = imported(&folder, &format!("{path} {flags}"));
            let (ours, theirs) =
                (files.iter().map(|file| energy(&file.samples)).sum::<f64>(), facts["energy"].as_f64().unwrap());
            assert!((ours - theirs).abs() <= 1e-5 * theirs, "{name}: {ours}");
            assert!(
                facts.get("at_1_2_3").is_none_or(|value| Some(f64::from(files[1].channel(2)[0])) == value.as_f64())
            );
            assert!(facts.get("sample_rate").is_none_or(|rate| rate.as_f64() == Some(files[0].rate.into())));
        }
    }
}

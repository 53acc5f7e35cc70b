//! `run` through a real JACK server. These assert on samples, never on time.
#![cfg(target_os = "linux")]

mod air;
mod clients;
#[path = "../common/mod.rs"]
mod common;
mod control;
mod export;
mod faults;
mod inputs;
mod listening;
mod measure;
mod noise;
mod pipewire;
mod released;
mod room;
mod server;
mod tracking;
mod verify;

use common::*;
use rustix::process::Signal;
use server::*;
use soundzone::{Filters, Preset, design};

const PATCHED: &str = "--host jack --name zones --input-device feeder --device recorder";

/// What `filters` make of the repeating `signal`, from the server's frame `start` on. It is late
/// by a block, and by the limiter's millisecond.
fn expected(filters: &Filters, signal: &[f32], start: usize, samples: usize) -> Vec<f64> {
    let outputs = filters.loudspeakers();
    let mut period = vec![0.0; PERIOD * outputs];
    for (index, sample) in convolve(filters, signal).into_iter().enumerate() {
        period[index % (PERIOD * outputs)] += sample;
    }
    period
        .into_iter()
        .cycle()
        .skip((start + PERIOD - BLOCK - filters.sample_rate().div_ceil(1000) as usize) % PERIOD * outputs)
        .take(samples)
        .collect()
}

/// Records around `action`, and asserts the old output, one smooth fade, and the new output.
fn assert_switch(recorder: &Recorder, signal: &[f32], [old, new]: [&Filters; 2], action: impl FnOnce()) {
    recorder.take();
    recorder.record(4 * BLOCK);
    action();
    recorder.record(16 * BLOCK);
    let (output, start) = recorder.take();
    let exact = [old, new].map(|filters| expected(filters, signal, start, output.len()));
    assert_crossfade(&output, &exact[0], &exact[1], old.loudspeakers(), old.sample_rate() as usize / 20);
}

#[test]
fn switches_and_ctrl_c_fade_without_a_gap() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let (short, long, signal) =
        (random_filters(50, 2, 3, 700), random_filters(51, 2, 3, 12_000), noise(52, 2 * PERIOD));
    short.save(folder.path("short.wav")).unwrap();
    long.save(folder.path("long.wav")).unwrap();
    let (_feeder, recorder) = (feed(&signal), Recorder::start(3));
    let mut run = Process::start(&mut folder.command(&format!("run short.wav long.wav {PATCHED}")));
    assert!(run.wait_for("Playing 1 short").contains("buffer 21.3"));
    recorder.record(16 * BLOCK);

    for (line, filters, playing) in
        [("2", [&short, &long], "Playing 2 long"), ("short", [&long, &short], "Playing 1 short")]
    {
        assert_switch(&recorder, &signal, filters, || {
            for wrong in ["7", "nothing"] {
                run.type_line(wrong);
                run.wait_for("error: ");
            }
            run.type_line(line);
            run.wait_for(playing);
        });
    }
    assert_switch(&recorder, &signal, [&short, &Filters::silent(48000, 2, 3, 1).unwrap()], || {
        run.close_input();
        recorder.record(8 * BLOCK);
        assert!(run.is_running());
        run.signal(Signal::INT);
        assert_eq!(run.exit_status(), Some(0));
    });
    if !run.transcript.contains("| in -6 out") {
        run.wait_for("| in -6 out");
    }
}

#[test]
fn a_saved_preset_fades_in_and_a_wrong_one_does_not() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::with_small_room());
    // The preset is for 8 kHz, and gets designed for the server's rate.
    let designed = || design(&Preset::load(folder.path("preset.toml")).unwrap().at_rate(48000).unwrap()).unwrap();
    let (old, signal) = (designed(), noise(53, 3 * PERIOD).iter().map(|sample| 0.2 * sample).collect::<Vec<f32>>());
    let edit = |text: &str| text.replace("taps = 512", "taps = 800").replace("delay_ms = 5", "delay_ms = 9");
    let (old_text, new_text) =
        (include_str!("../common/small-preset.toml"), edit(include_str!("../common/small-preset.toml")));
    folder.write("preset.toml", &new_text);
    let new = designed();
    folder.write("preset.toml", old_text);

    let (_feeder, recorder) = (feed(&signal), Recorder::start(4));
    let mut run = Process::start(&mut folder.command(&format!("run preset.toml {PATCHED} --max-taps 6000")));
    run.wait_for("filters 5.0");
    recorder.record(16 * BLOCK);
    assert_switch(&recorder, &signal, [&old, &new], || {
        for (old, new, error) in [
            ("taps", "tap", "unknown key `tap`"),
            ("512", "1024", "--max-taps 6144"),
            ("[\"D\"]", "['C', 'D']", "4 inputs"),
        ] {
            folder.write("preset.toml", old_text.replace(old, new));
            assert!(run.wait_for("error: preset.toml").contains(error));
        }
        // As editors save: a new file takes the old one's name.
        folder.write("other/room.toml", "format = 1");
        folder.write("new.toml", new_text.replace("\"room\"", "'other'"));
        std::fs::rename(folder.path("new.toml"), folder.path("preset.toml")).unwrap();
        // Correcting the file that the error names is enough.
        run.wait_for("error: other/room.toml");
        folder.write("other/room.toml", include_str!("../common/small-room.toml"));
        run.wait_for("filters 9.0");
    });

    folder.write("warm.toml", new_text.replace("format = 1", "format = 1\ntemperature_c = 35"));
    let warm = design(&Preset::load(folder.path("warm.toml")).unwrap().at_rate(48000).unwrap()).unwrap();
    assert_switch(&recorder, &signal, [&new, &warm], || {
        run.type_line("temperature 35");
        run.wait_for("Playing");
    });
}

#[test]
fn a_saved_sample_designs_its_preset_again() {
    let (_turn, _server, folder) = (turn(), start_server(8000), Folder::with_release());
    let mut run = Process::start(&mut folder.command("run presets/sinr.toml --host jack"));
    run.wait_for("Playing");
    folder.write_wav("sample.wav", 8000, 1, &noise(58, 3000));
    run.wait_for("1 sinr was saved");
    run.wait_for("Playing");
}

#[test]
fn a_played_file_is_heard_to_its_end() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let (filters, input) = (random_filters(54, 2, 2, 3000), noise(55, 2 * 20_000));
    filters.save(folder.path("filters.wav")).unwrap();
    folder.write_wav("in.wav", 48000, 2, &input);
    let recorder = Recorder::start(2);
    folder.succeed("run filters.wav --host jack --device recorder --play in.wav --no-limiter");
    recorder.record(BLOCK);
    let output = recorder.take().0;
    let start = output.iter().position(|sample| *sample != 0.0).unwrap() / (2 * BLOCK) * (2 * BLOCK);
    let exact = convolve(&filters, &input);
    // The first 50 ms fade in.
    assert!(energy(&output[start..][..200]) < 1e-3 * energy(&exact[..200]));
    assert!(error_db(&output[start..][4800..exact.len()], &exact[4800..]) < -100.0);
}

#[test]
fn ports_are_named_and_connected_as_asked() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    random_filters(56, 2, 3, 10).save(folder.path("fits.wav")).unwrap();
    random_filters(56, 2, 70, 10).save(folder.path("wide.wav")).unwrap();
    assert!(folder.succeed("devices").contains("system: 4 playback channels"));
    assert_refused(&folder.run("run wide.wav --host jack"), &["4 playback channels", "70"]);
    assert_refused(&folder.run("run fits.wav --host jack --device nobody"), &["nobody", "system"]);

    let client = client("observer");
    for (line, outputs, connections) in [("fits.wav", 3, 1), ("wide.wav --no-connect", 70, 0)] {
        let mut run = Process::start(&mut folder.command(&format!("run {line} --host jack --name hall")));
        run.wait_for("Playing");
        let ports = client.ports(Some("^hall"), None, jack::PortFlags::empty());
        assert_eq!(ports.len(), 2 + outputs);
        assert!(ports.iter().all(|port| client.port_by_name(port).unwrap().connected_count().unwrap() == connections));
        assert_refused(&folder.run("run fits.wav --host jack --name hall"), &["another --name"]);
    }
}

#[test]
fn no_server_is_one_error() {
    let (_turn, folder) = (turn(), Folder::new());
    random_filters(57, 1, 1, 10).save(folder.path("filters.wav")).unwrap();
    let outcome = folder.run("run filters.wav --host jack");
    assert_refused(&outcome, &["no JACK server"]);
    assert_eq!(outcome.stderr.lines().count(), 1);
}

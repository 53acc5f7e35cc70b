//! Listening tests, taken by a listener who measures.

use serde_json::{Value, json};

use crate::{clients::Http, *};

const TEST: &str = "format = 1\nkind = 'abx'\nzone = 'left'\nmaterial = ['one.wav', 'two.wav']\nrepeats = 2\n\
    [[conditions]]\nname = '=zones'\npreset = 'preset.toml'\n\
    [[conditions]]\nname = 'plain'\npreset = 'late.toml'\nunprocessed = true\n";
/// Of the material. It holds whole periods of the meter.
const LOOP: usize = 4800;

fn lab() -> Folder {
    let folder = Folder::with_small_room();
    folder.edit("preset.toml", "taps = 512", "sample_rate = 48000\ntaps = 2048");
    folder.write(
        "late.toml",
        std::fs::read_to_string(folder.path("preset.toml")).unwrap().replace("delay_ms = 5", "delay_ms = 9"),
    );
    // A tone of its own for each program: loudness then goes as power, within a tenth of a decibel.
    for (name, level) in [("one.wav", 0.1), ("two.wav", 0.2)] {
        let tone = |index: usize| {
            level * (std::f64::consts::TAU * [400.0, 0.0, 410.0][index % 3] * (index / 3) as f64 / 48e3).sin()
        };
        folder.write_wav(name, 48000, 3, &(0..15 * LOOP).map(|index| tone(index) as f32).collect::<Vec<f32>>());
    }
    folder.write("test.toml", TEST);
    folder
}

fn start(folder: &Folder) -> (Process, Http) {
    let mut run =
        Process::start(&mut folder.command("test test.toml --host jack --device recorder --web 0 --headphones"));
    let http = Http::of(&mut run);
    wait_until("the sound", || http.status()["has_device"] == true);
    (run, http)
}

#[test]
fn conditions_are_equally_loud_and_a_killed_host_resumes() {
    let (_turn, mut server, folder) = (turn(), start_server(48000), lab());
    let (mut recorder, listener) = (Recorder::start(2), "=Zoë, \"1\"");
    let (mut run, mut http) = start(&folder);
    assert_refused(&folder.run("test test.toml"), &["another soundzone"]);
    recorder.record(BLOCK);
    assert_eq!(energy(&recorder.take().0), 0.0);
    let mut told =
        ["/", "/test.js", "/api/status", "/api/contrast.svg?program=1"].map(|path| http.get(path).1).concat();
    assert_eq!(["/api/curves", "/control.html"].map(|path| http.get(path).0), [404; 2]);
    assert_eq!(http.post("preset", json!({ "preset": 1 })).0, 400);

    for trial in 1..=4 {
        assert_eq!(http.order("begin", json!({ "listener": listener }))["trial"], trial);
        let [a, b, x] = ["A", "B", "X"].map(|sound| {
            told += &http.order("play", json!({ "listener": listener, "trial": trial, "sound": sound })).to_string();
            wait_until("the sound", || http.status()["has_device"] == true);
            recorder.record(12 * BLOCK);
            recorder.take();
            recorder.record(LOOP);
            let heard = Wav { rate: 48000, channels: 2, samples: recorder.take().0[..2 * LOOP].to_vec() };
            (energy(&heard.samples), response_at(&heard.channel(0), 410.0, 48000).norm())
        });
        assert!((10.0 * (a.0 / b.0).log10()).abs() < 0.1, "{a:?} {b:?}");
        let choice = if (x.1 - a.1).abs() < (x.1 - b.1).abs() { "A" } else { "B" };
        let answer = json!({ "listener": listener, "trial": trial, "choice": choice, "comment": "-1\n@x" });
        (0..2).for_each(|_| told += &http.order("answer", answer.clone()).to_string());
        if trial == 2 {
            // As in a power cut. A synchronous server that outlived its client would stall for ten timeouts.
            drop(recorder);
            run.signal(Signal::KILL);
            drop(server);
            run.exit_status();
            let journal = std::fs::read_to_string(folder.path("test-results/answers.jsonl")).unwrap();
            folder.write("test-results/answers.jsonl", journal + "{\"listener\":\"to");
            server = start_server(48000);
            recorder = Recorder::start(2);
            (run, http) = start(&folder);
        }
    }
    assert!(["=zones", "plain", "late.toml", ".wav", "seed"].iter().all(|secret| !told.contains(secret)), "{told}");
    assert_eq!(http.order("begin", json!({ "listener": listener.to_uppercase() }))["trial"], Value::Null);
    drop(run);
    let journal = std::fs::read_to_string(folder.path("test-results/answers.jsonl")).unwrap();
    folder.write("test-results/answers.jsonl", journal.trim_end());
    assert!(
        folder
            .succeed("test test.toml --summary")
            .contains("4 of 4, 95 % interval 40 to 100 %, one-sided binomial p = 0.0625")
    );
    let table = std::fs::read_to_string(folder.path("test-results/results.csv")).unwrap();
    assert_eq!(
        (table.matches("\n\"'=Zoë, \"\"1\"\"\",").count(), table.matches(",1,\"'-1\n@x\"").count()),
        (4, 4),
        "{table}"
    );
    folder.edit("room/room.toml", "rt60_s = 0.1", "rt60_s = 0.2");
    assert_refused(&folder.run("test test.toml --headphones"), &["answers.jsonl", "have changed"]);
}

#[test]
fn a_wrong_test_is_named_before_anything_plays() {
    let folder = lab();
    folder.write("wola.toml", format!("engine = 'wola'\n{}", include_str!("../common/small-preset.toml")));
    folder.write_wav("stereo.wav", 48000, 2, &[0.0; 96_000]);
    folder.write_wav("silent.wav", 48000, 3, &[0.0; 96_000]);
    assert!(folder.succeed("check test.toml").contains("listening test: =zones, plain"));
    for (old, new, words) in [
        ("'abx'", "'mushra'", &["line 2", "rating"][..]),
        ("'abx'", "'rating'", &["`reference`"]),
        ("repeats", "repeat", &["`repeats`"]),
        ("'left'", "'nowhere'", &["unknown zone"]),
        ("'plain'", "'=zones'", &["taken"]),
        ("late.toml", "wola.toml", &["WOLA"]),
        ("two.wav", "stereo.wav", &["stereo.wav", "2 channels", "3 inputs"]),
        ("two.wav", "silent.wav", &["silent.wav", "hear nothing"]),
    ] {
        folder.write("test.toml", TEST.replace(old, new));
        assert_refused(&folder.run("test test.toml --host jack"), words);
    }
}

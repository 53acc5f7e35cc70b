//! OSC and HTTP, on a player that sounds.

use std::{process::Command, sync::atomic::Ordering::Relaxed};

use serde_json::json;
use soundzone::Filters;

use crate::{clients::*, *};

#[test]
fn osc_and_http_switch_with_one_fade_and_a_flood_changes_no_sample() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let (one, two, signal) = (random_filters(150, 2, 3, 700), random_filters(151, 2, 3, 900), noise(152, 2 * PERIOD));
    one.save(folder.path("one.wav")).unwrap();
    two.save(folder.path("two.wav")).unwrap();
    let (_feeder, recorder) = (feed(&signal), Recorder::start(3));
    let mut run = Process::start(&mut folder.command(&format!("run one.wav two.wav {PATCHED} --web 0 --osc 0")));
    let (http, osc) = (Http::of(&mut run), Osc::of(&mut run));
    wait_until("the sound", || http.status()["meters"].is_object());
    recorder.record(16 * BLOCK);

    let plays = |number: usize| wait_until("the switch", || http.status()["playing"] == number);
    for (kind, value, filters, number) in [("i", "2", [&one, &two], 2), ("s", "one", [&two, &one], 1)] {
        assert_switch(&recorder, &signal, filters, || {
            let sent =
                Command::new("oscsend").args(["127.0.0.1", &osc.port, "/soundzone/preset", kind, value]).status();
            assert!(sent.expect("oscsend is missing; scripts/test installs it").success());
            plays(number);
        });
    }
    assert_switch(&recorder, &signal, [&one, &two], || {
        // A button's release, and a float for an integer.
        osc.send(&bundle(&[bundle(&[message("preset", &[2.0])]), message("preset/1", &[0.0])]));
        plays(2);
    });
    assert_switch(&recorder, &signal, [&two, &one], || drop(http.order("preset", json!({ "preset": "one" }))));

    recorder.take();
    http.under_load(|answers| {
        let (mut random, whole) = (fastrand::Rng::with_seed(153), bundle(&[message("status", &[1.0])]));
        for _ in 0..100 {
            let mut damaged = whole[..random.usize(..=whole.len())].to_vec();
            damaged.iter_mut().for_each(|byte| *byte = if random.u8(..8) == 0 { random.u8(..) } else { *byte });
            osc.send(&damaged);
        }
        wait_until("the answers", || answers.load(Relaxed) > 3000);
    });
    let (output, start) = recorder.take();
    assert!(error_db(&output, &expected(&one, &signal, start, output.len())) < -110.0);

    osc.send(&message("gain", &[200.0]));
    while !osc.reply().contains("/soundzone/error") {}
    osc.send(&bundle(&[message("gain", &[-0.001]), message("status", &[]), message("gain", &[0.0])]));
    let start = b"/soundzone/state\0\0\0\0,isiffi\0\0\0\0\x01one\0\0\0\0\0";
    assert!(osc.reply().starts_with(&*String::from_utf8_lossy(&[&start[..], &(-0.001f32).to_be_bytes()].concat())));
    recorder.record(8 * BLOCK);
    assert_switch(&recorder, &signal, [&one, &Filters::silent(48000, 2, 3, 1).unwrap()], || {
        osc.send(&message("mute", &[1.0]));
        wait_until("the mute", || http.status()["master"]["muted"] == true);
    });
}

#[test]
fn a_preset_is_bypassed_tuned_and_saved_while_it_plays() {
    let (_turn, _server, folder) = (turn(), start_server(8000), Folder::with_small_room());
    let signal: Vec<f32> = noise(154, 3 * PERIOD).iter().map(|sample| 0.2 * sample).collect();
    let designed = |name: &str| design(&Preset::load(folder.path(name)).unwrap()).unwrap();
    let (_feeder, recorder) = (feed(&signal), Recorder::start(4));
    let mut run = Process::start(&mut folder.command(&format!("run preset.toml {PATCHED} --web 0")));
    let http = Http::of(&mut run);
    run.wait_for("Playing");
    recorder.record(4 * BLOCK);

    let before = folder.snapshot();
    for name in ["../outside", "/outside", "preset", "a\\b", "", ".hidden", "2"] {
        assert_eq!(http.post("save", json!({ "name": name })).0, 400, "{name}");
    }
    for (route, body) in [
        ("tune", json!({ "delay_ms": 1000 })),
        ("tune", json!({ "program": 9, "dark_weight": 2 })),
        ("gain", json!({ "gain_db": 25 })),
        ("gain", json!({ "gain": 1 })),
        ("temperature", json!({ "temperature_c": 900 })),
        ("nothing", json!({})),
    ] {
        assert_eq!(http.post(route, body.clone()).0, 400, "{body}");
    }
    assert!(folder.snapshot() == before);

    folder.write("wanted.toml", include_str!("../common/small-preset.toml"));
    folder.edit("wanted.toml", "dark_weight = 1.0", "dark_weight = 5.0");
    folder.edit("wanted.toml", "delay_ms = 5", "delay_ms = 8");
    let (old, new) = (designed("preset.toml"), designed("wanted.toml"));
    assert_switch(&recorder, &signal, [&old, &new], || {
        http.order("tune", json!({ "program": 1, "dark_weight": 5, "delay_ms": 8 }));
        run.wait_for("filters 8.0");
    });
    let mut plain = Filters::silent(8000, 3, 4, 65).unwrap();
    [(0, 0), (1, 1), (2, 3)].into_iter().for_each(|(input, output)| plain.filter_mut(input, output)[64] = 1.0);
    assert_switch(&recorder, &signal, [&new, &plain], || drop(http.order("bypass", json!({ "bypass": true }))));
    // The plain routing leaves C silent, and gives the others their inputs' levels.
    let peak_db = |input: usize| {
        let peak = signal.iter().skip(input).step_by(3).fold(0f32, |peak, sample| peak.max(sample.abs()));
        f64::from(20.0 * peak.log10()).round()
    };
    let inputs = [("left", "A", 0), ("left", "B", 1), ("right", "D", 2)]
        .map(|(program, name, input)| json!({ "program": program, "name": name, "peak_db": peak_db(input) }));
    let outputs = [("A", peak_db(0)), ("B", peak_db(1)), ("C", -99.0), ("D", peak_db(2))]
        .map(|(name, peak_db)| json!({ "name": name, "peak_db": peak_db }));
    wait_until("the meters", || {
        let meters = http.status()["meters"].take();
        meters["inputs"] == json!(inputs) && meters["outputs"] == json!(outputs)
    });
    wait_until("the plots", || http.status()["plots"]["is_current"] == true);
    let curves: serde_json::Value = serde_json::from_str(&http.get("/api/curves").1).unwrap();
    assert_eq!([&curves["now"]["delay_ms"], &curves["now"]["programs"][0]["dark_weight"]], [8.0, 5.0]);
    assert!(http.get("/api/contrast.svg?program=2").1.contains("Contrast for right"));
    folder.edit("preset.toml", "taps", "bogus = 1\ntaps");
    assert_eq!(http.order("save", json!({ "name": "Mine 2" }))["presets"], json!(["preset", "Mine 2"]));
    assert!(designed("Mine 2.toml") == new);
}

#[test]
fn only_this_hosts_own_page_or_a_holder_of_the_token_is_served() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    random_filters(155, 1, 1, 10).save(folder.path("f.wav")).unwrap();
    let (line, token) = ("run f.wav --host jack --no-connect", "sixteen-letters-or-more");
    assert_refused(&folder.run(&format!("{line} --osc 0.0.0.0:0")), &["--osc-allow"]);
    assert_refused(&folder.run(&format!("{line} --web 0 --web-token short")), &["too easy"]);
    let mut open = Process::start(&mut folder.command(&format!("{line} --web 0.0.0.0:0")));
    assert_eq!(Http::of(&mut open).get("/api/status").0, 401);
    assert!(open.transcript.contains("?token="));
    drop(open);

    let flags = format!("--web 0 --web-token {token} --web-name hall.test --osc 0 --osc-allow 127.0.0.2");
    let mut run = Process::start(&mut folder.command(&format!("{line} {flags}")));
    let (http, osc) = (Http::of(&mut run), Osc::of(&mut run));
    osc.send(&message("gain", &[-9.0]));
    assert_refused(&folder.run(&format!("{line} --name other --web {}", http.0)), &["another port"]);
    let good = format!(
        "POST /api/mute HTTP/1.1\r\nHost: hall.test\r\nAuthorization: Bearer {token}\r\nContent-Type: application/json"
    );
    for (head, code) in [
        (good.replace("Bearer s", "Bearer S"), 401),
        (good.replace("hall.test", "other.test"), 403),
        (good.replace("hall.test", "localhost.other.test"), 403),
        (format!("{good}\r\nOrigin: http://other.test"), 403),
        (format!("{good}\r\nOrigin: null"), 403),
        (format!("{good}\r\nSec-Fetch-Site: same-site"), 403),
        (good.replace("application/json", "text/plain"), 415),
        (good.replace("POST /api/mute", "GET /../f.wav"), 404),
        (good.replace("POST", "PUT"), 405),
    ] {
        assert_eq!(http.raw(&head, "{\"muted\":true}").0, code, "{head}");
    }
    assert_eq!(http.raw(&good, &" ".repeat(17_000)).0, 413);
    let (code, status) = http.raw(&format!("{good}\r\nOrigin: http://hall.test"), "{\"program\":1,\"muted\":true}");
    let master = serde_json::from_str::<serde_json::Value>(&status).unwrap()["master"].take();
    assert_eq!((code, &master["gain_db"], &master["muted"]), (200, &json!(0.0), &json!(false)));
}

#[test]
fn a_fader_reaches_silence_and_refusals_are_logged() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let (filters, signal) = (random_filters(153, 2, 2, 10), noise(154, 2 * PERIOD));
    filters.save(folder.path("one.wav")).unwrap();
    let (_feeder, recorder) = (feed(&signal), Recorder::start(2));
    let mut run = Process::start(&mut folder.command(&format!("run one.wav {PATCHED} --web 0 --osc 0")));
    let (http, osc) = (Http::of(&mut run), Osc::of(&mut run));
    run.wait_for("Playing");
    let assert_gain = |gain_db: f64| {
        wait_until("the gain", || (http.status()["master"]["gain_db"].as_f64().unwrap() - gain_db).abs() < 0.01);
        recorder.record(6 * BLOCK);
        recorder.take();
        recorder.record(BLOCK);
        let (output, start) = recorder.take();
        let heard_db = 10.0 * (energy(&output) / energy(&expected(&filters, &signal, start, output.len()))).log10();
        assert!(
            if gain_db < -120.0 { energy(&output) == 0.0 } else { (heard_db - gain_db).abs() < 0.01 },
            "{heard_db}"
        );
    };
    for (path, value, gain_db) in [
        ("fader", 0.5, -12.041),
        ("fader", 0.0, -144.0),
        ("fader", 1.0, 0.0),
        ("gain", f32::NEG_INFINITY, -144.0),
        ("gain", -120.0, -120.0),
        ("gain", -121.0, -144.0),
    ] {
        osc.send(&message(path, &[value]));
        assert_gain(gain_db);
    }
    assert!(
        Command::new("oscsend")
            .args(["127.0.0.1", &osc.port, "/soundzone/gain", "s", "-6"])
            .status()
            .unwrap()
            .success()
    );
    assert_gain(-6.0);

    for (packet, words) in [
        (message("fader", &[127.0]), "/soundzone/fader from 127.0.0.1 was refused: 127 is no fader position"),
        (message("volume", &[1.0]), "the address is unknown"),
        (b"/1/fader1\0\0\0,\0\0\0".into(), "addresses start with /soundzone/"),
        (b"gain -6\n".into(), "it is no OSC"),
    ] {
        osc.send(&packet);
        run.wait_for(words);
    }
    (0..200).for_each(|number| osc.send(&message(&format!("flood/{number}"), &[])));
    run.signal(Signal::INT);
    run.wait_for("Stopped");
    assert!(run.transcript.matches("was refused").count() < 40);
}

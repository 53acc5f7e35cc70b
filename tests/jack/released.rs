//! A measurement and listening tests that the first release began, and that this one finishes.

use serde_json::json;

use crate::{clients::Http, room::Room, *};

#[test]
fn an_unfinished_measurement_goes_on_with_the_takes_that_it_has() {
    let (_turn, _server, folder) = (turn(), start_server(8000), Folder::with_release());
    let _room = Room::start(&Filters::load(folder.path("air.wav"), Some(3)).unwrap(), 1e-6);
    let first_take = folder.read_wav("interrupted/unfinished/position-1-loudspeaker-1.wav").samples;
    let printed = folder.succeed(
        "measure -o interrupted --host jack --device room --input-device room --sweep-s 1 --length-s 0.08 --band 40 3300 \
         --loudspeakers 1-3 --names L,R,rear --microphones 1-4 --zone sofa=1-2 --zone desk=3 --check desk=4",
    );
    assert!(printed.matches("Measured").count() == 1 && printed.contains("Measured loudspeaker rear"), "{printed}");
    assert!(folder.read_wav("interrupted/L.wav").samples == first_take);
    let [now, then] = ["interrupted", "measured"].map(|room| folder.read_wav(&format!("{room}/rear.wav")).samples);
    assert!(error_db(&now, &then.into_iter().map(f64::from).collect::<Vec<f64>>()) < -40.0);
}

#[test]
fn a_test_that_has_answers_plays_the_filters_that_it_began_with() {
    let (_turn, _server, folder) = (turn(), start_server(8000), Folder::with_release());
    let recorder = Recorder::start(3);
    let start = |kind: &str, flags: &str| {
        let line = format!("test listening/{kind}.toml --host jack --device recorder --web 0 {flags}");
        let mut run = Process::start(&mut folder.command(&line));
        let http = Http::of(&mut run);
        wait_until("the sound", || http.status()["has_device"] == true);
        (run, http)
    };
    let filters = || folder.snapshot().into_iter().filter(|(path, _)| path.parent().unwrap().ends_with("filters"));
    // No design gives these, so a new one would be noticed.
    let mut marked = Filters::silent(8000, 3, 3, 300).unwrap();
    marked.filter_mut(0, 2)[0] = 1.0;
    marked.save(folder.path("listening/rating-results/filters/file-1-condition-1.wav")).unwrap();
    let before: Vec<_> = filters().collect();

    for kind in ["abx", "paired"] {
        let (_run, http) = start(kind, "");
        assert_eq!(http.order("begin", json!({ "listener": "p2" }))["trial"], 2);
        http.order("answer", json!({ "listener": "p2", "trial": 2, "choice": "A" }));
        assert!(folder.succeed(&format!("test listening/{kind}.toml --summary")).contains("4 answers from 2"));
    }
    // The mix peaks at 0.2, so this gain would clip, and the limiter would undo the match in loudness.
    let (mut run, http) = start("rating", "--gain-db 20");
    http.order("play", json!({ "listener": "P2", "trial": 2, "sound": "Reference" }));
    recorder.record(6 * BLOCK);
    recorder.take();
    recorder.record(4096);
    let heard = Wav { rate: 8000, channels: 3, samples: recorder.take().0[..3 * 4096].to_vec() };
    http.order("answer", json!({ "listener": "P2", "trial": 2, "ratings": [100, 100, 100] }));
    let journal = std::fs::read_to_string(folder.path("listening/rating-results/answers.jsonl")).unwrap();
    let answer: serde_json::Value = serde_json::from_str(journal.lines().last().unwrap()).unwrap();
    let gain_db = 10.0 * (energy(&heard.channel(2)) / energy(&folder.read_wav("mix.wav").channel(0))).log10();
    assert!(energy(&heard.channel(0)) == 0.0 && (gain_db - answer["gain_db"].as_f64().unwrap()).abs() < 0.01);
    assert!((5.0..14.0).contains(&gain_db) && filters().eq(before), "{gain_db}");
    run.signal(Signal::INT);
    run.exit_status();

    std::fs::remove_file(folder.path("listening/abx-results/filters/file-1-condition-2.wav")).unwrap();
    assert_refused(&folder.run("test listening/abx.toml --host jack"), &["file-1-condition-2.wav", "restore"]);
}

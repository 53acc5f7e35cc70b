//! Rooms, presets, filters and listening results, as the first release stored them.

use std::fs;

use soundzone::{Filters, Preset, Room};

use crate::common::*;

fn widened(samples: Vec<f32>) -> Vec<f64> {
    samples.into_iter().map(f64::from).collect()
}

#[test]
fn rooms_keep_their_loudspeakers_zones_and_responses() {
    let folder = Folder::with_release();
    for (name, rate, loudspeakers, zones) in [
        ("simulated", 8000, 3, ["zone sofa: 4 microphones, 1 check", "zone desk: 4 microphones, 1 check"]),
        ("written", 8000, 3, ["zone sofa: 4 microphones, 1 check", "zone desk: 4 microphones, 1 check"]),
        ("measured", 8000, 3, ["zone sofa: 2 microphones, 0 check", "zone desk: 1 microphone, 1 check"]),
        ("rings", 4000, 8, ["zone disc: 13 microphones", "zone pairs: 12 microphones, 24 check"]),
        ("triples", 4000, 8, ["zone south: 18 microphones", "zone north: 18 microphones"]),
    ] {
        let (room, printed) = (Room::load(folder.path(name)).unwrap(), folder.succeed(&format!("check {name}")));
        assert_eq!((room.sample_rate(), room.loudspeaker_names().len()), (rate, loudspeakers), "{name}");
        assert!(zones.iter().all(|zone| printed.contains(zone)), "{printed}");
    }

    // The simulation gives the same room, and may still replace the one that it wrote.
    let read = || {
        let description: toml::Table = fs::read_to_string(folder.path("written/room.toml")).unwrap().parse().unwrap();
        (description, ["L", "R", "rear"].map(|name| folder.read_wav(&format!("written/{name}.wav")).samples))
    };
    let (description, responses) = read();
    folder.succeed("simulate simulated -o written");
    assert_eq!(read().0, description);
    for (now, then) in read().1.into_iter().zip(responses) {
        assert!(now.len() == then.len() && error_db(&now, &widened(then)) < -100.0);
    }
}

/// Designs may improve, so only their shape is fixed, and that they separate the zones.
#[test]
fn presets_of_every_method_keep_their_shape_and_design() {
    let folder = Folder::with_release();
    for (name, [inputs, loudspeakers, taps, delay], least_contrast) in [
        ("decoupled", [3, 3, 256, 32], 10.0),
        ("measured", [3, 3, 256, 40], 3.0),
        ("wola", [3, 3, 256, 40], 10.0),
        ("sinr", [2, 3, 256, 40], 10.0),
        ("sinr-free", [2, 3, 64, 0], 8.0),
        ("sources", [4, 8, 128, 40], 2.0),
        ("velocity", [2, 8, 128, 40], 1.0),
        ("synthesis", [3, 8, 128, 40], 0.0),
    ] {
        let path = format!("presets/{name}.toml");
        let (preset, scores) = (Preset::load(folder.path(&path)).unwrap(), folder.scores(&path, [100, 1000]));
        let filters = Filters::load(folder.path("filters.wav"), None).unwrap();
        assert_eq!(
            [filters.inputs(), filters.loudspeakers(), filters.taps(), preset.delay()],
            [inputs, loudspeakers, taps, delay],
            "{name}"
        );
        for program in scores {
            // A design for ears is judged at heads, over all of speech, and the others at the check microphones.
            let (speech, is_for_ears) = (&program["speech"], program["uses_model"] == true);
            let (contrast, least) = match speech["unprocessed"].as_f64().filter(|_| is_for_ears) {
                Some(unprocessed) => (&speech["contrast"], unprocessed + 1.0),
                None => (&program["contrast"], least_contrast),
            };
            assert!(contrast.as_f64() > Some(least), "{name}: {program}");
        }
    }
}

#[test]
fn filters_of_both_engines_sound_as_they_did() {
    let folder = Folder::with_release();
    for engine in ["convolution", "wola"] {
        let outcome = folder.run(&format!("render filters/{engine}.wav in.wav out.wav"));
        assert!(outcome.status == Some(0) && !outcome.stderr.contains("warning"), "{}", outcome.stderr);
        let [now, then] = ["out.wav", &format!("filters/{engine}-output.wav")].map(|name| folder.read_wav(name));
        assert_eq!((now.channels, now.samples.len()), (3, then.samples.len()));
        assert!(error_db(&now.samples, &widened(then.samples)) < -100.0, "{engine}");
    }
    // The library saves what it loaded, with the mark for WOLA.
    let filters = Filters::load(folder.path("filters/wola.wav"), None).unwrap();
    filters.save(folder.path("again.wav")).unwrap();
    assert!(fs::read(folder.path("again.wav")).unwrap() == fs::read(folder.path("filters/wola.wav")).unwrap());
}

#[test]
fn listening_results_give_the_same_tables() {
    let folder = Folder::with_release();
    let before = folder.snapshot();
    for kind in ["abx", "paired", "rating"] {
        for name in ["results.csv", "summary.txt"] {
            fs::remove_file(folder.path(&format!("listening/{kind}-results/{name}"))).unwrap();
        }
        assert!(folder.succeed(&format!("test listening/{kind}.toml --summary")).contains("3 answers from 2"));
        // That release wrote no plots.
        fs::remove_file(folder.path(&format!("listening/{kind}-results/results.html"))).unwrap();
    }
    assert!(folder.snapshot() == before);
}

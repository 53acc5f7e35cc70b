//! SOFA and HDF5 files, as people write them.

use crate::*;

fn numbers(value: &toml::Value) -> Vec<f64> {
    value.as_array().map_or_else(|| vec![value.as_float().unwrap()], |list| list.iter().flat_map(numbers).collect())
}

#[test]
fn a_turning_head_keeps_its_ears_level_and_an_emitter_its_offset() {
    let folder = with_data();
    assert!(folder.run("import sofa/turning.sofa -o room").stderr.contains("21.0 to 26.0 °C"));
    let room = description(&folder);
    let ears = [[1.0, 2.1], [1.0, 1.9], [0.9, 2.0], [1.1, 2.0], [1.0, 1.9], [1.0, 2.1]].map(|[x, y]| [x, y, 1.2]);
    assert_eq!(numbers(&room["microphone_positions"]), ears.concat());
    // The source looks along y, and its emitter is 0.2 m ahead of it and 0.5 m above.
    assert_eq!(numbers(&room["loudspeakers"][0]["position"]), [0.0, 0.2, 1.5]);
    assert_eq!(room["temperature_c"].as_float(), Some(23.0));
}

#[test]
fn joined_files_keep_their_timing_with_a_short_fractional_delay() {
    let files = imported(&with_data(), "sofa/early.sofa sofa/on-time.sofa");
    let on_time = files[1].channel(0).iter().position(|sample| *sample == 1.0).unwrap() as f64;
    for (response, delay) in [(files[0].channel(0), -3.0), (files[0].channel(1), 2.5), (files[1].channel(1), 0.0)] {
        for hz in [100.0, 1500.0, 3200.0] {
            let exact = num_complex::Complex64::cis(-std::f64::consts::TAU * hz * (on_time + delay) / 8000.0);
            assert!((response_at(&response, hz, 8000) - exact).norm() < 1e-3, "{delay} at {hz} Hz");
        }
    }
}

#[test]
fn a_file_for_each_pair_is_placed_by_its_positions_or_its_name() {
    let folder = with_data();
    assert_the_usual(
        &imported(&folder, "sofa/take-d.sofa sofa/take-b.sofa sofa/take-a.sofa sofa/take-c.sofa"),
        "by places",
    );
    let room = description(&folder);
    assert_eq!((numbers(&room["microphone_positions"])[7], room["temperature_c"].as_float()), (2.0, Some(20.3)));
    assert_refused(&folder.run("import sofa/take-a.sofa sofa/take-c.sofa -o room"), &["not one for each pair"]);

    for (take, name) in [("d", "pos1_src1"), ("a", "pos2_src1"), ("c", "pos1_src2"), ("b", "pos2_src2")] {
        folder.write(
            &format!("named/{name}.sofa"),
            std::fs::read(folder.path(&format!("sofa/take-{take}.sofa"))).unwrap(),
        );
    }
    assert_the_usual(&imported(&folder, "named"), "by names");
    assert_refused(&folder.run("import sofa/two-rates.sofa --sample-rate 8000 -o room"), &["8000 and 16000 Hz"]);
    assert_refused(&folder.run("import sofa/early.sofa lab.h5 -o room"), &["lab.h5", "another kind"]);
}

#[test]
fn hdf5_gives_its_nearest_rate_and_silence_where_nothing_was_written() {
    let folder = with_data();
    for variable in ["", "--variable /lab/rir", "--variable lab/rir"] {
        let files = imported(&folder, &format!("lab.h5 {AXES} {variable}"));
        assert_eq!((files[1].rate, files[1].channel(2)), (8000, [expected(2, 1), vec![0.0; 35]].concat()));
    }
    for (variable, rate) in [("lab/other", 16_000), ("/plain", 44_100)] {
        assert_eq!(imported(&folder, &format!("lab.h5 --axes microphone,sample --variable {variable}"))[0].rate, rate);
    }
    assert_the_usual(&imported(&folder, &format!("v73.mat {AXES} --variable /data/inner/rir")), "a MAT file's path");
    // Its path in the file gives an Octave array as HDF5's tools show it.
    let flags = "--variable whole/value --axes sample,loudspeaker,microphone --sample-rate 8000";
    assert_the_usual(&imported(&folder, &format!("octave.mat {flags}")), flags);
    assert_refused(&folder.run("import lab.h5 --variable blank -o room"), &["never written"]);
    assert_refused(&folder.run("import lab.h5 --variable ragged -o room"), &["different lengths", "pad"]);

    ["1", "2"]
        .iter()
        .for_each(|name| folder.write(&format!("h5/{name}.H5"), std::fs::read(folder.path("lab.h5")).unwrap()));
    assert_eq!(imported(&folder, &format!("h5 {AXES}"))[0].channels, 6);
}

#[test]
fn every_files_rate_is_checked() {
    let folder = with_data();
    folder.write("mixed/1.h5", std::fs::read(folder.path("lab.h5")).unwrap());
    let bytes = std::fs::read(folder.path("lab.h5")).unwrap();
    let at = bytes.windows(8).position(|bytes| bytes == 8000f64.to_le_bytes()).unwrap();
    folder.write("mixed/2.h5", [&bytes[..at], &9000f64.to_le_bytes(), &bytes[at + 8..]].concat());
    assert_refused(&folder.run(&format!("import mixed {AXES} -o room")), &["2.h5", "9000 Hz", "8000 Hz"]);
    let outcome = folder.run(&format!("import mixed {AXES} --sample-rate 8000 -o room"));
    assert!(
        outcome.status == Some(0) && outcome.stderr.contains("2.h5: it gives a rate of 9000 Hz"),
        "{}",
        outcome.stderr
    );
    let both = "import lab.h5 --variable plain,lab/other --axes microphone,sample -o room";
    assert_refused(&folder.run(both), &["both 44100 and 16000 Hz"]);
}

#[test]
fn places_that_a_tracker_logged_millimetres_apart_are_the_same() {
    assert_the_usual(&imported(&with_data(), "sofa/tracked.sofa"), "tracked");
}

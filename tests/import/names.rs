//! Which file becomes which loudspeaker and microphone.

use crate::*;

/// A file for each loudspeaker, whose first sample is its place in `stems`.
fn with_stems(stems: &[&str]) -> Folder {
    let folder = Folder::new();
    for (index, stem) in stems.iter().enumerate() {
        folder.write_wav(
            &format!("raw/{stem}.wav"),
            8000,
            2,
            &[[index as f32].as_slice(), &noise(index as u64, 19)].concat(),
        );
    }
    folder
}

/// Each loudspeaker's file, as its place among the stems, and the warnings about files.
fn order(folder: &Folder, arguments: &str) -> (Vec<usize>, String) {
    let said = folder.run(&format!("import {arguments} -o room")).stderr;
    let warnings = said.lines().filter(|line| line.starts_with("warning") && !line.contains("room.toml"));
    (imported(folder, arguments).iter().map(|file| file.samples[0] as usize).collect(), warnings.collect())
}

#[test]
fn names_go_to_the_files_that_are_called_so() {
    for (stems, names) in [
        (&["L", "R", "C", "LFE", "SL", "SR"][..], "L,R,C,LFE,SL,SR"),
        (&["ir_l_48k", "ir_R_48k", "ir_L2_48k", "ir_c_48k"], "L,R,L2,C"),
        (&["03-L", "01-R", "02-C"], "L,R,C"),
        (&["front left", "Front-Right", "centre", "subwoofer"], "L,R,C,LFE"),
        (&["wall", "Door", "bass"], "wall,door,other"),
        (&["left_surround", "left", "a_left_top"], "left-surround,left,top"),
        // These count from 0, and the names from 1.
        (&["0", "1", "2"], "1,2,3"),
        (&["s0", "s1", "s2"], "S1,S2,S3"),
    ] {
        let found = order(&with_stems(stems), &format!("raw --names {names}"));
        assert_eq!(found, (Vec::from_iter(0..stems.len()), String::new()), "{stems:?}");
    }
    let folder = with_stems(&["L", "R", "C"]);
    let printed = folder.succeed("import raw --names L,R,C -o room");
    assert!(
        printed.starts_with("Took loudspeaker 1, L, from raw/L.wav\nTook loudspeaker 2, R, from raw/R.wav\n"),
        "{printed}"
    );
    for (arguments, expected, words) in [
        ("raw/C.wav raw/L.wav raw/R.wav --names L,R,C", [0, 1, 2], "matched to --names"),
        ("raw/R.wav raw/L.wav raw/C.wav --names L,R,C", [1, 0, 2], "\"L\" becomes loudspeaker \"R\""),
        ("raw --names x,y,z", [2, 0, 1], "alphabetical order"),
    ] {
        let (found, warning) = order(&folder, arguments);
        assert!(found == expected && warning.contains(words), "{arguments}: {found:?} {warning}");
    }
}

#[test]
fn a_folders_order_ignores_case_and_punctuation() {
    for stems in [&["Spk1", "spk2", "SPK3", "spk10"][..], &["spk_1", "spk 2", "spk-3", "spk4"], &["a", "B", "b2", "c"]]
    {
        assert_eq!(order(&with_stems(stems), "raw"), (vec![0, 1, 2, 3], String::new()), "{stems:?}");
    }
    let (found, warning) = order(&with_stems(&["Spk1", "spk2", "Spk3"]), "raw/Spk1.wav raw/Spk3.wav raw/spk2.wav");
    assert!(found == [0, 2, 1] && warning.contains("not numeric"), "{warning}");
}

fn with_pairs(name: impl Fn(usize, usize) -> String) -> Folder {
    let folder = Folder::new();
    for (microphone, loudspeaker) in (0..6).map(|path| (path % 3, path / 3)) {
        folder.write_wav(
            &format!("raw/{}.wav", name(microphone, loudspeaker)),
            8000,
            1,
            &expected(microphone, loudspeaker),
        );
    }
    folder
}

#[test]
fn files_named_by_pair_in_the_usual_words_need_no_pattern() {
    let fill = |template: &str, microphone: usize, loudspeaker: usize| {
        let numbers = template.replace("{m}", ["0", "2", "10"][microphone]).replace("{l}", ["9", "10"][loudspeaker]);
        numbers.replace("{name}", ["L", "R2"][loudspeaker]).replace("{seat}", ["back", "front", "side"][microphone])
    };
    for template in [
        "mic{m}_speaker{l}",
        "S{l}R{m}",
        "IR-Source {l}-Receiver {m}-48k",
        "rirSrcPos{l}MicPos{m}",
        "out{l}_in{m}",
        "2024-05-01_LS{l}_pos{m}",
        "spk{l}_ch{m}",
        "ch{l}_mic{m}",
        "{name}_mic{m}",
        "{name}_pos{m}",
        "spk{l}_{seat}",
        "{l}spk_{m}mic",
        "{m}_mic_{l}_speaker",
        "spk{l}/mic{m}",
    ] {
        let folder = with_pairs(|microphone, loudspeaker| fill(template, microphone, loudspeaker));
        assert_the_usual(
            &imported(&folder, if template.contains('/') { "raw/spk10 raw/spk9" } else { "raw" }),
            template,
        );
    }
    let folder = with_pairs(|microphone, loudspeaker| format!("mic{microphone}/spk{loudspeaker}"));
    assert_the_usual(&imported(&folder, "raw"), "a folder of folders");
    let folder =
        with_pairs(|microphone, loudspeaker| format!("zone{}_mic{}_spk{loudspeaker}", microphone / 2, microphone % 2));
    assert_the_usual(&imported(&folder, "raw"), "three numbers");
    let folder = with_pairs(|microphone, loudspeaker| format!("{}_mic{microphone}", ["R", "C"][loudspeaker]));
    assert_the_usual(&imported(&folder, "raw --names R,C"), "names");
}

#[test]
fn names_that_leave_doubt_get_advice_that_works() {
    let folder = with_pairs(|microphone, loudspeaker| format!("ir_{microphone}_{loudspeaker}"));
    assert_refused(
        &folder.run("import raw -o room"),
        &["two numbers", "--pattern 'ir_{microphone}_{loudspeaker}.wav'"],
    );
    assert_the_usual(&imported(&folder, "raw --pattern ir_{microphone}_{loudspeaker}.wav"), "advised");
    assert_eq!(imported(&folder, "raw --pattern {loudspeaker}.wav").len(), 6);

    let folder = with_pairs(|take, loudspeaker| format!("spk{loudspeaker}_take{take}"));
    assert_refused(&folder.run("import raw -o room"), &["repeated takes"]);
    // With a channel for each microphone, each file can be a loudspeaker.
    for (stems, words) in [
        (&["row1_col1", "row1_col2", "row2_col1", "row2_col2"][..], "two numbers"),
        (&["mic1", "mic2", "mic3"], "named like microphones"),
        (&["front_spk1", "front_spk2", "rear_spk1", "rear_spk2"], ""),
        (&["spk1_desk", "spk1_sofa", "spk2_desk", "spk2_sofa"], "as in spk1_zone1"),
        (&["L_desk", "L_sofa", "R_desk", "R_sofa"], "as in spk1_zone1"),
        (&["front_left", "front_right", "rear_left", "rear_right"], ""),
        (&["spk1", "spk2", "spk3", "sweep"], "sweep.wav: it is taken too"),
        (&["az-60", "az-30", "az0", "az30"], ""),
        (&["x0.25", "x0.5", "x0.75", "x1"], ""),
        (&["spk-1", "spk-2", "spk-3"], ""),
        (&["spk1_pos1", "spk2_pos2", "spk3_pos3"], ""),
    ] {
        let (found, warning) = order(&with_stems(stems), "raw");
        assert!(
            found.into_iter().eq(0..stems.len()) && warning.contains(words) && warning.is_empty() == words.is_empty(),
            "{warning}"
        );
    }
}

#[test]
fn a_zone_that_misses_the_file_of_its_name_is_warned_of() {
    let folder = Folder::new();
    ["sofa", "desk"]
        .iter()
        .for_each(|name| folder.write(&format!("raw/{name}.npy"), npy("<f4", "(2, 2, 9)", &noise(3, 36))));
    let outcome = folder.run(&format!("import raw {AXES} --sample-rate 8000 --zone sofa=1-2 --zone desk=3-4 -o room"));
    assert!(
        outcome.stderr.contains("\"desk\" gave microphones 1 to 2")
            && outcome.stdout.contains("microphones 3 to 4 from raw/sofa.npy")
    );
}

#[test]
fn a_file_that_is_passed_over_or_out_of_order_is_named() {
    let folder = with_stems(&["spk1", "spk3"]);
    folder.write("raw/spk2.flac", "fLaC");
    folder.write("raw/spk1.txt", "notes");
    assert!(order(&folder, "raw").1.starts_with("warning: raw/spk2.flac: it is named like the others"));
    let folder = with_pairs(|microphone, loudspeaker| format!("spk{loudspeaker}_az{}", 30 * microphone as i32 - 30));
    assert!(folder.run("import raw -o room").stderr.contains("signed or decimal numbers"));
}

#[test]
fn a_room_with_an_edited_response_is_not_replaced() {
    let folder = with_stems(&["L", "R"]);
    folder.succeed("import raw --names L,R -o room");
    let (file, later) = (folder.path("room/L.wav"), std::time::SystemTime::now() + std::time::Duration::from_secs(60));
    std::fs::File::options().write(true).open(&file).unwrap().set_modified(later).unwrap();
    assert_refused(&folder.run("import raw --names L,R -o room"), &["L.wav", "edited"]);
    folder.succeed("import raw --names A,B -o room");
    assert!(file.exists() && !folder.path("room/R.wav").exists());
}

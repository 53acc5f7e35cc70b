//! Each fault gets one error that names its place and cause, and leaves every file as it was.

#[path = "../common/mod.rs"]
mod common;
mod messages;
mod overwriting;

use std::fs;

use common::*;

fn refused(folder: &Folder, line: &str, words: &[&str]) {
    folder.write("out.wav", "an earlier result");
    let before = folder.snapshot();
    assert_refused(&folder.run(line), words);
    assert!(folder.snapshot() == before, "`{line}` changed the folder");
}

const DESIGN: &str = "design preset.toml -o out.wav";

fn each_edit_is_refused(make_folder: fn() -> Folder, file: &str, cases: &[(&str, &str, &[&str])]) {
    for (old, new, words) in cases {
        let folder = make_folder();
        folder.edit(file, old, new);
        for line in [DESIGN, "check preset.toml"] {
            refused(&folder, line, &[*words, &[file]].concat());
        }
    }
}

fn with_measured_room() -> Folder {
    let folder = Folder::with_small_room();
    folder.succeed("simulate room -o measured");
    folder.edit("preset.toml", "\"room\"", "\"measured\"");
    folder
}

#[test]
fn wrong_presets() {
    let weight = "dark_weight = 1.0";
    each_edit_is_refused(
        Folder::with_small_room,
        "preset.toml",
        &[
            ("\"room\"", "\"nowhere\"", &["line 2", "nowhere", "no such room"]),
            ("format = 1", "format = 2\nnew_key = 1", &["format 2", "newer"]),
            ("format = 1", "", &["`format` is missing"]),
            ("taps", "tap", &["line 3", "unknown key `tap`", "`taps`"]),
            (weight, "darkweight = 1", &["line 9", "`darkweight`", "`dark_weight`"]),
            ("\"left\"", "\"lft\"", &["line 7", "unknown zone \"lft\"", "\"left\""]),
            ("\"B\"", "\"Q\"", &["line 8", "unknown loudspeaker \"Q\""]),
            ("[\"D\"]", "[]", &["no inputs"]),
            ("inputs = [\"D\"]", "", &["`inputs` is missing"]),
            ("delay_ms = 5", "delay_ms = 64", &["line 4", "delay_ms", "512 taps"]),
            ("delay_ms = 5", "delay_ms = -1", &["delay_ms"]),
            ("delay_ms = 5", "delay_ms = 5,5", &["line 4"]),
            ("taps = 512", "taps = 0", &["no taps"]),
            ("taps = 512", "taps = -5", &["line 3", "whole number"]),
            ("taps = 512", "taps = 4000000000000", &["too many"]),
            ("taps = 512", "sample_rate = 1", &["sample rate"]),
            (weight, "dark_weight = nan", &["dark_weight", "NaN"]),
            (weight, "band_hz = [2000, 100]", &["band_hz"]),
            (weight, "band_hz = [100, 200, 300]", &["band_hz"]),
            (weight, "band_hz = [5000, 6000]", &["band_hz", "4000"]),
            (weight, "method = 'wsf'\norder = 1", &["unknown method", "wfs"]),
            (weight, "method = 'decupled'", &["unknown method", "decoupled"]),
            (weight, "level_db_spl = 2", &["takes no `level_db_spl`"]),
            (weight, "rank = 5", &["`rank` is 5", "1 to 4"]),
            (weight, "rank = 0", &["`rank` is 0"]),
            (weight, "temperature_tolerance_c = -3", &["temperature_tolerance_c", "0 to 50"]),
            ("taps = 512", "temperature_c = 293", &["`temperature_c` is 293"]),
        ],
    );
}

#[test]
fn wrong_simulated_rooms() {
    each_edit_is_refused(
        Folder::with_small_room,
        "room/room.toml",
        &[
            ("[0.6, 2.2, 1.2]", "[0.6, 3.2, 1.2]", &["line 10", "\"A\"", "outside the room"]),
            ("[1.1, 1.5, 1.2]", "[0.05, 1.5, 1.2]", &["zone \"left\"", "outside the room"]),
            ("[0.6, 2.2, 1.2]", "[1.1, 1.5, 1.2]", &["lies on loudspeaker \"A\""]),
            ("[0.6, 2.2, 1.2]", "[0.6, 2.2, 1.2, 1]", &["no point"]),
            ("[0.6, 2.2, 1.2]", "[0.6, nan, 1.2]", &["no point"]),
            ("rt60_s = 0.1", "", &["both `size` and `rt60_s`"]),
            ("rt60_s = 0.1", "rt60_s = 0.01", &["at least 0.08"]),
            ("rt60_s = 0.1", "rt60_s = 50", &["reflections"]),
            ("rt60_s", "rt60", &["unknown key `rt60`", "`rt60_s`"]),
            ("{ points = 3, spacing = 0.08 }", "[3, 0.08, 7]", &["expected a table"]),
            ("points = 3", "point = 3", &["unknown key `point`", "`points`"]),
            ("points = 3", "points = 9000000000000", &["too many"]),
            ("grid = { points = 3, spacing = 0.08 }", "", &["`grid`, `rings` and `disc`"]),
            ("\"B\"", "\"A\"", &["two loudspeakers are called \"A\""]),
            ("name = \"B\"", "name = \"B\"\nfile = 'B.wav'", &["`file` belongs to a measured room"]),
        ],
    );
}

#[test]
fn wrong_measured_rooms() {
    each_edit_is_refused(
        with_measured_room,
        "measured/room.toml",
        &[
            ("microphones = [1,", "microphones = [0,", &["no microphone 0", "1 to 26"]),
            ("microphones = [1,", "microphones = [27,", &["no microphone 27"]),
            ("check_microphones = [10,", "check_microphones = [1,", &["microphone 1 is listed twice"]),
            ("microphone_positions = [", "microphone_positions = [[0, 0, 0],", &["27 positions", "26 channels"]),
        ],
    );
}

#[test]
fn wrong_responses() {
    let folder = with_measured_room();
    let (whole, wav) = (fs::read(folder.path("measured/C.wav")).unwrap(), folder.read_wav("measured/C.wav"));
    let each =
        |words: &[&str]| [DESIGN, "check measured"].map(|line| refused(&folder, line, &[words, &["C.wav"]].concat()));
    fs::remove_file(folder.path("measured/C.wav")).unwrap();
    each(&["no such file"]);
    folder.write("measured/C.wav", &whole[..whole.len() / 2]);
    each(&["truncated"]);
    folder.write("measured/C.wav", "text");
    each(&["not a WAV file"]);
    folder.write_wav("measured/C.wav", 16000, 26, &wav.samples);
    each(&["16000 Hz", "8000 Hz", "A.wav"]);
    folder.write_wav("measured/C.wav", 8000, 13, &wav.samples);
    each(&["13 channels", "26", "A.wav"]);
    folder.write_wav("measured/C.wav", 8000, 26, &[]);
    each(&["no samples"]);
    let mut samples = wav.samples;
    samples[26 * 300 + 4] = f32::NAN;
    folder.write_wav("measured/C.wav", 8000, 26, &samples);
    each(&["sample 301 of channel 5 is NaN"]);
}

#[test]
fn wrong_filters_and_inputs() {
    let folder = Folder::with_small_room();
    random_filters(40, 2, 3, 100).save(folder.path("filters.wav")).unwrap();
    let whole = fs::read(folder.path("filters.wav")).unwrap();
    folder.write("cut.wav", &whole[..whole.len() - 12 * 100]);
    folder.write_wav("bare.wav", 48000, 3, &[0.0; 3 * 101]);
    folder.write_wav("nan.wav", 48000, 1, &[0.0, f32::INFINITY]);
    folder.write_wav("huge.wav", 48000, 2, &[0.0, 1e20]);
    folder.write("A.wav", "a measurement");
    folder.write_wav("two.wav", 48000, 2, &noise(41, 600));
    folder.write_wav("five.wav", 48000, 5, &noise(41, 600));
    for (line, words) in [
        ("render missing.toml two.wav out.wav", &["missing.toml", "no such file"][..]),
        ("render filters.wav missing.wav out.wav", &["missing.wav", "no such file"]),
        ("render cut.wav two.wav out.wav", &["cut.wav", "truncated"]),
        ("check cut.wav", &["cut.wav", "truncated"]),
        ("render filters.wav cut.wav out.wav", &["cut.wav", "truncated"]),
        ("render nan.wav two.wav out.wav", &["nan.wav", "infinite"]),
        ("render bare.wav two.wav out.wav", &["bare.wav", "101 frames", "2 inputs"]),
        ("render filters.wav five.wav out.wav", &["five.wav", "5 channels", "2 inputs"]),
        ("render preset.toml two.wav out.wav", &["two.wav", "2 channels", "3 inputs"]),
        ("render preset.toml two.wav out.wav --listen roof", &["unknown zone \"roof\""]),
        ("render filters.wav two.wav out.wav --listen left", &["filters.wav", "--room"]),
        ("render filters.wav two.wav two.wav", &["two.wav", "reads it"]),
        ("design preset.toml -o preset.toml", &["preset.toml", "reads it"]),
        ("design preset.toml -o nowhere/out.wav", &["nowhere/out.wav"]),
        ("design preset.toml -o out.wav --band 5000 6000", &["4000 Hz"]),
        ("design filters.wav -o out.wav", &["filters.wav", "TOML"]),
        ("simulate room -o room", &["room.toml", "reads it"]),
        ("simulate room -o .", &["A.wav", "another room"]),
        ("check huge.wav --inputs 1", &["huge.wav", "input 1 to loudspeaker 2"]),
        ("run filters.wav --output-channels 1,2", &["--output-channels", "2 channels", "3 loudspeakers"]),
        ("run filters.wav --output-channels 1,2,1", &["channel 1 twice"]),
        ("run filters.wav --input-channels 1-3", &["--input-channels", "2 inputs"]),
        ("run preset.toml --mute roof", &["unknown program \"roof\""]),
        ("run preset.toml --content 7.1", &["program 1 has 2 inputs", "native"]),
        ("run preset.toml --content native,native,native", &["3 layouts", "2 programs"]),
        ("run bare.wav", &["bare.wav", "--inputs"]),
        ("run filters.wav preset.toml", &["preset.toml", "3 inputs", "2 inputs"]),
        ("run filters.wav --play five.wav", &["five.wav", "5 channels"]),
        ("run filters.wav --host nothing", &["unknown host"]),
    ] {
        refused(&folder, line, words);
    }
}

#[test]
fn sizes_that_would_exhaust_memory() {
    let folder = Folder::with_small_room();
    refused(&folder, "bench --inputs 1000 --outputs 1000 --taps 4000000", &["GB of memory"]);
    let more: String =
        (0..1000).map(|index| format!("[[loudspeakers]]\nname = '{index}'\nposition = [1, 1, 2]\n")).collect();
    folder.edit("room/room.toml", "[[zones]]", &(more + "[[zones]]"));
    folder.edit("preset.toml", "taps = 512", "taps = 4000000");
    refused(&folder, DESIGN, &["preset.toml", "GB of memory", "fewer taps"]);
}

#[test]
fn wrong_calls_exit_with_2() {
    let folder = Folder::with_small_room();
    for line in [
        "",
        "design preset.toml",
        "design preset.toml -o f.wav --band 9 1",
        "render a b c --block 0",
        "bench --seconds nan",
        "run a --gain-db 100",
        "run a --output-channels 1,x",
        "run",
    ] {
        assert_eq!(folder.run(line).status, Some(2), "{line}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn ctrl_c_cancels_a_design_and_leaves_the_old_file() {
    let folder = Folder::new();
    folder.write("out.wav", "an earlier result");
    let before = folder.snapshot();
    let mut process = Process::start(
        folder.command("design -o out.wav").arg(concat!(env!("CARGO_MANIFEST_DIR"), "/presets/living-room.toml")),
    );
    process.wait_for("the room");
    process.signal(rustix::process::Signal::INT);
    process.wait_for("error: cancelled");
    assert_eq!(process.exit_status(), Some(1));
    assert!(folder.snapshot() == before);
}

//! The WOLA engine against the textbook's sums, and its scores against what it plays.

mod common;

use std::f64::consts::PI;

use common::*;
use soundzone::{Engine, EngineOptions, Filters, Preset, design};

const DELAY: usize = 40;

fn folder_with(taps: usize, settings: &str) -> Folder {
    let folder = Folder::with_small_room();
    folder.edit("preset.toml", "taps = 512", &format!("engine = 'wola'\ntaps = {taps}"));
    folder.edit("preset.toml", "dark_weight = 1.0", settings);
    folder
}

fn designed(folder: &Folder) -> Filters {
    design(&Preset::load(folder.path("preset.toml")).unwrap()).unwrap()
}

/// In calls of random sizes.
fn play(engine: &mut Engine, input: &[f32], seed: u64) -> Vec<f32> {
    let (mut random, mut output) = (fastrand::Rng::with_seed(seed), Vec::new());
    let mut rest = input;
    while !rest.is_empty() {
        let frames = (rest.len() / 3).min(300f64.powf(random.f64()) as usize);
        let mut block = vec![f32::NAN; 4 * frames];
        engine.process(rest.split_off(..3 * frames).unwrap(), &mut block);
        output.extend(block);
    }
    output
}

/// Frame by frame, with each bin's product as a circular convolution. It has no latency.
fn textbook(filters: &Filters, input: &[f32]) -> Vec<f64> {
    let (size, frames) = (filters.taps(), input.len() / 3);
    let window = |index: usize| (0.5 - 0.5 * (2.0 * PI * index as f64 / size as f64).cos()).sqrt();
    let mut output = vec![0.0; 4 * frames];
    for end in (size / 2..frames + size).step_by(size / 2) {
        let places = || {
            (0..size).filter_map(|index| Some((index, (end + index).checked_sub(size).filter(|time| *time < frames)?)))
        };
        for ((to, to_time), (from, from_time)) in places().flat_map(|to| places().map(move |from| (to, from))) {
            for (source, loudspeaker) in (0..12).map(|path| (path / 4, path % 4)) {
                let tap = filters.filter(source, loudspeaker)[(to + size + size / 2 - from) % size];
                output[4 * to_time + loudspeaker] +=
                    window(to) * window(from) * f64::from(tap * input[3 * from_time + source]);
            }
        }
    }
    output
}

#[test]
fn the_engine_plays_the_textbooks_sums_after_its_latency() {
    for taps in [42, 64, 106] {
        let filters = designed(&folder_with(taps, ""));
        let (mut engine, _) = Engine::new(&filters, &EngineOptions::default()).unwrap();
        let input = noise(taps as u64, 3 * 900);
        let late = engine.latency() + DELAY;
        assert!((taps..taps * 9 / 8).contains(&engine.latency()));
        assert!(error_db(&play(&mut engine, &input, 1)[4 * late..], &textbook(&filters, &input)) < -110.0, "{taps}");
    }
}

#[test]
fn identity_matrices_give_the_input_back_at_any_rate() {
    let folder = folder_with(500, "");
    for rate in [8000, 44100] {
        let input = noise(2, 3 * 9000);
        folder.write_wav("in.wav", rate, 3, &input);
        folder.succeed("render preset.toml in.wav out.wav --unprocessed --block 77");
        let (output, delay) = (folder.read_wav("out.wav"), (0.005 * f64::from(rate)).round_ties_even() as usize);
        for (channel, loudspeaker) in [(0, 0), (1, 1), (2, 3)] {
            let exact: Vec<f64> = input[channel..].iter().step_by(3).map(|sample| f64::from(*sample)).collect();
            assert!(error_db(&output.channel(loudspeaker)[delay..][..9000], &exact) < -120.0);
        }
    }
}

#[test]
fn a_filters_file_plays_as_its_preset_does() {
    let folder = folder_with(256, "");
    folder.succeed("design preset.toml -o filters.wav");
    folder.write_wav("in.wav", 8000, 3, &noise(3, 3 * 2000));
    let rendered = |arguments: &str| {
        folder.succeed(&format!("render {arguments} in.wav out.wav"));
        folder.read_wav("out.wav")
    };
    assert_eq!(rendered("filters.wav").samples, rendered("preset.toml").samples);
    assert_eq!(
        rendered("filters.wav --listen left --room room").samples,
        rendered("preset.toml --listen left").samples
    );

    // Resampled, a tone keeps its level and its time.
    let heard = [8000, 12000].map(|rate| {
        let tone =
            (0..rate).flat_map(|time| [(2.0 * PI * 300.0 * f64::from(time) / f64::from(rate)).sin() as f32, 0.0, 0.0]);
        folder.write_wav("in.wav", rate, 3, &tone.collect::<Vec<f32>>());
        response_at(&rendered("filters.wav").channel(0), 300.0, rate) / f64::from(rate)
    });
    assert!((heard[0] - heard[1]).norm() < 0.02 * heard[0].norm(), "{heard:?}");
}

#[test]
fn the_printed_contrast_is_what_noise_gets_through_the_engine_and_the_room() {
    let folder = folder_with(256, "band_hz = [0, 4000]");
    // With two check microphones in each zone, they are the ears.
    folder.succeed("simulate room -o measured");
    folder.edit("preset.toml", "\"room\"", "\"measured\"");
    let text = std::fs::read_to_string(folder.path("measured/room.toml")).unwrap();
    let text = text[text.find("[[loudspeakers]]").unwrap()..]
        .replace("10, 11, 12, 13", "10, 13")
        .replace("23, 24, 25, 26", "23, 26");
    folder.write("measured/room.toml", format!("format = 1\n{text}"));
    let mut input = noise(5, 3 * 200_000);
    input[2..].iter_mut().step_by(3).for_each(|sample| *sample = 0.0);
    folder.write_wav("in.wav", 8000, 3, &input);
    let [bright, dark] = ["left", "right"].map(|zone| {
        folder.succeed(&format!("render preset.toml in.wav out.wav --listen {zone}"));
        energy(&folder.read_wav("out.wav").samples)
    });
    let printed = folder.scores("preset.toml", [0, 4000])[0]["contrast"].as_f64().unwrap();
    assert!((printed - 10.0 * (bright / dark).log10()).abs() < 0.15, "{printed} for {bright} over {dark}");
}

#[test]
fn a_switch_glides_and_ends_on_the_new_filters() {
    let [old, new] = [1.0, -0.5].map(|gain| {
        let mut filters = designed(&folder_with(64, ""));
        (0..12).for_each(|path| filters.filter_mut(path / 4, path % 4).fill(0.0));
        filters.filter_mut(0, 0)[32] = gain;
        filters
    });
    let (ones, options) = (vec![1.0; 3 * 1000], EngineOptions::default());
    let [(mut engine, mut handle), (mut other, _)] =
        [&old, &new].map(|filters| Engine::new(filters, &options).unwrap());
    play(&mut other, &ones, 0);
    let before = play(&mut engine, &ones, 1);
    handle.switch(&new).unwrap();
    let (after, alone) = (play(&mut engine, &ones, 2), play(&mut other, &ones, 3));
    assert_eq!((handle.switches(), &after[4 * 800..]), (1, &alone[4 * 800..]));
    let first: Vec<f32> = before[4 * 800..].iter().chain(&after).step_by(4).copied().collect();
    let (change, step) =
        (first[0] - first[first.len() - 1], first.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f32::max));
    // The fade lasts 400 frames.
    assert!(change > 1.49 && step < change / 150.0, "a step of {step} in {change}");
}

#[test]
fn other_engines_and_frame_sizes_are_refused_with_the_reason() {
    let folder = folder_with(256, "");
    folder.write("short.toml", std::fs::read_to_string(folder.path("preset.toml")).unwrap().replace("256", "128"));
    folder.write("plain.toml", include_str!("common/small-preset.toml"));
    for sources in ["preset.toml plain.toml", "plain.toml preset.toml", "preset.toml short.toml"] {
        assert_refused(
            &folder.run(&format!("run {sources} --host none")),
            &["WOLA with frames of 256", "latencies", "same `engine`"],
        );
    }
    let (_, mut handle) = Engine::new(&designed(&folder), &EngineOptions::default()).unwrap();
    assert!(handle.switch(&Filters::silent(8000, 3, 4, 256).unwrap()).is_err());
    folder.edit("preset.toml", "256", "255");
    assert_refused(&folder.run("check preset.toml"), &["line 4", "even"]);
}

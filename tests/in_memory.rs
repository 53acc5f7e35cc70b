//! The library with no file: it gives what the files and the command give, and refuses what they refuse.

mod common;

use common::*;
use soundzone::{Design, Engine, EngineOptions, ErrorKind, Limiter, Preset, Program, Room, RoomLayout, Source, design};
use soundzone_counting::heap_calls;

type Responses = Vec<Vec<Vec<f32>>>;

const NAMES: [&str; 3] = ["L", "C", "R"];
const LOUDSPEAKERS: [[f64; 3]; 3] = [[-1.0, 0.0, 1.0], [0.0, 0.1, 1.0], [1.0, 0.0, 1.0]];

fn microphones() -> Vec<[f64; 3]> {
    (0..6).map(|index| [0.3 * f64::from(index) - 0.8, 2.0, 1.0]).collect()
}

fn layout() -> RoomLayout {
    RoomLayout::new(NAMES).zone("sofa", &[0, 2], &[1]).zone("desk", &[3, 5], &[4])
}

fn responses() -> Responses {
    let response =
        |seed: u64| noise(seed, 90).iter().zip(0..).map(|(sample, time)| sample * 0.95f32.powi(time)).collect();
    (0..3).map(|from| (0..6).map(|to| response(1400 + 6 * from + to)).collect()).collect()
}

/// The same room twice: in memory, and as files.
fn rooms() -> (Room, Folder) {
    let (folder, responses) = (Folder::new(), responses());
    let mut text = format!("format = 1\ntemperature_c = 24\nmicrophone_positions = {:?}\n", microphones());
    folder.write("room/room.toml", "");
    for ((name, position), rows) in NAMES.iter().zip(LOUDSPEAKERS).zip(&responses) {
        let frames: Vec<f32> = (0..90).flat_map(|time| rows.iter().map(move |row| row[time])).collect();
        folder.write_wav(&format!("room/{name}.wav"), 8000, 6, &frames);
        text += &format!("[[loudspeakers]]\nname = '{name}'\nfile = '{name}.wav'\nposition = {position:?}\n");
    }
    text += "band_hz = [80, 3000]\n[[zones]]\nname = 'sofa'\nmicrophones = [1, 3]\ncheck_microphones = [2]\n";
    folder.write("room/room.toml", text + "[[zones]]\nname = 'desk'\nmicrophones = [4, 6]\ncheck_microphones = [5]");
    let layout = layout().temperature_c(24.0).loudspeaker_band_hz("R", 80.0, 3000.0);
    let layout = layout.loudspeaker_positions(&LOUDSPEAKERS).microphone_positions(&microphones());
    (Room::from_responses(&responses, 8000, &layout).unwrap(), folder)
}

#[test]
fn a_built_preset_gives_the_filters_and_scores_of_its_file() {
    let ((room, folder), sample) = (rooms(), noise(1430, 5000));
    folder.write_wav("sample.wav", 16_000, 1, &sample);
    let (base, sofa) = (|| Preset::builder(&room).taps(256), || Program::new("sofa"));
    let from_l = || [Source::Loudspeaker("L".into())];
    let cases = [
        (base().program(sofa().inputs(["L", "C"])), "", "inputs = ['L', 'C']"),
        (
            base().delay_ms(3.0).temperature_c(30.0).sample_rate(16_000).program(
                sofa()
                    .inputs(["C"])
                    .rank(2)
                    .dark_weight(3.0)
                    .regularization(0.02)
                    .band_hz(100.0, 2000.0)
                    .max_effort_db(1.0)
                    .temperature_tolerance_c(2.0),
            ),
            "delay_ms = 3\ntemperature_c = 30\nsample_rate = 16000",
            "inputs = ['C']\nrank = 2\ndark_weight = 3\nregularization = 0.02\nband_hz = [100, 2000]\nmax_effort_db = 1\ntemperature_tolerance_c = 2",
        ),
        (
            base().engine("wola").program(sofa().method("acc").sources(from_l())),
            "engine = 'wola'",
            "method = 'acc'\nsources = [{ loudspeaker = 'L' }]",
        ),
        (
            base().program(sofa().sources([Source::Position([0.5, -1.0, 1.0]), Source::PlaneWave(-80.0)])),
            "",
            "sources = [{ position = [0.5, -1, 1] }, { plane_wave_deg = -80 }]",
        ),
        (
            base().sinr_response("free").sinr_regularization(1e-3).sinr_max_power_db(20.0).program(
                sofa().method("sinr").sinr_db(6.0).noise_db(-40.0).noise_microphone(1).sample(&sample, 16_000),
            ),
            "[sinr]\nresponse = 'free'\nregularization = 1e-3\nmax_power_db = 20",
            "method = 'sinr'\nsinr_db = 6\nnoise_db = -40\nnoise_microphone = 2\nsample = 'sample.wav'",
        ),
        (
            base().program(
                sofa()
                    .method("sweet")
                    .sources(from_l())
                    .tones_hz(&[250.0])
                    .percentile(90.0)
                    .kernel("exponential")
                    .clearance(0.2)
                    .level_db_spl(60.0),
            ),
            "",
            "method = 'sweet'\nsources = [{ loudspeaker = 'L' }]\ntones_hz = [250]\npercentile = 90\nkernel = 'exponential'\nclearance = 0.2\nlevel_db_spl = 60",
        ),
    ];
    for (builder, top, program) in cases {
        folder.write(
            "preset.toml",
            format!("format = 1\nroom = 'room'\ntaps = 256\n{top}\n[[programs]]\nzone = 'sofa'\n{program}"),
        );
        let built = Design::new(&builder.build().unwrap()).unwrap();
        assert!(*built.filters() == design(&Preset::load(folder.path("preset.toml")).unwrap()).unwrap(), "{program}");

        let printed: serde_json::Value =
            serde_json::from_str(&folder.run("design preset.toml -o f.wav --json").stdout).unwrap();
        let (own, printed) = (&built.programs()[0], &printed["programs"][0]);
        let (scores, plain) = (own.scores, own.unprocessed.and_then(|scores| scores.contrast_db));
        for (name, value) in [
            ("/contrast", scores.contrast_db),
            ("/error", scores.error_db),
            ("/residual", scores.residual_db),
            ("/effort", Some(scores.effort_db)),
            ("/unprocessed/contrast", plain),
            ("/regularization", Some(own.regularization)),
            ("/control_band_hz/1", own.control_band_hz.map(|[_, high]| high)),
            ("/band_hz/1", Some(own.scored_band_hz[1])),
            ("/sinr_db", own.sinr_db),
        ] {
            assert_eq!(printed.pointer(name).and_then(|value| value.as_f64()), value, "{name} of {program}");
        }
    }
}

#[test]
fn bad_arrays_and_settings_are_refused_in_the_librarys_own_words() {
    let edited = |edit: fn(&mut Responses)| {
        let mut all = responses();
        edit(&mut all);
        Room::from_responses(&all, 8000, &layout()).map(drop)
    };
    let laid_out = |layout: RoomLayout| Room::from_responses(&responses(), 8000, &layout).map(drop);
    let room = Room::from_responses(&responses(), 8000, &layout()).unwrap();
    let built = |program: Program| Preset::builder(&room).program(program).build().map(drop);
    let (folder, sofa) = (Folder::new(), || Program::new("sofa").inputs(["L"]));
    folder.write_wav("fir.wav", 8000, 1, &[1.0; 8]);
    let mut handle = Engine::new(&random_filters(1, 1, 1, 10), &EngineOptions::default()).unwrap().1;
    for (result, words) in [
        (edited(Vec::clear), "no loudspeakers"),
        (edited(|all| all.truncate(2)), "3 names, but the responses have 2 loudspeakers"),
        (edited(|all| all[1].truncate(5)), "loudspeaker 1 has 5 responses"),
        (edited(|all| all.iter_mut().flatten().for_each(Vec::clear)), "no samples"),
        (edited(|all| all[2][4][7] = f32::NAN), "loudspeaker 2 to microphone 4 holds NaN"),
        (Room::from_responses(&responses(), 0, &layout()).map(drop), "0 Hz"),
        (laid_out(RoomLayout::new(NAMES)), "no zones"),
        (laid_out(RoomLayout::new(["L", "L", "R"]).zone("a", &[0], &[])), "two loudspeakers are called"),
        (laid_out(RoomLayout::new(NAMES).zone("a", &[6], &[])), "no microphone 6; the responses have 0 to 5"),
        (laid_out(layout().zone("a", &[0], &[])), "microphone 0 is listed twice"),
        (laid_out(layout().zone("a", &[], &[])), "no microphones"),
        (laid_out(layout().microphone_positions(&LOUDSPEAKERS)), "3 positions"),
        (laid_out(layout().loudspeaker_positions(&[[f64::NAN; 3]; 3])), "no point"),
        (laid_out(layout().loudspeaker_band_hz("sub", 0.0, 80.0)), "unknown loudspeaker"),
        (Preset::builder(&room).build().map(drop), "no programs"),
        (Preset::builder(&room).taps(8).program(sofa()).build().map(drop), "raise `taps`"),
        (built(Program::new("bed").inputs(["L"])), "unknown zone"),
        (built(sofa().method("pn")), "unknown method"),
        (built(sofa().dark_weight(f64::NAN)), "`dark_weight` is NaN"),
        (built(sofa().sample(&[0.0], 8000)), "takes no `sample`"),
        (built(Program::new("sofa").method("sinr").sample(&[0.0], 0)), "0 Hz"),
        (built(Program::new("sofa").sources([Source::PlaneWave(0.0)])), "`microphone_positions`"),
        (Limiter::new(0, 8000).map(drop), "no channels"),
        (soundzone::Filters::load(folder.path("fir.wav"), None).map(drop), "`inputs`"),
        (handle.switch(&random_filters(2, 1, 1, 11)), "`max_taps` 11"),
    ] {
        let (kind, text) = result.map_err(|error| (error.kind(), error.to_string())).expect_err(words);
        assert!(
            text.contains(words) && !text.contains("--") && !text.contains("line ") && kind != ErrorKind::Io,
            "{text}"
        );
    }
}

fn planar(samples: &[f32], channels: usize) -> Vec<Vec<f32>> {
    (0..channels).map(|channel| samples[channel..].iter().step_by(channels).copied().collect()).collect()
}

#[test]
fn planar_calls_of_any_length_convolve_and_limit_without_the_heap() {
    let (filters, input, mut random) =
        (random_filters(1431, 2, 3, 700), noise(1432, 2 * 6000), fastrand::Rng::with_seed(1433));
    let (mut engine, _) = Engine::new(&filters, &EngineOptions::default()).unwrap();
    let [mut limiter, mut other] = [(); 2].map(|()| Limiter::new(3, 48_000).unwrap());
    let (inputs, mut played, mut limited) = (planar(&input, 2), Vec::new(), Vec::new());
    while played.len() < 3 * 6000 {
        let span = played.len() / 3..6000.min(played.len() / 3 + random.usize(..900));
        let (inputs, mut outputs) =
            ([&inputs[0][span.clone()], &inputs[1][span.clone()]], vec![vec![9.0; span.len() + 1]; 3]);
        assert_eq!(heap_calls(|| assert_eq!(engine.process_planar(&inputs, &mut outputs), span.len())), 0);
        assert!(outputs.iter_mut().all(|channel| channel.pop() == Some(0.0)));
        played.extend((0..3 * span.len()).map(|index| outputs[index % 3][index / 3]));
        outputs.iter_mut().flatten().for_each(|sample| *sample *= 50.0);
        assert_eq!(heap_calls(|| _ = limiter.process_planar(&mut outputs)), 0);
        limited.extend((0..3 * span.len()).map(|index| outputs[index % 3][index / 3]));
    }
    assert!(error_db(&played, &convolve(&filters, &input)[..played.len()]) < -120.0);
    let mut loud: Vec<f32> = played.iter().map(|sample| 50.0 * sample).collect();
    assert!(other.process(&mut loud) < 0.5 && loud == limited && loud.iter().all(|sample| sample.abs() <= 1.0));

    let mut outputs = [[1.0; 4]; 2];
    assert!(engine.process_planar(&inputs, &mut outputs) == 0 && outputs == [[0.0; 4]; 2]);
    let mut bad = [f32::NAN; 3 * 100 + 1];
    other.process(&mut bad);
    assert!(bad[3 * other.latency()..].iter().all(|sample| *sample == 0.0));
}

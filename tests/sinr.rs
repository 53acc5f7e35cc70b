//! SINR designs, measured by playing their samples through the room.

mod common;

use common::*;
use soundzone::{Filters, Preset, design};

const PRESET: &str = "format = 1\nroom = 'measured'\ntaps = 512\n[sinr]\nresponse = 'flat'\n\
    [[programs]]\nzone = 'left'\nmethod = 'sinr'\nsources = [{ loudspeaker = 'A' }]\nsample = '0.wav'\nsinr_db = 9\nnoise_db = -50\n\
    [[programs]]\nzone = 'right'\nmethod = 'sinr'\nsources = [{ loudspeaker = 'D' }]\nsample = '1.wav'\nsinr_db = 6\nnoise_db = -40\n";

struct Scene {
    folder: Folder,
    zones: Vec<Filters>,
    samples: Vec<Vec<f32>>,
}

impl Scene {
    fn new() -> Self {
        let folder = Folder::with_small_room();
        folder.succeed("simulate room -o measured");
        folder.write("preset.toml", PRESET);
        let sample = |seed: u64| {
            let dull = noise(seed, 9000)
                .windows(8 + seed as usize)
                .map(|run| 0.1 * run.iter().sum::<f32>())
                .collect::<Vec<f32>>();
            folder.write_wav(&format!("{seed}.wav"), 8000, 1, &dull);
            dull
        };
        Self { zones: zone_responses(&folder, "measured"), samples: vec![sample(0), sample(1)], folder }
    }

    fn designed(&self) -> (Filters, Played) {
        let filters = design(&Preset::load(self.folder.path("preset.toml")).unwrap()).unwrap();
        let played = play_programs(&filters, &self.zones, &self.samples, &[1e-5, 1e-4]);
        (filters, played)
    }

    fn edit(&self, old: &str, new: &str) {
        self.folder.edit("preset.toml", old, new);
    }
}

/// By how much each zone misses its target.
fn shortfalls_db(played: &Played) -> [f64; 2] {
    [(0, 9.0), (1, 6.0)].map(|(zone, target_db)| target_db - 10.0 * played.ratios[zone].log10())
}

/// Half the spread of an input's third octaves in `zone`, against `own` playing alone.
fn ripple_db(filters: &Filters, input: usize, zone: &Filters, own: usize) -> f64 {
    let level_db = |third: i32| {
        let (mut heard, mut plain) = (0.0, 0.0);
        for hz in (0..24).map(|step| 100.0 * ((f64::from(third) + f64::from(step) / 24.0) / 3.0).exp2()) {
            let drives: Vec<_> =
                (0..zone.inputs()).map(|row| response_at(filters.filter(input, row), hz, 8000)).collect();
            for microphone in 0..zone.loudspeakers() {
                let paths: Vec<_> =
                    (0..zone.inputs()).map(|row| response_at(zone.filter(row, microphone), hz, 8000)).collect();
                heard += paths
                    .iter()
                    .zip(&drives)
                    .map(|(path, drive)| path * drive)
                    .sum::<num_complex::Complex64>()
                    .norm_sqr();
                plain += paths[own].norm_sqr();
            }
        }
        10.0 * (heard / plain).log10()
    };
    let levels: Vec<f64> = (0..15).map(level_db).collect();
    (levels.iter().copied().fold(f64::MIN, f64::max) - levels.iter().copied().fold(f64::MAX, f64::min)) / 2.0
}

#[test]
fn each_response_meets_the_targets_and_only_the_flat_one_is_flat() {
    let scene = Scene::new();
    let [flat, free, acc] = ["flat", "free", "acc"].map(|response| {
        scene.folder.write("preset.toml", PRESET.replace("flat", response));
        let (filters, played) = scene.designed();
        assert!(shortfalls_db(&played).iter().all(|short| short.abs() < 0.01), "{response}: {played:?}");
        (played.power, ripple_db(&filters, 0, &scene.zones[0], 0))
    });
    assert!(free.0 < acc.0 && free.0 < flat.0 && flat.1 < 1.5 && free.1 > 6.0, "{flat:?} {free:?} {acc:?}");
}

#[test]
fn the_printed_ratios_and_power_are_the_played_ones() {
    let scene = Scene::new();
    scene.edit("taps = 512", "taps = 300");
    let printed: serde_json::Value =
        serde_json::from_str(&scene.folder.succeed("design preset.toml -o filters.wav --json")).unwrap();
    assert!((printed["sinr_power_db"].as_f64().unwrap() - 10.0 * scene.designed().1.power.log10()).abs() < 0.01);
    assert!((printed["programs"][1]["sinr_db"].as_f64().unwrap() - 6.0).abs() < 0.01);
}

#[test]
fn under_a_cap_every_zone_falls_short_alike_and_the_cap_is_used() {
    for response in ["'flat'", "'free'\nregularization = 0.01"] {
        let scene = Scene::new();
        scene.edit("'flat'", response);
        let cap_db = 10.0 * scene.designed().1.power.log10() - 5.0;
        scene.edit("[sinr]", &format!("[sinr]\nmax_power_db = {cap_db}"));
        let played = scene.designed().1;
        let [left, right] = shortfalls_db(&played);
        assert!(
            (10.0 * played.power.log10() - cap_db).abs() < 0.01
                && (left - right).abs() < 0.01
                && (1.0..5.01).contains(&left),
            "{played:?}"
        );
        let warning = scene.folder.run("design preset.toml -o filters.wav").stderr;
        assert!(warning.contains(&format!("missed by {:.1} dB", (10.0 * left).ceil() / 10.0)), "{warning}");
    }
}

#[test]
fn the_effort_cap_holds_too() {
    let scene = Scene::new();
    scene.edit("sinr_db = 6", "sinr_db = 6\nmax_effort_db = -9\nband_hz = [0, 4000]");
    let filters = scene.designed().0;
    let effort =
        |hz: u32| (0..4).map(|row| response_at(filters.filter(1, row), hz.into(), 8000).norm_sqr()).sum::<f64>();
    assert!((10.0 * (0..4000).map(effort).fold(0.0, f64::max).log10() + 9.0).abs() < 0.05);
}

#[test]
fn targets_out_of_reach_get_the_best_that_can_be_had() {
    for response in ["flat", "free"] {
        let scene = Scene::new();
        let asking = |sinr_db: f64| {
            let text = PRESET.replace("flat", response).replace("512", "128");
            scene.folder.write(
                "preset.toml",
                text.replace("= 9", &format!("= {sinr_db}")).replace("= 6", &format!("= {sinr_db}")),
            );
            scene.folder.run("design preset.toml -o filters.wav")
        };
        let refused = asking(90.0);
        assert_refused(&refused, &["preset.toml", "best that can be reached", "dB in left", "`sinr_db`"]);
        let best_db: f64 =
            refused.stderr.split("reached is ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
        assert_eq!(
            [asking(best_db - 1.0).status, asking(best_db + 1.0).status],
            [Some(0), Some(1)],
            "{response}: {best_db}"
        );
    }
}

#[test]
fn a_sample_counts_the_same_in_stereo_and_at_another_rate() {
    let scene = Scene::new();
    let power = scene.designed().1.power;
    scene.folder.write_wav(
        "twice.wav",
        8000,
        2,
        &scene.samples[0].iter().flat_map(|sample| [*sample; 2]).collect::<Vec<f32>>(),
    );
    scene.edit("0.wav", "twice.wav");
    assert_eq!(scene.designed().1.power, power);

    let tones = |rate: u32| {
        (0..rate)
            .map(|time| {
                (1..9)
                    .map(|k| {
                        0.05 * (f64::from(k * k * 53 * time) / f64::from(rate) * std::f64::consts::TAU).sin() as f32
                    })
                    .sum()
            })
            .collect::<Vec<f32>>()
    };
    let [low, high] = [8000, 22050].map(|rate| {
        scene.folder.write_wav("twice.wav", rate, 1, &tones(rate));
        scene.designed().1.power
    });
    assert!((high / low - 1.0).abs() < 0.02, "{high} for {low}");
}

#[test]
fn sinr_programs_play_beside_others() {
    let scene = Scene::new();
    let alone = scene.designed().0;
    scene.edit(
        "[[programs]]\nzone = 'right'",
        "[[programs]]\nzone = 'left'\ninputs = ['B', 'C']\n[[programs]]\nzone = 'right'",
    );
    let mixed = design(&Preset::load(scene.folder.path("preset.toml")).unwrap()).unwrap();
    assert_eq!([mixed.filter(0, 1), mixed.filter(3, 2)], [alone.filter(0, 1), alone.filter(1, 2)]);
}

#[test]
fn wrong_presets_and_samples_are_named() {
    let scene = Scene::new();
    scene.folder.write_wav("silent.wav", 8000, 1, &[1e-6; 500]);
    scene.folder.write_wav("empty.wav", 8000, 1, &[]);
    scene.folder.write_wav("nan.wav", 8000, 1, &[0.5, f32::NAN]);
    let cases: [(&str, &str, &[&str]); 10] = [
        ("0.wav", "silent.wav", &["silent.wav", "is silent"]),
        ("0.wav", "empty.wav", &["empty.wav", "is silent"]),
        ("0.wav", "nan.wav", &["nan.wav", "NaN"]),
        ("0.wav", "gone.wav", &["line 10", "gone.wav"]),
        ("sources = [{ loudspeaker = 'A' }]", "", &["`sources` is missing"]),
        ("{ loudspeaker = 'A' }", "{ loudspeaker = 'A' }, { loudspeaker = 'B' }", &["one source"]),
        ("sinr_db = 9", "regularization = 1", &["[sinr]"]),
        ("sinr_db = 9", "noise_microphone = 27", &["1 to 26"]),
        ("'flat'", "'flatt'", &["\"flat\", \"free\""]),
        ("taps = 512", "engine = 'wola'", &["remove `engine`"]),
    ];
    for (old, new, words) in cases {
        scene.folder.write("preset.toml", PRESET.replacen(old, new, 1));
        assert_refused(&scene.folder.run("design preset.toml -o filters.wav"), words);
    }
    scene.folder.write("preset.toml", PRESET);
    assert_refused(&scene.folder.run("run preset.toml --noise-channels 3"), &["2 SINR programs"]);
    assert_refused(&scene.folder.run("run preset.toml --noise-channels 3,2"), &["channel 2 is both"]);
    scene.edit("flat", "free");
    scene.folder.write_wav("in.wav", 8000, 2, &[0.0; 2]);
    assert_refused(&scene.folder.run("render preset.toml in.wav out.wav --unprocessed"), &["plain routing"]);
}

#[test]
#[ignore = "it needs reference data that is not ours to publish, in the folder that SOUNDZONE_REFERENCE names"]
fn reference_presets_reach_their_figures() {
    let rooms = reference_folder("rooms");
    let (folder, root) = (Folder::new(), rooms.display());
    let played = |preset: &str, room: &str, names: &[&str], noise_db: &[f64]| {
        let filters = design(&Preset::load(rooms.join(preset)).unwrap()).unwrap();
        let samples: Vec<Vec<f32>> =
            names.iter().map(|name| folder.read_wav(&format!("{root}/{room}/sample-{name}.wav")).samples).collect();
        let (zones, noise) = (
            zone_responses(&folder, &format!("{root}/{room}")),
            noise_db.iter().map(|noise_db| 10f64.powf(noise_db / 10.0)),
        );
        (play_programs(&filters, &zones, &samples, &noise.collect::<Vec<f64>>()), filters, zones)
    };
    let meets = |played: &Played, targets_db: &[f64]| {
        played.ratios.iter().zip(targets_db).all(|(ratio, target)| (10.0 * ratio.log10() - target).abs() < 0.02)
    };
    let (three, ..) = played("three-zones.toml", "three-zones", &["a", "b", "c"], &[-27.27, -32.04, -25.05]);
    assert!(
        ((three.power + 1e-4 * three.square_norm) / 0.434 - 1.0).abs() < 1e-4 && meets(&three, &[10.0, 13.01, 14.77]),
        "{three:?}"
    );
    let (lounge, filters, zones) = played("lounge-sinr.toml", "lounge", &["sofa", "desk"], &[-62.0, -58.0]);
    assert!(
        lounge.power < 4e-4 && meets(&lounge, &[15.0, 12.0]) && ripple_db(&filters, 0, &zones[0], 2) < 1.0,
        "{lounge:?}"
    );
}

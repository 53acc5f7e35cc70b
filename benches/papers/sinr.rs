//! Brunnström, van Waterschoot and Moonen, "Signal-to-interference-plus-noise ratio based optimization for
//! sound zone control", Tables 1 to 4, in `rir/three-seats`.

use std::f64::consts::{PI, TAU};

use soundzone::{Filters, Preset, design};

use crate::common::{Folder, energy, gaussian_noise, play_programs, through, zone_responses};

const POWERS: [f64; 3] = [4.0, 3.0, 2.0];
const NOISE: [f64; 3] = [3.0, 1.0, 5.0];
const TARGETS: [f64; 3] = [10.0, 20.0, 30.0];
const ALPHA: f64 = 1e-2;

/// Its name, its `[sinr]` table's `response` and `regularization`, and whether it takes the signals for white.
/// Beside so large an α, the power's spectrum no longer counts.
const VARIANTS: [(&str, &str, f64, bool); 6] = [
    ("iteration", "free", ALPHA, false),
    ("iteration, α = 0", "free", 0.0, false),
    ("iteration, power unweighted", "free", 1e9, false),
    ("iteration, white signals assumed", "free", ALPHA, true),
    ("ACC", "acc", ALPHA, false),
    ("ACC, α = 0", "acc", 0.0, false),
];

struct Experiment {
    title: &'static str,
    rate: u32,
    taps: usize,
    rt60_s: &'static str,
    /// What the design sees, and what is then played.
    signals: [Vec<Vec<f32>>; 2],
    /// The paper's played power, for each variant.
    theirs: [f64; 6],
}

pub fn print() {
    let bands = [[40.0, 450.0], [40.0, 250.0], [80.0, 450.0]];
    let noises =
        |seconds: usize| (0..3).map(|zone| band_noise((seconds + zone) as u64, bands[zone], seconds * 1000)).collect();
    let music: Vec<Vec<f32>> = (0..3).map(compose).collect();
    let experiments = [
        Experiment {
            title: "band-limited noise at 1 kHz, 32 taps, designed on 10 s and played for another 60",
            rate: 1000,
            taps: 32,
            rt60_s: "0.18",
            signals: [noises(10), noises(60)],
            theirs: [39.4, 32.5, 41.8, 62.5, 53.2, 54.2],
        },
        Experiment {
            title: "generated music at 8 kHz, 256 taps",
            rate: 8000,
            taps: 256,
            rt60_s: "0.55",
            signals: [music.clone(), music],
            theirs: [26.5, 26.5, 53.1, 165.3, 375.2, 532.8],
        },
    ];
    experiments.into_iter().for_each(run);
}

fn run(Experiment { title, rate, taps, rt60_s, signals, theirs }: Experiment) {
    let folder = Folder::new();
    folder.write(
        "room/room.toml",
        include_str!("../../rir/three-seats/room.toml").replace("8000", &rate.to_string()).replace("0.55", rt60_s),
    );
    folder.succeed("simulate room -o measured");
    // With sources of gain 1/r, the paper's noise powers and α are of the right size.
    for name in (1..=10).map(|number| format!("measured/{number}.wav")) {
        let wav = folder.read_wav(&name);
        folder.write_wav(&name, rate, wav.channels, &scaled(&wav.samples, 4.0 * PI));
    }
    let zones = zone_responses(&folder, "measured");
    let [seen, played] = signals.map(|signals| {
        let at_power =
            |(signal, power): (&Vec<f32>, f64)| scaled(signal, (power * signal.len() as f64 / energy(signal)).sqrt());
        signals.iter().zip(POWERS).map(at_power).collect::<Vec<Vec<f32>>>()
    });
    println!("SINR: {title}. The targets are 10, 20 and 30.\n");
    println!(
        "| variant | Σ‖w‖² | power | cost | SINR | power over the iteration's | the paper's |\n|---|---|---|---|---|---|---|"
    );
    let mut least = None;
    for ((name, response, alpha, is_white), their_power) in VARIANTS.into_iter().zip(theirs) {
        let mut text = format!(
            "format = 1\nroom = 'measured'\ntaps = {taps}\n[sinr]\nresponse = '{response}'\nregularization = {alpha:?}\n"
        );
        for (index, zone) in ["a", "b", "c"].into_iter().enumerate() {
            let impulse = [POWERS[index].sqrt() as f32];
            folder.write_wav(&format!("{zone}.wav"), rate, 1, if is_white { &impulse } else { &seen[index] });
            let [sinr_db, noise_db] = [TARGETS[index], NOISE[index]].map(|power| 10.0 * power.log10());
            text += &format!(
                "[[programs]]\nzone = '{zone}'\nmethod = 'sinr'\nsample = '{zone}.wav'\nsinr_db = {sinr_db}\nnoise_db = {noise_db}\n"
            );
        }
        folder.write("preset.toml", text);
        let Ok(filters) = design(&Preset::load(folder.path("preset.toml")).unwrap()) else {
            println!("| {name} | | | | out of reach | | {:.1} |", their_power / theirs[0]);
            continue;
        };
        let ours = play_programs(&filters, &zones, &played, &NOISE);
        println!(
            "| {name} | {:.1} | {:.1} | {:.1} | {} | {:.1} | {:.1} |",
            ours.square_norm,
            ours.power,
            ours.power + ALPHA * ours.square_norm,
            ours.ratios.iter().map(|ratio| format!("{ratio:.1}")).collect::<Vec<String>>().join(", "),
            ours.power / *least.get_or_insert(ours.power),
            their_power / theirs[0]
        );
    }
    println!();
}

fn scaled(samples: &[f32], gain: f64) -> Vec<f32> {
    samples.iter().map(|sample| sample * gain as f32).collect()
}

/// At 1 kHz, through a windowed sinc.
fn band_noise(seed: u64, [low, high]: [f64; 2], length: usize) -> Vec<f32> {
    let mut filter = Filters::silent(1000, 1, 1, 256).unwrap();
    for (index, tap) in filter.filter_mut(0, 0).iter_mut().enumerate() {
        let time = index as f64 - 127.5;
        *tap = (((TAU * high * time / 1e3).sin() - (TAU * low * time / 1e3).sin()) / time
            * (PI * time / 256.0).cos().powi(2)) as f32;
    }
    through(&filter, &gaussian_noise(seed).take(length).map(|sample| sample as f32).collect::<Vec<f32>>())
}

/// A minute at 8 kHz: a bass, a middle voice and a tune on a pentatonic scale, and a brush on each beat.
fn compose(seed: u64) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    let beat = 3000 + 700 * seed as usize;
    let brush =
        gaussian_noise(seed).enumerate().map(|(time, noise)| 0.1 * noise * (-((time % beat) as f64) / 300.0).exp());
    let mut samples: Vec<f64> = brush.take(480_000).collect();
    for (lowest_hz, beats, level) in [(55.0, 2, 1.0), (165.0, 4, 0.5), (330.0, 1, 0.4)] {
        for note in samples.chunks_mut(beats * beat) {
            let hz = lowest_hz * ((seed + [0, 2, 4, 7, 9, 12][random.usize(..6)]) as f64 / 12.0).exp2();
            let length = note.len() as f64;
            for (time, sample) in (0..).map(f64::from).zip(note) {
                let partials =
                    (1..6).map(f64::from).map(|number| (TAU * hz * number * time / 8000.0).sin() / number.powf(1.5));
                *sample += level * (time / 80.0).min(1.0) * (1.0 - time / length) * partials.sum::<f64>();
            }
        }
    }
    samples.into_iter().map(|sample| sample as f32).collect()
}

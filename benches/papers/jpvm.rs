//! Buerger, Hofmann and Kellermann, "Broadband multizone sound rendering by jointly optimizing the sound
//! pressure and particle velocity", Table I, in `rir/array`.

use soundzone::{Preset, design};

use crate::common::{Folder, copy_array_preset, energy, field_scores, gaussian_noise};

/// Each signal-to-noise ratio, with the paper's level difference and error for PM, JPVM and JPVM+.
const TABLE: [(i32, [[f64; 2]; 3]); 4] = [
    (10, [[12.3, -34.3], [10.9, -33.7], [12.7, -34.6]]),
    (20, [[13.0, -34.7], [12.7, -34.9], [14.8, -35.8]]),
    (30, [[13.1, -34.7], [12.9, -35.2], [15.2, -36.1]]),
    (60, [[13.1, -34.8], [13.0, -35.2], [15.3, -36.2]]),
];

pub fn print() {
    println!("JPVM+: level difference / mean square error inside the zones, in dB, with the paper's in brackets.\n");
    println!("| sensor SNR, dB | PM | JPVM | JPVM+ |\n|---|---|---|---|");
    let mut at_450_hz = String::new();
    for (ratio_db, theirs) in TABLE {
        let ours = [("pm", "array"), ("jpvm", "array-triples"), ("jpvm-plus", "array")].map(|(method, room)| {
            let folder = Folder::new();
            let preset = copy_array_preset(&folder, method);
            folder.succeed(&format!("simulate rir/{room} -o rir/noisy"));
            folder.edit(&preset, &format!("rir/{room}"), "rir/noisy");
            (1..=70).for_each(|number| add_noise(&folder, number, ratio_db));
            field_scores(&design(&Preset::load(folder.path(&preset)).unwrap()).unwrap())
        });
        let cells = ours.iter().zip(theirs).map(|(ours, [difference, error])| {
            format!(" {:.1} / {:.1} ({difference:.1} / {error:.1}) |", ours.level_difference, ours.mean_square_error)
        });
        println!("| {ratio_db} |{}", cells.collect::<String>());
        at_450_hz = ours.map(|ours| format!(" {:.1} |", ours.level_difference_at_450_hz)).concat();
    }
    println!("| 60, level difference at 450 Hz |{at_450_hz}\n");
}

fn add_noise(folder: &Folder, loudspeaker: u64, ratio_db: i32) {
    let name = format!("rir/noisy/{loudspeaker}.wav");
    let mut wav = folder.read_wav(&name);
    let frames = wav.samples.len() / wav.channels;
    let levels: Vec<f64> = (0..wav.channels)
        .map(|channel| (energy(&wav.channel(channel)) / frames as f64 / 10f64.powf(f64::from(ratio_db) / 10.0)).sqrt())
        .collect();
    for ((sample, noise), level) in wav.samples.iter_mut().zip(gaussian_noise(loudspeaker)).zip(levels.iter().cycle()) {
        *sample += (noise * level) as f32;
    }
    folder.write_wav(&name, wav.rate, wav.channels, &wav.samples);
}

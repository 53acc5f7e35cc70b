//! Scores filters for `rir/array` by the free field's closed form, as the JPVM+ paper does: on 21 × 21
//! points in each zone, for a plane wave from −50° in the front one.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use soundzone::Filters;

use super::{Folder, response_at};

const DELAY_S: f64 = 0.016;

/// Copies a shipped preset's first program into `folder`, with its room. Gives the preset's path there.
pub fn copy_array_preset(folder: &Folder, method: &str) -> String {
    let (root, name) = (env!("CARGO_MANIFEST_DIR"), format!("presets/array-{method}.toml"));
    let read = |path: &str| std::fs::read_to_string(format!("{root}/{path}")).unwrap();
    for room in ["rir/array/room.toml", "rir/array-triples/room.toml"] {
        folder.write(room, read(room));
    }
    folder.write(&name, read(&name).rsplit_once("[[programs]]").unwrap().0);
    name
}

/// Mean squares in the bright zone, in the dark one, and of the bright zone's error.
fn energies(filters: &Filters, loudspeakers: &[[f64; 2]], hz: f64) -> [f64; 3] {
    let drives: Vec<Complex64> =
        (0..loudspeakers.len()).map(|index| response_at(filters.filter(0, index), hz, 8000)).collect();
    let wave =
        |metres: f64, spreading: f64| Complex64::from_polar(1.0 / (4.0 * PI * spreading), -TAU * hz * metres / 343.0);
    let heard = |x: f64, y: f64| -> Complex64 {
        let metres = loudspeakers.iter().map(|[a, b]| (a - x).hypot(b - y));
        metres.zip(&drives).map(|(metres, drive)| wave(metres, metres) * drive).sum()
    };
    let mean_metres = loudspeakers.iter().map(|[x, y]| x.hypot(y - 0.5)).sum::<f64>() / loudspeakers.len() as f64;
    let (sine, cosine) = (-50f64).to_radians().sin_cos();
    (0..441).fold([0.0; 3], |sums, point| {
        let [x, y] = [point % 21, point / 21].map(|index| f64::from(index - 10) * 0.02);
        let (bright, wanted) =
            (heard(x, y + 0.5), wave(mean_metres + 343.0 * DELAY_S - x * cosine - y * sine, mean_metres));
        let squares = [bright, heard(x, y - 0.5), bright - wanted].map(|pressure| pressure.norm_sqr() / 441.0);
        std::array::from_fn(|index| sums[index] + squares[index])
    })
}

/// In dB.
#[derive(Debug)]
pub struct FieldScores {
    pub level_difference: f64,
    pub mean_square_error: f64,
    pub level_difference_at_450_hz: f64,
}

pub fn field_scores(filters: &Filters) -> FieldScores {
    let room: toml::Table = include_str!("../../rir/array/room.toml").parse().unwrap();
    let position = |table: &toml::Value| [0, 1].map(|axis| table["position"][axis].as_float().unwrap());
    let loudspeakers: Vec<[f64; 2]> = room["loudspeakers"].as_array().unwrap().iter().map(position).collect();
    // The filters' own bins, above 100 Hz.
    let bins: Vec<[f64; 3]> = (4..=128).map(|bin| energies(filters, &loudspeakers, f64::from(bin) * 31.25)).collect();
    let [bright, dark, error] =
        [0, 1, 2].map(|index| bins.iter().map(|bin| bin[index]).sum::<f64>() / bins.len() as f64);
    let at_450_hz = energies(filters, &loudspeakers, 450.0);
    FieldScores {
        level_difference: 10.0 * (bright / dark).log10(),
        mean_square_error: 10.0 * error.log10(),
        level_difference_at_450_hz: 10.0 * (at_450_hz[0] / at_450_hz[1]).log10(),
    }
}

//! The sweet spot in `rir/ring`, from the free field's closed form and the masking model as its paper prints it.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use soundzone::{Filters, Preset, design};

use super::{Folder, response_at};

pub const RING_DELAY: f64 = 160.0;

/// `keys` are the program's.
pub fn ring_preset(folder: &Folder, spacing: f64, source: &str, keys: &str) -> std::path::PathBuf {
    folder.write("ring/room.toml", include_str!("../../rir/ring/room.toml").replace("0.05", &spacing.to_string()));
    let head = "format = 1\nroom = 'ring'\ntaps = 512\ndelay_ms = 20\n[[programs]]\nzone = 'floor'";
    folder.write("ring.toml", format!("{head}\nsources = [{{ {source} }}]\n{keys}"));
    folder.path("ring.toml")
}

/// For a source on the x axis.
pub fn ring_filters(spacing: f64, metres: f64, level_db: f64, keys: &str) -> Filters {
    let (folder, keys) = (Folder::new(), format!("level_db_spl = {level_db}\n{keys}"));
    let path = ring_preset(&folder, spacing, &format!("position = [{metres}, 0, 0]"), &keys);
    folder.edit("ring.toml", "512", if metres < 10.0 { "512" } else { "1024" });
    design(&Preset::load(path).unwrap()).unwrap()
}

pub fn ring_drives(filters: &Filters, hz: f64) -> Vec<Complex64> {
    (0..20)
        .map(|row| response_at(filters.filter(0, row), hz, 8000) * Complex64::cis(TAU * hz * RING_DELAY / 8000.0))
        .collect()
}

pub fn monopole(hz: f64, from: Complex64, to: Complex64) -> Complex64 {
    Complex64::from_polar(1.0 / (to - from).norm(), -TAU * hz / 343.0 * (to - from).norm())
}

pub fn ring_field(drives: &[Complex64], hz: f64, place: Complex64) -> Complex64 {
    drives
        .iter()
        .zip(0..)
        .map(|(drive, row)| drive * monopole(hz, Complex64::from_polar(2.5, f64::from(row) * PI / 10.0), place))
        .sum()
}

/// In % of the disc on a 5 cm grid, and the loudest level there in dB SPL.
pub fn sweet_spot(filters: &Filters, metres: f64, level_db: f64, tones_hz: &[f64]) -> (f64, f64) {
    let rate = |hz: f64| 21.4 * (1.0 + 4.37e-3 * hz).log10();
    let centres = (0..100).map(|index| {
        (10f64.powf((rate(20.0) + (rate(1e4) - rate(20.0)) * f64::from(index) / 99.0) / 21.4) - 1.0) / 4.37e-3
    });
    let weight = |centre: f64, hz: f64| {
        let q = hz / 1000.0;
        let threshold_db = 3.64 * q.powf(-0.8) - 6.5 * (-0.6 * (q - 3.3).powi(2)).exp() + 1e-3 * q.powi(4);
        let gammatone =
            (1.0 + ((hz - centre) / (48.0 / (15.0 * PI) * 24.7 * (1.0 + 4.37e-3 * centre))).powi(2)).powi(-2);
        10f64.powf((level_db - threshold_db) / 10.0) * gammatone * gammatone
    };
    let weights: Vec<Vec<f64>> =
        centres.map(|centre| tones_hz.iter().map(|hz| weight(centre, *hz)).collect()).collect();
    let drives: Vec<Vec<Complex64>> = tones_hz.iter().map(|hz| ring_drives(filters, *hz)).collect();
    let grid = (0..99 * 99).map(|index| Complex64::new(f64::from(index % 99 - 49), f64::from(index / 99 - 49)) * 0.05);
    let (mut sweet, mut all, mut loudest) = (0.0, 0.0, 0.0f64);
    for place in grid.filter(|place| place.norm() <= 2.4975) {
        let pairs: Vec<[Complex64; 2]> = tones_hz
            .iter()
            .zip(&drives)
            .map(|(hz, drives)| [ring_field(drives, *hz, place), monopole(*hz, metres.into(), place)])
            .collect();
        let in_filter = |weights: &Vec<f64>| {
            let sum = |pick: fn(&[Complex64; 2]) -> Complex64| {
                pairs.iter().zip(weights).map(|(pair, weight)| weight * pick(pair).norm_sqr()).sum::<f64>()
            };
            sum(|[heard, wanted]| heard - wanted) / (4.481 + sum(|[_, wanted]| *wanted))
        };
        (sweet, all) = (sweet + f64::from(1.555 * weights.iter().map(in_filter).sum::<f64>() <= 1.0), all + 1.0);
        loudest = loudest.max(pairs.iter().map(|[heard, _]| heard.norm_sqr()).sum());
    }
    (100.0 * sweet / all, level_db + 10.0 * loudest.log10())
}

//! Where a source's error cannot be heard, and where its sound flows the wrong way.

use num_complex::Complex64;
use rayon::prelude::*;
use soundzone_signal::filters::Filters;

use crate::{
    preset::{Method, Preset, Program, Synthesis},
    room::{Point, Responses, distance, speed_of_sound},
    solver::{
        acoustics::Acoustics,
        scene::{Scene, drive},
    },
};

const DEFAULT_TONES_HZ: [f64; 3] = [125.0, 250.0, 500.0];
/// A gradient is fitted to the microphones within this many times the nearest one's distance.
const NEIGHBOURHOOD: f64 = 1.5;

/// Of a program's first source, at the design microphones.
pub struct SweetSpot {
    /// They sound together.
    pub tones_hz: Vec<f64>,
    /// Each place with its error in dB over what can just be heard.
    pub errors_db: Vec<(Point, f32)>,
    /// The angle between the intensity and the source's own, in the bright zone, for the highest tone.
    pub direction_errors_deg: Vec<(Point, f32)>,
    /// Of the bright zone, and of the dark ones.
    pub shares: [Option<f64>; 2],
}

/// For the programs that have a level, in a room with positions. `tones_hz` are taken one at a time.
pub fn sweet_spots(
    preset: &Preset,
    (program, input): (&Program, usize),
    (responses, filters): (&Responses, &Filters),
    tones_hz: &[f64],
) -> Vec<SweetSpot> {
    let chords: Vec<&[f64]> = match (&program.method, tones_hz) {
        _ if !program.has_level() || preset.room().microphone_positions.is_empty() => Vec::new(),
        (Method::Synthesis(Synthesis::Sweet(sweet)), []) if !sweet.tones_hz.is_empty() => vec![&sweet.tones_hz],
        (_, []) => DEFAULT_TONES_HZ.chunks(1).collect(),
        _ => tones_hz.chunks(1).collect(),
    };
    let acoustics = Acoustics::new(preset, responses);
    let spot = |chord: &[f64]| {
        let scene = Scene::new(program, &program.inputs[0].field, &acoustics, chord);
        let places: Vec<Point> =
            scene.microphones.iter().map(|index| preset.room().microphone_positions[*index]).collect();
        let at =
            |hz: &f64| (0..filters.loudspeakers()).map(|row| drive(filters.filter(input, row), *hz, preset)).collect();
        let drives: Vec<Vec<Complex64>> = chord.iter().map(at).collect();
        let (errors, highest) = (scene.errors(&drives), &scene.tones[chord.len() - 1]);
        let heard = highest.heard(&drives[chord.len() - 1]);
        let wavelength = speed_of_sound(responses.temperature_c) / highest.hz;
        SweetSpot {
            tones_hz: chord.into(),
            shares: scene.shares(&errors),
            direction_errors_deg: direction_errors(&places[..scene.bright], [&heard, &highest.wanted], wavelength),
            errors_db: places
                .iter()
                .zip(&errors)
                .map(|(place, error)| (*place, (10.0 * error.log10()).max(-99.0) as f32))
                .collect(),
        }
    };
    chords.into_iter().filter(|chord| chord[chord.len() - 1] < responses.highest_hz()).map(spot).collect()
}

/// Intensity runs down the gradient of the phase. A place without near neighbours in two directions is left out.
fn direction_errors(places: &[Point], fields: [&[Complex64]; 2], wavelength: f64) -> Vec<(Point, f32)> {
    let at = |(own, place): (usize, &Point)| {
        let apart = || {
            places
                .iter()
                .enumerate()
                .map(|(index, other)| (index, distance(*place, *other)))
                .filter(|(_, metres)| *metres > 1e-6)
        };
        let reach =
            (NEIGHBOURHOOD * apart().map(|(_, metres)| metres).fold(f64::INFINITY, f64::min)).min(0.45 * wavelength);
        let (mut xx, mut xy, mut yy, mut pulls) = (0.0, 0.0, 0.0, [[0.0; 2]; 2]);
        for (index, _) in apart().filter(|(_, metres)| *metres <= reach) {
            let [x, y] = [0, 1].map(|axis| places[index][axis] - place[axis]);
            (xx, xy, yy) = (xx + x * x, xy + x * y, yy + y * y);
            for (pull, field) in pulls.iter_mut().zip(fields) {
                let phase = (field[index] * field[own].conj()).arg();
                *pull = [pull[0] + x * phase, pull[1] + y * phase];
            }
        }
        let [heard, wanted] = pulls.map(|[x, y]| Complex64::new(yy * x - xy * y, xx * y - xy * x));
        (xx * yy - xy * xy > 0.01 * (xx + yy).powi(2))
            .then(|| (*place, (heard * wanted.conj()).arg().abs().to_degrees() as f32))
    };
    places.par_iter().enumerate().filter_map(at).collect()
}

#[cfg(test)]
#[test]
fn two_plane_waves_differ_by_the_angle_between_them() {
    let places: Vec<Point> =
        (0..25).map(|index| [0.1 * f64::from(index % 5), 0.08 * f64::from(index / 5), 1.0]).collect();
    let wave = |degrees: f64| -> Vec<Complex64> {
        let (sine, cosine) = degrees.to_radians().sin_cos();
        places
            .iter()
            .map(|[x, y, _]| Complex64::cis(-std::f64::consts::TAU * (cosine * x + sine * y) + degrees))
            .collect()
    };
    let errors = direction_errors(&places, [&wave(200.0), &wave(65.0)], 1.0);
    assert!(errors.len() == 25 && errors.iter().all(|(_, degrees)| (degrees - 135.0).abs() < 1e-3));
    assert!(direction_errors(&places, [&wave(0.0), &wave(0.0)], 0.1).is_empty());
}

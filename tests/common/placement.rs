//! The placement paper's candidates, in a free field of two dimensions.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde_json::Value;

use super::Folder;

pub const PLACES: &str = "--loudspeaker-positions l.npy --microphone-positions m.npy --speed-of-sound 340";

pub fn write_complex(folder: &Folder, name: &str, shape: &[usize], values: impl IntoIterator<Item = Complex64>) {
    let header = format!(
        "{{'descr': '<c16', 'fortran_order': False, 'shape': ({}), }}\n",
        shape.iter().map(|length| format!("{length},")).collect::<String>()
    );
    let values = values.into_iter().flat_map(|value| [value.re, value.im]).flat_map(f64::to_le_bytes);
    folder.write(
        name,
        [b"\x93NUMPY\x01\0", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), &values.collect::<Vec<u8>>()]
            .concat(),
    );
}

/// Both stand 0.7 m from a microphone, and so tie for EIM's first choice.
pub const TIED: [usize; 2] = [96, 160];

/// Writes `g.npy`, and the positions that [`PLACES`] names. `winner` is louder by a hair, so that rounding has no say.
pub fn paper_candidates(frequencies_hz: &[f64], winner: usize) -> Folder {
    let along = |index: i32| match 10.4 * f64::from(index) / 256.0 {
        at @ ..2.4 => Complex64::new(at, 0.0),
        at @ ..5.2 => Complex64::new(2.4, at - 2.4),
        at @ ..7.6 => Complex64::new(7.6 - at, 2.8),
        at => Complex64::new(0.0, 10.4 - at),
    };
    let loudspeakers: Vec<Complex64> = (0..256).map(|index| along(index) - Complex64::new(1.3, 1.6)).collect();
    let microphones: Vec<Complex64> = (0..546)
        .map(|index| Complex64::new(0.04 * f64::from(index % 21) - 0.4, 0.04 * f64::from(index / 21) - 0.5))
        .collect();
    let folder = Folder::new();
    for (name, places) in [("l.npy", &loudspeakers), ("m.npy", &microphones)] {
        write_complex(
            &folder,
            name,
            &[places.len(), 2],
            places.iter().flat_map(|place| [place.re.into(), place.im.into()]),
        );
    }
    let distances = microphones.iter().flat_map(|to| loudspeakers.iter().map(move |from| (to - from).norm()));
    let phases = distances.flat_map(|metres| frequencies_hz.iter().map(move |hz| TAU * hz / 340.0 * metres));
    let gain = |index: usize| if index / frequencies_hz.len() % 256 == winner { 0.25 + 1e-12 } else { 0.25 };
    write_complex(
        &folder,
        "g.npy",
        &[546, 256, frequencies_hz.len()],
        phases.enumerate().map(|(index, x)| Complex64::new(-libm::y0(x), -libm::j0(x)) * gain(index)),
    );
    folder
}

pub fn place(folder: &Folder, arguments: &str) -> Value {
    serde_json::from_str(&folder.succeed(&format!("place {arguments} --json"))).unwrap()
}

pub fn chosen(result: &Value, key: &str) -> Vec<usize> {
    result[key].as_array().unwrap().iter().map(|number| number.as_u64().unwrap() as usize - 1).collect()
}

/// The mean of both programs' contrasts and residuals, for real filters on those loudspeakers of `rir/candidates`.
pub fn scores_with(folder: &Folder, loudspeakers: &[usize], inputs: [usize; 2]) -> [f64; 2] {
    let mut room: toml::Table = include_str!("../../rir/candidates/room.toml").parse().unwrap();
    room["loudspeakers"] =
        loudspeakers.iter().map(|index| room["loudspeakers"][*index].clone()).collect::<Vec<toml::Value>>().into();
    folder.write("some/room.toml", room.to_string());
    let programs = ["sofa", "desk"].into_iter().zip(inputs).map(|(zone, input)| {
        format!(
            "[[programs]]\nzone = '{zone}'\ninputs = ['{}']\nband_hz = [100, 1000]\nregularization = 1e-3\n",
            input + 1
        )
    });
    folder.write(
        "some.toml",
        format!("format = 1\nroom = 'some'\ntaps = 1024\ndelay_ms = 20\n{}", programs.collect::<String>()),
    );
    let scores = folder.scores("some.toml", [100, 1000]);
    ["contrast", "residual"].map(|key| scores.iter().map(|program| program[key].as_f64().unwrap()).sum::<f64>() / 2.0)
}

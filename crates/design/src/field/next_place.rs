//! Where one more microphone would tell the field model most about a listener's ears.

use std::f64::consts::TAU;

use nalgebra::{DMatrix, DVector};

use super::{
    diffuse::{USUAL_NOISE, inverse},
    receiver::sinc,
};
use crate::room::{Head, Point, distance, speed_of_sound};

/// The octaves in which speech leaks, each with its share. Lower ones are known from any few places.
const OCTAVES: [(f64, f64); 4] = [(500.0, 0.2), (1000.0, 0.35), (2000.0, 0.3), (4000.0, 0.15)];
/// The ears are taken to be up to this far from their places, to the sides and in height.
const LEAN: [f64; 3] = [0.05, 0.05, 0.03];
/// The candidates lie on a grid that a hand can follow: so many steps forward, to the left and up, and their opposites.
const STEP: f64 = 0.05;
const STEPS: [i32; 3] = [3, 4, 1];

/// The diffuse field at the places that are not measured is a Gaussian process. A microphone at c lowers its variance at
/// an ear e by cov(e, c)² / (var(c) + σ), with both given the `measured` places. This takes the c with the highest sum.
pub fn next_place(measured: &[Point], head: &Head) -> Point {
    let (sine, cosine) = head.facing_deg.to_radians().sin_cos();
    let [x, y, z] = head.position;
    let place =
        |[forward, left, up]: Point| [x + forward * cosine - left * sine, y + forward * sine + left * cosine, z + up];
    let grid = |steps: [i32; 3], sizes: [f64; 3]| {
        let along = move |axis: usize| (-steps[axis]..=steps[axis]).map(move |step| f64::from(step) * sizes[axis]);
        along(0).flat_map(move |forward| along(1).flat_map(move |left| along(2).map(move |up| [forward, left, up])))
    };
    let ear =
        |side: f64| grid([1; 3], LEAN).map(move |[forward, left, up]| place([forward, left + side * head.radius, up]));
    let (ears, candidates) =
        (Vec::from_iter(ear(1.0).chain(ear(-1.0))), Vec::from_iter(grid(STEPS, [STEP; 3]).map(place)));
    let mut gains = DVector::<f64>::zeros(candidates.len());
    for (hz, share) in OCTAVES {
        let wavenumber = TAU * hz / speed_of_sound(20.0);
        let kernel = |rows: &[Point], columns: &[Point]| {
            DMatrix::from_fn(rows.len(), columns.len(), |row, column| {
                sinc(wavenumber * distance(rows[row], columns[column]))
            })
        };
        let known = kernel(measured, &candidates);
        let weights = inverse(measured, wavenumber, USUAL_NOISE) * &known;
        let covariances = kernel(&ears, &candidates) - kernel(&ears, measured) * &weights;
        for (index, gain) in gains.iter_mut().enumerate() {
            let variance = 1.0 + USUAL_NOISE - known.column(index).dot(&weights.column(index));
            *gain += share * covariances.column(index).norm_squared() / variance;
        }
    }
    candidates[gains.imax()]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of a field of random plane waves at 1500 Hz that its values at `places` leave unknown around the ears.
    fn unknown(places: &[Point], head: &Head) -> f64 {
        let (mut random, wavenumber) = (fastrand::Rng::with_seed(3), TAU * 1500.0 / 343.0);
        let errors = (0..400).map(|_| {
            let (height, turn, phase) = (2.0 * random.f64() - 1.0, TAU * random.f64(), TAU * random.f64());
            let way =
                [turn.cos() * (1.0 - height * height).sqrt(), turn.sin() * (1.0 - height * height).sqrt(), height];
            let wave = |at: &Point| (wavenumber * crate::room::dot(way, *at) + phase).cos();
            let ear = head.ears()[random.usize(0..2)].map(|metres| metres + 0.1 * (random.f64() - 0.5));
            let weights = inverse(places, wavenumber, USUAL_NOISE)
                * DVector::from_iterator(places.len(), places.iter().map(wave));
            let predicted: f64 =
                places.iter().zip(&weights).map(|(at, weight)| sinc(wavenumber * distance(*at, ear)) * weight).sum();
            2.0 * (predicted - wave(&ear)).powi(2)
        });
        errors.sum::<f64>() / 400.0
    }

    #[test]
    fn the_chosen_places_tell_more_of_the_ears_than_random_ones() {
        let head = Head { position: [2.0, 3.0, 1.1], facing_deg: 30.0, radius: 0.0875, is_sphere: true };
        let mut chosen = Vec::new();
        (0..12).for_each(|_| chosen.push(next_place(&chosen, &head)));
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..10 {
            let scattered = [(); 12]
                .map(|()| [0, 1, 2].map(|axis| head.position[axis] + [0.3, 0.3, 0.1][axis] * (random.f64() - 0.5)));
            assert!(unknown(&chosen, &head) < 0.8 * unknown(&scattered, &head), "{chosen:?}");
        }
    }
}

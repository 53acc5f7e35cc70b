//! How well a choice controls the field at all candidate microphones.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rayon::prelude::*;
use soundzone_design::{
    analysis::scores::LIMIT_DB,
    room::{Point, distance},
};
use soundzone_signal::{error::Result, progress::Progress};

use crate::{
    Candidates,
    choice::Choice,
    matrices::{Matrix, product},
};

const DIRECTIONS: usize = 360;
const DRAWS: usize = 10;
/// The loadings that are tried against position errors: so many to a decade, down from the largest singular value's square.
const LOADINGS: (i32, f64) = (25, 3.0);

pub struct Quality {
    /// A mean in dB, over plane waves from 360 directions, or without positions of all candidates' fields together.
    pub sdr_db: f64,
    pub condition: f64,
    /// With errors in the positions, and the best regularization.
    pub displaced_sdr_db: Option<f64>,
}

fn mean_db(signals: &Matrix, distortions: impl Iterator<Item = f64>) -> f64 {
    let ratios = signals
        .column_iter()
        .zip(distortions)
        .map(|(signal, distortion)| 10.0 * (signal.norm_squared() / distortion.max(0.0)).log10());
    ratios.map(|ratio_db| if ratio_db.is_nan() { 0.0 } else { ratio_db.clamp(-LIMIT_DB, LIMIT_DB) }).sum::<f64>()
        / signals.ncols() as f64
}

/// The left and the right singular vectors, and the values.
fn decomposed(matrix: Matrix) -> Option<(Matrix, Matrix, Vec<f64>)> {
    let parts = matrix.try_svd(true, true, f64::EPSILON, 100_000)?;
    Some((parts.u?, parts.v_t?.adjoint(), parts.singular_values.as_slice().into()))
}

fn inverted(parts: &Matrix, values: &[f64], loading: f64) -> Matrix {
    parts.map_with_location(|row, _, part| part * values[row] / (values[row].powi(2) + loading).max(f64::MIN_POSITIVE))
}

impl Quality {
    /// For each frequency. `error_m` is the standard deviation of each coordinate.
    pub fn of(
        candidates: &Candidates,
        choice: &Choice,
        error_m: Option<f64>,
        seed: u64,
        progress: &Progress,
    ) -> Result<Vec<Self>> {
        let detours = error_m.map(|error_m| detours(candidates, choice, error_m, seed)).transpose()?;
        progress.begin("scoring", candidates.transfers.len());
        let at = |(index, transfer): (usize, &Matrix)| {
            let waves = candidates.plane_waves(index, DIRECTIONS);
            let (has_waves, wanted) = (waves.is_some(), waves.unwrap_or_else(|| transfer.clone()));
            let (played, controlled) =
                (transfer.select_columns(&choice.loudspeakers), wanted.select_rows(&choice.microphones));
            let chosen = played.select_rows(&choice.microphones);
            let exact = decomposed(chosen.clone()).map(|(left, right, values)| {
                let drives = product(
                    &right,
                    &inverted(&product(&left.adjoint(), &controlled), &values, (1e-15 * values[0]).powi(2)),
                );
                let errors = product(&played, &drives) - &wanted;
                let sdr_db = match has_waves {
                    true => mean_db(&wanted, errors.column_iter().map(|error| error.norm_squared())),
                    false => (10.0 * (wanted.norm_squared() / errors.norm_squared().max(f64::MIN_POSITIVE)).log10())
                        .clamp(-LIMIT_DB, LIMIT_DB),
                };
                (sdr_db, values[0] / values[values.len() - 1])
            });
            let displaced = detours.as_ref().zip(candidates.frequencies_hz.get(index)).map(|(detours, hz)| {
                let (k, factors) = (TAU * hz / candidates.speed_of_sound, played.clone().qr());
                let (within, triangle) = (product(&factors.q().adjoint(), &wanted), factors.r());
                let beyond: Vec<f64> = wanted
                    .column_iter()
                    .zip(within.column_iter())
                    .map(|(all, part)| all.norm_squared() - part.norm_squared())
                    .collect();
                let best_of = |detours: &Vec<f64>| {
                    let (left, right, values) = decomposed(chosen.map_with_location(|row, column, path| {
                        path * Complex64::cis(-k * detours[row * chosen.ncols() + column])
                    }))?;
                    let (parts, mapping) = (product(&left.adjoint(), &controlled), product(&triangle, &right));
                    let with = |step: i32| {
                        let errors = product(
                            &mapping,
                            &inverted(&parts, &values, values[0].powi(2) * 10f64.powf(-f64::from(step) / LOADINGS.1)),
                        ) - &within;
                        mean_db(
                            &wanted,
                            errors.column_iter().zip(&beyond).map(|(error, beyond)| error.norm_squared() + beyond),
                        )
                    };
                    (0..LOADINGS.0).map(with).reduce(f64::max)
                };
                detours.iter().filter_map(best_of).sum::<f64>() / DRAWS as f64
            });
            let (sdr_db, condition) = exact.unwrap_or((0.0, f64::INFINITY));
            progress.advance(1).map(|()| Self { sdr_db, condition: condition.min(1e18), displaced_sdr_db: displaced })
        };
        candidates.transfers.par_iter().enumerate().map(at).collect()
    }
}

/// For each draw, how much longer each direct path gets, as `[microphone][loudspeaker]`. Reflections are taken to follow it.
fn detours(candidates: &Candidates, choice: &Choice, error_m: f64, seed: u64) -> Result<Vec<Vec<f64>>> {
    let (places, mut random) = ([candidates.places(0)?, candidates.places(1)?], fastrand::Rng::with_seed(seed));
    let mut displaced = |places: &[Point], chosen: &[usize]| -> Vec<[Point; 2]> {
        let each = chosen.iter().map(|index| {
            let ([x, y, z], error) = (
                places[*index],
                Complex64::from_polar(error_m * (-2.0 * (1.0 - random.f64()).ln()).sqrt(), TAU * random.f64()),
            );
            [[x, y, z], [x + error.re, y + error.im, z]]
        });
        each.collect()
    };
    let draw = |_| {
        let (loudspeakers, microphones) =
            (displaced(places[0], &choice.loudspeakers), displaced(places[1], &choice.microphones));
        microphones
            .iter()
            .flat_map(|to| loudspeakers.iter().map(|from| distance(from[1], to[1]) - distance(from[0], to[0])))
            .collect()
    };
    Ok((0..DRAWS).map(draw).collect())
}

//! `wfs`: wave field synthesis in 2.5 dimensions, from the loudspeakers' positions alone.
//!
//! A loudspeaker that stands for the length a of the array, at s from the source and r from the zone's centre, plays
//!
//! ```text
//! a √(jk/2π) √(rs/(r + s)) cos θ e^(−jks)/s
//! ```
//!
//! if the wave crosses it inward, at the angle θ to its normal. For a source inside the array, those behind the
//! source play the conjugate, with r − s for r + s, and their waves meet in a focus.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use soundzone_signal::error::{Error, Result};

use crate::{
    preset::{Field, Front},
    room::{Point, distance, dot, offset},
};

/// Of the source's power at the zone's centre, and the wave numbers at which that is tried.
const LEAST_POWER: f64 = 0.1;
const PROBES: [f64; 3] = [3.0, 6.0, 12.0];

/// Refuses a source for which the formula gives next to nothing.
pub fn check_reach(front: &Front, field: &Field) -> Result<()> {
    let Some([_, spreading]) = field.metres_to(front.centre) else { return Ok(()) };
    let power = |k: f64| {
        let paths = front.positions.iter().map(|place| distance(*place, front.centre));
        let heard = drives(front, field, k)
            .into_iter()
            .zip(paths)
            .map(|(drive, r)| drive * Complex64::from_polar(spreading / r, -k * r));
        heard.sum::<Complex64>().norm_sqr()
    };
    if PROBES.map(power).iter().sum::<f64>() > LEAST_POWER * PROBES.len() as f64 {
        return Ok(());
    }
    Err(Error::invalid(
        "no row of loudspeakers lies in its direction, or it is too near one; move it well behind or before a row, or choose \"pm\"",
    ))
}

/// For each of the front's loudspeakers, at the wave number `k`.
pub fn drives(front: &Front, field: &Field, k: f64) -> Vec<Complex64> {
    let (centre, filter) = (front.centre, (Complex64::I * k / TAU).sqrt());
    let crossing = |source: Point, place: Point, normal: Point| {
        dot(normal, offset(source, place)) / distance(source, place).max(1e-3)
    };
    let places = || front.positions.iter().copied().zip(front.normals.iter().copied()).zip(&front.lengths);
    match *field {
        Field::Loudspeaker(_) => Vec::new(),
        Field::PlaneWave { from_deg, metres, .. } => {
            let travel = [-from_deg.to_radians().cos(), -from_deg.to_radians().sin(), 0.0];
            let drive = |((place, normal), length): ((Point, Point), &f64)| {
                let gain = length * distance(place, centre).sqrt() * dot(normal, travel).max(0.0) / metres;
                filter * Complex64::from_polar(gain, -k * (metres + dot(travel, offset(centre, place))))
            };
            places().map(drive).collect()
        }
        Field::Point(source) => {
            let is_focused = places().all(|((place, normal), _)| crossing(source, place, normal) < 1e-9);
            let on_loudspeaker = front.positions.iter().position(|place| distance(source, *place) < 1e-3);
            let drive = |(index, ((place, normal), length)): (usize, ((Point, Point), &f64))| {
                let (r, s, cosine) =
                    (distance(place, centre), distance(place, source), crossing(source, place, normal));
                let spread = |sum: f64| length * (r / (s * sum)).sqrt();
                match (on_loudspeaker, is_focused) {
                    (Some(own), _) => f64::from(own == index).into(),
                    (_, false) => filter * Complex64::from_polar(spread(r + s) * cosine.max(0.0), -k * s),
                    (_, true) if dot(offset(source, centre), offset(place, source)) < 0.0 => Complex64::ZERO,
                    // Beside the focus r − s falls to nothing, and no distance that counts is under a wavelength's part.
                    (_, true) => {
                        filter.conj() * Complex64::from_polar(-spread((r - s).abs().max(PI / 2.0 / k)) * cosine, k * s)
                    }
                }
            };
            places().enumerate().map(drive).collect()
        }
    }
}

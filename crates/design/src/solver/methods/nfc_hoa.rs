//! `nfc-hoa`: near-field compensated higher-order Ambisonics in 2.5 dimensions, on a circle of radius R.
//!
//! For a source at the distance r and the angle α, the loudspeaker at φ that stands for the share a of the circle plays
//!
//! ```text
//! a Σ_m h_|m|(kr)/h_|m|(kR) e^(jm(φ − α))
//! ```
//!
//! for m from −`order` to `order`, with h the spherical Hankel function of the second kind. A source inside the circle
//! is right only nearer to the middle than itself.

use num_complex::Complex64;

use crate::{
    preset::{Field, Front},
    room::{Point, distance, dot, offset},
};

/// For a source inside, the orders' gains grow without bound toward the bass. They level off here.
const MAX_GAIN: f64 = 1000.0;

/// Each order's h over the order's before, since h itself overflows. The first is h₀.
fn hankel_steps(x: f64) -> impl Iterator<Item = Complex64> {
    let steps = (1..).scan(Complex64::new(1.0 / x, 1.0), move |step, order: u32| {
        Some(std::mem::replace(step, f64::from(2 * order + 1) / x - step.inv()))
    });
    [Complex64::I * Complex64::cis(-x) / x].into_iter().chain(steps)
}

/// For each of the front's loudspeakers, at the wave number `k`.
pub fn drives(front: &Front, order: usize, max_effort: f64, field: &Field, k: f64) -> Vec<Complex64> {
    let (middle, radius) = front.circle();
    let angle = |place: Point| (place[1] - middle[1]).atan2(place[0] - middle[0]);
    let (direction, steps): (f64, Vec<Complex64>) = match *field {
        Field::Loudspeaker(_) => return Vec::new(),
        Field::Point(source) => {
            (angle(source), hankel_steps(k * distance(middle, source).max(1e-3)).take(order + 1).collect())
        }
        Field::PlaneWave { from_deg, centre, metres } => {
            let (sine, cosine) = from_deg.to_radians().sin_cos();
            let first = Complex64::from_polar(
                1.0 / (k * metres),
                -k * (metres - dot([cosine, sine, 0.0], offset(centre, middle))),
            );
            (
                from_deg.to_radians(),
                (0..=order).map(|index| Complex64::I * if index == 0 { first } else { 1.0.into() }).collect(),
            )
        }
    };
    let most = MAX_GAIN.min((max_effort * front.positions.len() as f64 / (2 * order + 1) as f64).sqrt());
    let gains = steps.iter().zip(hankel_steps(k * radius)).scan(Complex64::ONE, |gain, (own, circle)| {
        *gain *= own / circle;
        *gain /= (gain.norm() / 1e100).max(1.0);
        Some(*gain / (gain.norm() / most).max(1.0))
    });
    let (gains, total): (Vec<Complex64>, f64) = (gains.collect(), front.lengths.iter().sum());
    let drive = |(place, length): (&Point, &f64)| {
        let terms = gains
            .iter()
            .enumerate()
            .map(|(m, gain)| gain * if m == 0 { 1.0 } else { 2.0 * (m as f64 * (angle(*place) - direction)).cos() });
        terms.sum::<Complex64>() * length / total
    };
    front.positions.iter().zip(&front.lengths).map(drive).collect()
}

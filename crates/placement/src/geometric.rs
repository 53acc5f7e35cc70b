//! Choices by position alone, in the horizontal plane. Each lays out ideal places, and takes the nearest candidates.

use std::f64::consts::TAU;

use num_complex::Complex64;
use soundzone_design::room::Point;

use crate::choice::best;

/// In metres. A candidate this near to an outline is on it.
const ON_LINE: f64 = 1e-4;

/// From all places, and the indices to choose among, so many.
pub type Layout<'a> = dyn Fn(&[Point], &[usize], usize) -> Vec<usize> + 'a;

fn flat(place: Point) -> Complex64 {
    Complex64::new(place[0], place[1])
}

fn middle(places: &[Point], own: &[usize]) -> Complex64 {
    own.iter().map(|index| flat(places[*index])).sum::<Complex64>() / own.len() as f64
}

/// Adds one of `own` for each ideal place.
fn add_nearest(places: &[Point], own: &[usize], ideals: impl IntoIterator<Item = Complex64>, chosen: &mut Vec<usize>) {
    for ideal in ideals {
        let closeness = |index: &usize| {
            if chosen.contains(index) { f64::NEG_INFINITY } else { -(flat(places[*index]) - ideal).norm() }
        };
        chosen.push(own[best(own.iter().map(closeness), &[])]);
    }
}

/// The convex hull's corners, counter-clockwise, by Andrew's chains.
fn hull(places: &[Point], own: &[usize]) -> Vec<Complex64> {
    let mut points: Vec<Complex64> = own.iter().map(|index| flat(places[*index])).collect();
    points.sort_by(|a, b| (a.re / ON_LINE).round().total_cmp(&(b.re / ON_LINE).round()).then(a.im.total_cmp(&b.im)));
    let mut corners = vec![points[0]];
    for chain in [points.clone(), points.into_iter().rev().collect()] {
        let kept = corners.len();
        for point in chain.into_iter().skip(1) {
            while let [.., before, last] = corners[kept - 1..]
                && ((last - before).conj() * (point - before)).im <= ON_LINE * (point - before).norm()
            {
                corners.pop();
            }
            corners.push(point);
        }
    }
    corners
}

/// Evenly along the hull, or along a line from end to end. `shift` is in steps.
fn along(corners: &[Complex64], count: usize, shift: f64) -> Vec<Complex64> {
    let (path, steps) = if corners.len() == 3 { (&corners[..2], count.max(2) - 1) } else { (corners, count) };
    let length: f64 = path.windows(2).map(|side| (side[1] - side[0]).norm()).sum();
    let at = |index: usize| {
        let mut left = length * (index as f64 + shift) / steps as f64;
        let on_side = |side: &[Complex64]| {
            let own = (side[1] - side[0]).norm();
            left -= own;
            (left < 0.0).then(|| side[1] + (side[1] - side[0]) * left / own)
        };
        path.windows(2).find_map(on_side).unwrap_or(path[path.len() - 1])
    };
    (0..count).map(at).collect()
}

pub fn outline(places: &[Point], own: &[usize], count: usize) -> Vec<usize> {
    let mut chosen = Vec::new();
    add_nearest(places, own, along(&hull(places, own), count, 0.0), &mut chosen);
    chosen
}

fn spacing(places: &[Point], own: &[usize]) -> f64 {
    own.iter()
        .map(|index| (flat(places[*index]) - flat(places[own[0]])).norm())
        .filter(|metres| *metres > ON_LINE)
        .reduce(f64::min)
        .unwrap_or(0.0)
}

/// Half on the outline, and half one step further in.
pub fn two_layers(places: &[Point], own: &[usize], count: usize) -> Vec<usize> {
    let (mut chosen, middle, step) =
        (outline(places, own, count.div_ceil(2)), middle(places, own), spacing(places, own));
    let inward = |ideal: Complex64| ideal + Complex64::from_polar(step, (middle - ideal).arg());
    add_nearest(
        places,
        own,
        along(&hull(places, own), count.div_ceil(2), 0.0).into_iter().take(count / 2).map(inward),
        &mut chosen,
    );
    chosen
}

/// On the outline, but for so many in pairs around the middle, after Takane's CHIEF points.
pub fn with_pairs(places: &[Point], own: &[usize], count: usize, interior: usize) -> Vec<usize> {
    let (interior, middle, step) = (interior.min(count), middle(places, own), spacing(places, own));
    let ideal = |index: usize| {
        middle
            + Complex64::from_polar(
                (2 + index % 2) as f64 * step,
                TAU * (index / 2) as f64 / interior.div_ceil(2) as f64,
            )
    };
    let mut chosen = outline(places, own, count - interior);
    add_nearest(places, own, (0..interior).map(ideal), &mut chosen);
    chosen
}

/// As seen from the microphones' middle.
pub fn equal_angles(loudspeakers: &[Point], microphones: &[Point], count: usize) -> Vec<usize> {
    let middle = microphones.iter().copied().map(flat).sum::<Complex64>() / microphones.len() as f64;
    let directions: Vec<Point> = loudspeakers
        .iter()
        .map(|place| Complex64::cis((flat(*place) - middle).arg()))
        .map(|unit| [unit.re, unit.im, 0.0])
        .collect();
    let (all, mut chosen): (Vec<usize>, _) = ((0..directions.len()).collect(), Vec::new());
    add_nearest(
        &directions,
        &all,
        (0..count).map(|index| Complex64::cis(TAU * index as f64 / count as f64)),
        &mut chosen,
    );
    chosen
}

/// Each zone's microphones, with how many of `count` it gets: equal shares, as far as it has them.
pub fn shared_out(zones: &[Vec<usize>], count: usize) -> impl Iterator<Item = (&[usize], usize)> {
    let mut shares = vec![0; zones.len()];
    let turns = (0..count).flat_map(|round| (0..zones.len()).filter(move |zone| round < zones[*zone].len()));
    turns.take(count).for_each(|zone| shares[zone] += 1);
    zones.iter().map(Vec::as_slice).zip(shares)
}

//! Where a simulated zone's microphones lie, as offsets from its centre in the horizontal plane.

use std::f64::consts::{PI, TAU};

use serde::Deserialize;
use soundzone_signal::{
    error::{Error, Result},
    limits::{MAX_MICROPHONES, check_count},
};

/// Check microphones in a ring or a disc.
const SPIRAL_POINTS: usize = 24;

pub struct Layout {
    pub design: Vec<[f64; 2]>,
    pub check: Vec<[f64; 2]>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Grid {
    points: usize,
    spacing: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Rings {
    pairs: Option<usize>,
    triples: Option<usize>,
    radius: f64,
    spacing: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Disc {
    radius: f64,
    spacing: f64,
}

impl Grid {
    /// Check microphones lie in the middle of the cells, as far from the design ones as can be.
    pub fn layout(&self) -> Result<Layout> {
        check_length("spacing", self.spacing)?;
        check_count("microphones", self.points.saturating_mul(self.points), MAX_MICROPHONES)?;
        // A lone point has no cell, so it gets the four around it.
        let cells = if self.points == 1 { 2 } else { self.points - 1 };
        Ok(Layout { design: square(self.points, self.spacing), check: square(cells, self.spacing) })
    }
}

impl Rings {
    /// Each group is its outer microphone, its inner one, and in a triple one further along the
    /// outer circle, counter-clockwise.
    pub fn layout(&self) -> Result<Layout> {
        check_length("radius", self.radius)?;
        check_length("spacing", self.spacing)?;
        let (groups, group_size) = match (self.pairs, self.triples) {
            (Some(pairs), None) => (pairs, 2),
            (None, Some(triples)) => (triples, 3),
            _ => return Err(Error::invalid("rings need one of `pairs` and `triples`; give exactly one")),
        };
        check_count("microphones", groups.saturating_mul(group_size), MAX_MICROPHONES)?;
        if self.spacing >= self.radius {
            return Err(Error::invalid("`spacing` is the step inward; make it less than `radius`"));
        }
        let (inner, along) = (self.radius - self.spacing, 2.0 * (0.5 * self.spacing / self.radius).asin());
        let design = (0..groups).map(|group| TAU * group as f64 / groups as f64).flat_map(|angle| {
            [polar(self.radius, angle), polar(inner, angle), polar(self.radius, angle + along)]
                .into_iter()
                .take(group_size)
        });
        Ok(Layout { design: design.collect(), check: spiral(0.9 * inner).collect() })
    }
}

impl Disc {
    pub fn layout(&self) -> Result<Layout> {
        check_length("radius", self.radius)?;
        check_length("spacing", self.spacing)?;
        let steps = self.radius / self.spacing * (1.0 + 1e-9);
        if steps < 1.0 {
            return Err(Error::invalid("the disc has room for one microphone only; make `spacing` less than `radius`"));
        }
        check_count("microphones", (PI * steps * steps) as usize, MAX_MICROPHONES)?;
        let inside = |[x, y]: &[f64; 2]| x.hypot(*y) <= steps * self.spacing;
        let design = square(2 * steps as usize + 1, self.spacing).into_iter().filter(inside).collect();
        let cell_middle = |point: [f64; 2]| point.map(|x| ((x / self.spacing).floor() + 0.5) * self.spacing);
        let mut check: Vec<[f64; 2]> = Vec::new();
        for point in spiral(self.radius).map(cell_middle).filter(inside) {
            if !check.contains(&point) {
                check.push(point);
            }
        }
        Ok(Layout { design, check })
    }
}

fn check_length(key: &str, metres: f64) -> Result<()> {
    if (1e-4..=1e3).contains(&metres) {
        return Ok(());
    }
    Err(Error::invalid(format!("`{key}` is {metres:?}; give metres, from 0.0001 to 1000")))
}

/// Row by row, with x rising fastest.
fn square(points: usize, spacing: f64) -> Vec<[f64; 2]> {
    let offset = |index: usize| (index as f64 - (points - 1) as f64 / 2.0) * spacing;
    (0..points * points).map(|index| [offset(index % points), offset(index / points)]).collect()
}

fn polar(radius: f64, angle: f64) -> [f64; 2] {
    [radius * angle.cos(), radius * angle.sin()]
}

/// Covers a disc evenly, turning by the golden angle.
fn spiral(radius: f64) -> impl Iterator<Item = [f64; 2]> {
    let turn = PI * (3.0 - 5f64.sqrt());
    (0..SPIRAL_POINTS)
        .map(move |index| polar(radius * ((index as f64 + 0.5) / SPIRAL_POINTS as f64).sqrt(), turn * index as f64))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn check_microphones_lie_inside_and_apart() {
        let cases = [
            (Grid { points: 5, spacing: 0.05 }.layout(), 25, 0.11),
            (Rings { pairs: Some(24), triples: None, radius: 0.3, spacing: 0.025 }.layout(), 48, 0.275),
            (Rings { pairs: None, triples: Some(16), radius: 0.3, spacing: 0.025 }.layout(), 48, 0.275),
            // Gauss's circle problem: 317 lattice points lie within a radius of 10.
            (Disc { radius: 0.5, spacing: 0.05 }.layout(), 317, 0.5),
            (Disc { radius: 0.05, spacing: 0.05 }.layout(), 5, 0.05),
        ];
        for (layout, design, radius) in cases {
            let layout = layout.unwrap();
            assert_eq!(layout.design.len(), design);
            assert!(layout.check.len() >= 4);
            for [x, y] in layout.check {
                assert!(x.hypot(y) < radius);
                assert!(layout.design.iter().all(|[a, b]| (a - x).hypot(b - y) > 0.02));
            }
        }
    }
}

//! Puts names beside their marks on a map, so that none covers another name or a mark.

use super::figure::{LETTER_WIDTH, shortened};

const MAX_LETTERS: usize = 16;
/// The sides that are tried, in this order.
const SIDES: [[f64; 2]; 8] =
    [[0.0, -1.0], [0.0, 1.0], [1.0, 0.0], [-1.0, 0.0], [0.7, -1.0], [-0.7, -1.0], [0.7, 1.0], [-0.7, 1.0]];
/// How far a name may stand off, where there is no room at its mark. A line then leads to it.
const REACHES: [f64; 3] = [0.0, 12.0, 24.0];

#[derive(Clone, Copy, Debug)]
pub struct Area {
    pub middle: [f64; 2],
    /// Half its width and half its height.
    pub half: [f64; 2],
}

impl Area {
    pub fn around(middle: [f64; 2], radius: f64) -> Self {
        Self { middle, half: [radius; 2] }
    }

    pub fn distance(&self, other: &Self) -> f64 {
        (self.middle[0] - other.middle[0]).hypot(self.middle[1] - other.middle[1])
    }

    fn touches(&self, other: &Self) -> bool {
        (0..2).all(|axis| (self.middle[axis] - other.middle[axis]).abs() < self.half[axis] + other.half[axis])
    }

    fn holds(&self, other: &Self) -> bool {
        (0..2).all(|axis| (self.middle[axis] - other.middle[axis]).abs() + other.half[axis] <= self.half[axis])
    }
}

pub struct Labels {
    /// All names stay inside it.
    pub frame: Area,
    /// The marks, and the names so far.
    pub taken: Vec<Area>,
}

/// Lines of text on a dark plate, so that they read on any ground.
pub struct Label<'a> {
    pub lines: &'a [&'a str],
    pub size: f64,
}

impl Label<'_> {
    fn half(&self) -> [f64; 2] {
        let letters = self.lines.iter().map(|line| line.chars().count().min(MAX_LETTERS)).max().unwrap_or(0);
        [0.5 * LETTER_WIDTH * self.size * letters as f64 + 2.0, 0.5 * (self.size + 1.0) * self.lines.len() as f64]
    }

    pub fn at(&self, [x, y]: [f64; 2]) -> String {
        let ([across, down], size) = (self.half(), self.size);
        let line = |(index, text): (usize, &&str)| {
            let y = y - down + (size + 1.0) * index as f64 + 0.9 * size;
            format!("<text x=\"{x:.1}\" y=\"{y:.1}\">{}</text>", shortened(text, MAX_LETTERS))
        };
        format!(
            "<g class=\"label\" font-size=\"{size}\" text-anchor=\"middle\" fill=\"#fff\"><rect x=\"{:.1}\" y=\"{:.1}\" \
             width=\"{:.1}\" height=\"{:.1}\" rx=\"3\" fill=\"#000\" fill-opacity=\"0.62\"/>{}</g>",
            x - across,
            y - down,
            2.0 * across,
            2.0 * down,
            self.lines.iter().enumerate().map(line).collect::<String>()
        )
    }
}

impl Labels {
    /// A free place for `label` beside `mark`, and whether it stands off.
    fn place(&mut self, mark: Area, label: &Label) -> Option<(Area, bool)> {
        let half = label.half();
        let at = |reach: f64, side: [f64; 2]| {
            let away = |axis: usize| mark.middle[axis] + side[axis] * (mark.half[axis] + half[axis] + reach + 1.0);
            (Area { middle: [away(0), away(1)], half }, reach > 0.0)
        };
        let mut places = REACHES.into_iter().flat_map(|reach| SIDES.map(|side| at(reach, side)));
        let found = places.find(|(own, _)| self.frame.holds(own) && !self.taken.iter().any(|other| other.touches(own)));
        found.inspect(|(own, _)| self.taken.push(*own))
    }

    /// The SVG of `label` beside `mark`. `None` if there is no room.
    pub fn write(&mut self, mark: Area, label: &Label) -> Option<String> {
        let (Area { middle, half }, stands_off) = self.place(mark, label)?;
        let ([x, y], nearest) =
            (mark.middle, |axis: usize| mark.middle[axis].clamp(middle[axis] - half[axis], middle[axis] + half[axis]));
        let line = format!("<path d=\"M{x:.1} {y:.1}L{:.1} {:.1}\"", nearest(0), nearest(1));
        let line = stands_off.then(|| format!("{line} stroke=\"#000\" stroke-width=\"2\"/>{line} stroke=\"#fff\"/>"));
        Some(line.unwrap_or_default() + &label.at(middle))
    }
}

#[cfg(test)]
#[test]
fn names_stay_in_the_frame_and_off_each_other_and_the_marks() {
    let mut random = fastrand::Rng::with_seed(191);
    for count in 1..40 {
        let marks = Vec::from_iter((0..count).map(|_| Area::around([0; 2].map(|_| 300.0 * random.f64()), 4.0)));
        let mut labels = Labels { frame: Area::around([150.0; 2], 150.0), taken: marks.clone() };
        let place = |mark: &Area| labels.place(*mark, &Label { lines: &[&"x".repeat(random.usize(1..8))], size: 11.0 });
        let names = Vec::from_iter(marks.iter().filter_map(place));
        assert!(count > 20 || names.len() == count, "{} of {count}", names.len());
        let edges = |area: &Area| [0, 1].map(|axis| [-1.0, 1.0].map(|side| area.middle[axis] + side * area.half[axis]));
        for (index, (name, _)) in names.iter().enumerate() {
            assert!(edges(name).as_flattened().iter().all(|edge| (0.0..=300.0).contains(edge)));
            for other in marks.iter().chain(names[..index].iter().map(|(other, _)| other)) {
                assert!(edges(name).iter().zip(edges(other)).any(|(a, b)| a[1] <= b[0] || b[1] <= a[0]));
            }
        }
    }
}

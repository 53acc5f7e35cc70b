//! The settings of `sweet`, `wfs` and `nfc-hoa`.

use nalgebra::{Matrix3, Vector3};
use soundzone_signal::error::{Error, Result, find_name};

use crate::{
    origin::{Origin, Spanned},
    room::{Point, Room, distance, dot, offset},
};

const MAX_TONES: usize = 16;
const DEFAULT_CLEARANCE: f64 = 0.1;
const DEFAULT_PERCENTILE: f64 = 99.0;
/// A step to the next loudspeaker of this many times the median one ends an open array.
const GAP: f64 = 2.5;
/// A loudspeaker may lie off the circle by this share of its radius.
const ROUNDNESS: f64 = 0.02;

#[derive(Clone, Debug)]
pub enum Synthesis {
    Sweet(Sweet),
    Wfs(Front),
    /// The number is the Ambisonic order.
    NfcHoa(Front, usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Relu,
    Exponential,
}

#[derive(Clone, Debug)]
pub struct Sweet {
    /// Rising. Without any, each bin of the filters is a tone of its own.
    pub tones_hz: Vec<f64>,
    pub percentile: f64,
    pub kernel: Kernel,
    /// Nearer than this to a loudspeaker, no ear is taken to be.
    pub clearance: f64,
}

impl Sweet {
    pub fn check(
        origin: &dyn Origin,
        (tones_hz, highest_hz): (&Option<Spanned<Vec<f64>>>, f64),
        [percentile, clearance]: [&Option<Spanned<f64>>; 2],
        kernel: &Option<Spanned<String>>,
    ) -> Result<Self> {
        let mut sorted = tones_hz.as_ref().map_or(Vec::new(), |written| written.get_ref().clone());
        sorted.sort_by(f64::total_cmp);
        let is_sound =
            (1..=MAX_TONES).contains(&sorted.len()) && sorted.iter().all(|hz| (10.0..0.95 * highest_hz).contains(hz));
        if let Some(written) = tones_hz.as_ref().filter(|_| !is_sound) {
            let message = format!(
                "`tones_hz` needs 1 to {MAX_TONES} frequencies, from 10 to below {}; correct it",
                0.95 * highest_hz
            );
            return Err(origin.error(written, message));
        }
        let kernel =
            kernel.as_ref().map(|name| origin.at(name, find_name("kernel", name.get_ref(), &["relu", "exponential"])));
        Ok(Self {
            tones_hz: sorted,
            percentile: origin.number_or("percentile", percentile, DEFAULT_PERCENTILE, 50.0..=99.9)?,
            clearance: origin.number_or("clearance", clearance, DEFAULT_CLEARANCE, 0.0..=10.0)?,
            kernel: [Kernel::Relu, Kernel::Exponential][kernel.unwrap_or(Ok(0))?],
        })
    }
}

/// The loudspeakers that play speech, in their order around a zone.
#[derive(Clone, Debug)]
pub struct Front {
    /// The centre of the zone.
    pub centre: Point,
    pub loudspeakers: Vec<usize>,
    pub positions: Vec<Point>,
    /// Each loudspeaker's normal, which points toward the zone.
    pub normals: Vec<Point>,
    /// The length of the array that each loudspeaker stands for.
    pub lengths: Vec<f64>,
    is_closed: bool,
}

impl Front {
    pub fn around(room: &Room, zone: usize) -> Result<Self> {
        let plays_speech = |index: &usize| room.loudspeakers[*index].plays_speech();
        let placed = (0..room.loudspeakers.len())
            .filter(plays_speech)
            .map(|index| Some((index, room.loudspeakers[index].position?)));
        let (mut placed, centre) = placed.collect::<Option<Vec<(usize, Point)>>>().zip(room.centre(zone)).ok_or_else(|| {
            Error::invalid(format!(
                "this method needs each loudspeaker's `position`, and `microphone_positions`; add them to {}, or choose \"pm\"",
                room.path.display()
            ))
        })?;
        let angle = |place: Point| (place[1] - centre[1]).atan2(place[0] - centre[0]);
        placed.sort_by(|a, b| angle(a.1).total_cmp(&angle(b.1)));
        let (loudspeakers, positions): (Vec<usize>, Vec<Point>) = placed.into_iter().unzip();
        let (count, flat) = (positions.len(), |[x, y, _]: Point| [x, y, 0.0]);
        let steps: Vec<Point> =
            (0..count).map(|index| flat(offset(positions[index], positions[(index + 1) % count]))).collect();
        let length = |step: Point| dot(step, step).sqrt();
        let mut sizes: Vec<f64> = steps.iter().copied().map(length).collect();
        sizes.sort_by(f64::total_cmp);
        if count < 3 || sizes[0] < 1e-3 {
            return Err(Error::invalid(
                "this method needs three or more loudspeakers side by side, and none above another; choose \"pm\"",
            ));
        }
        // A step that turns the other way around the zone is the way back along an open array.
        let is_joined = |index: usize| {
            let ([x, y, _], step) = (offset(centre, positions[index]), steps[index]);
            x * step[1] > y * step[0] && length(step) < GAP * sizes[count / 2]
        };
        let (mut normals, mut lengths) = (Vec::new(), Vec::new());
        for index in 0..count {
            let [before, after] =
                [(index + count - 1) % count, index].map(|step| if is_joined(step) { steps[step] } else { [0.0; 3] });
            let (inward, sides) = ([-before[1] - after[1], before[0] + after[0], 0.0], [before, after].map(length));
            normals.push(inward.map(|part| part / length(inward).max(1e-12)));
            lengths.push(if sides.contains(&0.0) { sides[0] + sides[1] } else { (sides[0] + sides[1]) / 2.0 });
        }
        Ok(Self { centre, loudspeakers, normals, lengths, is_closed: (0..count).all(is_joined), positions })
    }

    /// The middle and the radius that fit best.
    pub fn circle(&self) -> (Point, f64) {
        let rows = self.positions.iter().map(|[x, y, _]| (Vector3::new(2.0 * x, 2.0 * y, 1.0), x * x + y * y));
        let (normal, right) = rows.fold((Matrix3::zeros(), Vector3::zeros()), |(normal, right), (row, square)| {
            (normal + row * row.transpose(), right + row * square)
        });
        let (fit, count) = (normal.try_inverse().unwrap_or_default() * right, self.positions.len() as f64);
        let height = self.positions.iter().map(|position| position[2]).sum::<f64>() / count;
        ([fit.x, fit.y, height], (fit.z + fit.x * fit.x + fit.y * fit.y).sqrt())
    }

    pub fn check_round(&self, room: &Room) -> Result<()> {
        let (middle, radius) = self.circle();
        let off =
            |place: &Point| (distance(middle, [place[0], place[1], middle[2]]) - radius).hypot(place[2] - middle[2]);
        let worst = (0..self.positions.len())
            .max_by(|a, b| off(&self.positions[*a]).total_cmp(&off(&self.positions[*b])))
            .unwrap_or(0);
        let cause = match (self.is_closed, off(&self.positions[worst])) {
            (true, metres) if metres <= ROUNDNESS * radius => return Ok(()),
            (true, metres) => {
                format!("{:?} is {metres:.2} m off the nearest one", room.loudspeakers[self.loudspeakers[worst]].name)
            }
            (false, _) => "they leave a gap".into(),
        };
        Err(Error::invalid(format!(
            "NFC-HOA needs loudspeakers on a level circle around the zone, but {cause}; move them, or choose \"wfs\" or \"pm\""
        )))
    }
}

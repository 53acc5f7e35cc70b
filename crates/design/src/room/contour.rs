//! Finds the radial pairs and L-shaped triples around a zone from the microphones' positions, in
//! whatever order their channels come.

use soundzone_signal::error::{Error, Result};

use super::{Point, Room, distance, dot, offset};

/// How far a pair may point away from the zone's centre, and a triple's angle be from a right one.
const TOLERANCE_DEG: f64 = 20.0;
/// How much further from its pair than their own spacing a third microphone may be.
const THIRD_REACH: f64 = 2.0;
/// Fewer enclose nothing.
const LEAST_GROUPS: usize = 3;
/// Closer microphones, in metres, show no difference in pressure.
const LEAST_SPACING: f64 = 5e-5;

/// Two microphones whose difference gives the particle velocity along the line between them.
#[derive(Clone, Copy, Debug)]
pub struct Pair {
    pub microphones: [usize; 2],
    pub spacing: f64,
}

#[derive(Clone, Debug)]
pub struct Contour {
    /// The outer microphone comes first.
    pub radial: Vec<Pair>,
    /// From a microphone of a radial pair to the triple's third.
    pub tangential: Vec<Pair>,
}

impl Contour {
    /// Every design microphone of the zone must belong to a pair or a triple.
    pub fn find(room: &Room, zone: usize, needs_triples: bool) -> Result<Self> {
        let (groups, key) = if needs_triples { ("L-shaped triples", "triples") } else { ("radial pairs", "pairs") };
        let refuse = |cause: String, fix: &str| {
            let path = room.path.display();
            Err(Error::invalid(format!(
                "this method needs {groups} of microphones around each zone, and {cause}; in {path}, {fix}, or choose the method \"pm\""
            )))
        };
        let Some(centre) = room.centre(zone) else {
            return refuse("their positions are unknown".into(), "add `microphone_positions`");
        };
        let (zone, positions) = (&room.zones[zone], &room.microphone_positions);
        let mut free = zone.microphones.clone();
        free.sort_by(|a, b| distance(centre, positions[*b]).total_cmp(&distance(centre, positions[*a])));
        let radial = radial_pairs(&mut free, positions, centre);
        let tangential: Vec<Pair> = radial.iter().filter_map(|pair| take_third(pair, &mut free, positions)).collect();

        let lone = radial.iter().find(|pair| {
            needs_triples && !tangential.iter().any(|third| pair.microphones.contains(&third.microphones[0]))
        });
        let cause = match free.first().or(lone.map(|pair| &pair.microphones[0])) {
            Some(microphone) => format!("microphone {} of zone {:?} is in none", microphone + 1, zone.name),
            None if radial.len() < LEAST_GROUPS => format!("zone {:?} has fewer than {LEAST_GROUPS}", zone.name),
            None => return Ok(Self { radial, tangential }),
        };
        match room.is_simulated() {
            true => refuse(cause, &format!("give the zone `rings = {{ {key} = 24, radius = 0.3, spacing = 0.025 }}`")),
            false => refuse(cause, &format!("list only such {key} in the zone's `microphones`")),
        }
    }
}

fn cosine(a: Point, b: Point) -> f64 {
    dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()
}

/// Takes the pairs out of `free`, which runs from the outermost microphone inward.
fn radial_pairs(free: &mut Vec<usize>, positions: &[Point], centre: Point) -> Vec<Pair> {
    let nearest_inward = |outer: &usize| {
        let from = positions[*outer];
        let pairs =
            free.iter().map(|inner| Pair { microphones: [*outer, *inner], spacing: distance(from, positions[*inner]) });
        pairs
            .filter(|pair| (LEAST_SPACING..distance(from, centre)).contains(&pair.spacing))
            .filter(|pair| {
                cosine(offset(from, positions[pair.microphones[1]]), offset(from, centre))
                    > TOLERANCE_DEG.to_radians().cos()
            })
            .min_by(|a, b| a.spacing.total_cmp(&b.spacing))
    };
    let mut pairs: Vec<Pair> = free.iter().filter_map(nearest_inward).collect();
    pairs.sort_by(|a, b| a.spacing.total_cmp(&b.spacing));
    pairs.retain(|pair| {
        let is_free = pair.microphones.iter().all(|microphone| free.contains(microphone));
        free.retain(|microphone| !(is_free && pair.microphones.contains(microphone)));
        is_free
    });
    pairs
}

fn take_third(pair: &Pair, free: &mut Vec<usize>, positions: &[Point]) -> Option<Pair> {
    let [outer, inner] = pair.microphones.map(|microphone| positions[microphone]);
    let arms = free.iter().flat_map(|third| pair.microphones.map(|corner| [corner, *third]));
    let arm = arms
        .map(|[corner, third]| Pair {
            microphones: [corner, third],
            spacing: distance(positions[corner], positions[third]),
        })
        .filter(|arm| (LEAST_SPACING..THIRD_REACH * pair.spacing).contains(&arm.spacing))
        .filter(|arm| {
            let [corner, third] = arm.microphones.map(|microphone| positions[microphone]);
            cosine(offset(corner, third), offset(outer, inner)).abs() < TOLERANCE_DEG.to_radians().sin()
        })
        .min_by(|a, b| a.spacing.total_cmp(&b.spacing))?;
    free.retain(|microphone| *microphone != arm.microphones[1]);
    Some(arm)
}

//! `jpvm+` and `jpvm`, joint pressure and velocity matching, after Buerger, Hofmann and Kellermann,
//! "Broadband multizone sound rendering by jointly optimizing the sound pressure and particle velocity".
//!
//! Pressure on a zone's edge says nothing of a mode that has a node there; the velocity does. With D
//! the differences within the microphone pairs, each zone's share of the cost is
//!
//! ```text
//! κ ‖H w − d‖² + (1 − κ) ‖D (H w − d)‖²
//! ```
//!
//! with d = 0 in the dark zones. D divides by k times the spacing, which scales velocity by ρc: in SI
//! units the second term would vanish. JPVM+ takes the radial pairs, and JPVM the tangential ones too.

use super::goal::Goal;
use crate::{
    preset::Program,
    room::Contour,
    solver::correlation::{Quantity, Sensor},
};

pub fn goal(program: &Program, pressure_weight: f64, contours: &[Contour], tangential: bool) -> Goal {
    let (bright, dark): (Vec<_>, Vec<_>) = contours.iter().enumerate().partition(|(zone, _)| *zone == program.zone);
    let sensors = |contours: &[(usize, &Contour)], weight: f64| {
        let radial = || contours.iter().flat_map(|(_, contour)| &contour.radial);
        let arms = || contours.iter().flat_map(|(_, contour)| &contour.tangential);
        let microphones: Vec<usize> =
            radial().flat_map(|pair| pair.microphones).chain(arms().map(|arm| arm.microphones[1])).collect();
        let mut sensors = Sensor::mean_pressure(&microphones, weight * pressure_weight);
        let weight = weight * (1.0 - pressure_weight) / microphones.len() as f64;
        let pairs = radial().chain(arms().filter(|_| tangential));
        sensors.extend(pairs.map(|pair| Sensor { quantity: Quantity::Velocity(*pair), weight }));
        sensors
    };
    // A microphone that is left out would be given away by its partner.
    let outer = |contours: &[(usize, &Contour)]| {
        contours.iter().flat_map(|(_, contour)| &contour.radial).map(|pair| pair.microphones[0]).collect()
    };
    Goal {
        bright: sensors(&bright, 1.0),
        dark: sensors(&dark, program.dark_weight),
        rank: None,
        validation: [outer(&bright), outer(&dark)],
        is_pressure_matching: false,
    }
}

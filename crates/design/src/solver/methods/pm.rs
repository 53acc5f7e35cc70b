//! `pm`, pressure matching: the bright zone hears a source, and the dark zones nothing.
//!
//! With d the source's pressure at the bright microphones, the filters w minimise
//!
//! ```text
//! ‖H_b w − d‖² + μ ‖H_d w‖² + γ ‖w‖²
//! ```
//!
//! where the first two norms are means over microphones.

use super::goal::Goal;
use crate::{preset::Program, room::Room, solver::correlation::Sensor};

pub fn goal(program: &Program, room: &Room) -> Goal {
    let bright = room.zones[program.zone].microphones.clone();
    let dark = room.dark_microphones(program.zone, |zone| &zone.microphones);
    Goal {
        bright: Sensor::mean_pressure(&bright, 1.0),
        dark: Sensor::mean_pressure(&dark, program.dark_weight),
        rank: None,
        validation: [bright, dark],
        is_pressure_matching: true,
    }
}

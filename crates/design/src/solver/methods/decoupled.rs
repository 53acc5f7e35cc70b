//! `decoupled`, after Brunnström, van Waterschoot and Moonen, "Sound zone control for arbitrary sound
//! field reproduction methods": the bright zone hears its mix as it would unprocessed, and the dark
//! zones as little of it as can be.
//!
//! With P the plain routing, the filters W minimise
//!
//! ```text
//! ‖H_b (W − P)‖² + μ ‖H_d W‖² + γ ‖W‖²
//! ```
//!
//! In each bin that is W = (R_b + μ R_d + γ I)⁻¹ R_b P. It is pressure matching whose sources are the
//! loudspeakers that the mix was made for, and its low-rank form is VAST of those.

use super::{goal::Goal, vast};
use crate::{preset::Program, room::Room};

pub fn goal(program: &Program, room: &Room, rank: usize) -> Goal {
    vast::goal(program, room, rank)
}

//! `acc`, acoustic contrast control, after Choi and Kim, "Generation of an acoustically bright zone with
//! an illuminated region using multiple sources". In each bin, w maximises
//!
//! ```text
//! wᴴ R_b w / wᴴ (R_d + γ I/μ) w
//! ```
//!
//! That leaves a complex scale free. The one that best matches the source joins the bins into a
//! filter, and makes this VAST of rank 1.

use super::{goal::Goal, vast};
use crate::{preset::Program, room::Room};

pub fn goal(program: &Program, room: &Room) -> Goal {
    vast::goal(program, room, 1)
}

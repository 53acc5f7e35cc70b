//! `vast`, the variable span trade-off, after Lee, Nielsen, Jensen and Christensen, "A unified approach
//! to generating sound zones using variable span linear filters".
//!
//! It is pressure matching within the `rank` directions of each bin that have the most contrast. With
//! u_r and λ_r the generalised eigenvectors and eigenvalues of (R_b, R_d + γ I/μ),
//!
//! ```text
//! w = Σ u_r u_rᴴ H_bᴴ d / (λ_r + μ)
//! ```

use super::{goal::Goal, pm};
use crate::{preset::Program, room::Room};

pub fn goal(program: &Program, room: &Room, rank: usize) -> Goal {
    let is_full = rank == room.loudspeakers.len();
    Goal { rank: (!is_full).then_some(rank), is_pressure_matching: is_full, ..pm::goal(program, room) }
}

//! One file for each method, which states its problem.

mod acc;
mod decoupled;
mod jpvm;
pub mod nfc_hoa;
mod pm;
pub mod sinr;
pub mod sweet;
mod vast;
pub mod wfs;

use super::correlation::Sensor;
use crate::{
    preset::{Method, Program},
    room::Room,
};

/// What a method asks of the least-squares design.
pub struct Goal {
    /// These should read what they would of the input's own field.
    pub bright: Vec<Sensor>,
    /// These should read nothing. Their weights include μ.
    pub dark: Vec<Sensor>,
    /// The directions to keep in each bin, if not all.
    pub rank: Option<usize>,
    /// The bright and the dark microphones to cross-validate over.
    pub validation: [Vec<usize>; 2],
    /// Whether the cost is the one that cross-validation models. If not, that only finds a band.
    pub is_pressure_matching: bool,
}

pub fn goal(program: &Program, room: &Room) -> Goal {
    match &program.method {
        Method::Decoupled { rank } => decoupled::goal(program, room, *rank),
        Method::Pm | Method::Sinr(_) | Method::Synthesis(_) => pm::goal(program, room),
        Method::Vast { rank } => vast::goal(program, room, *rank),
        Method::Acc => acc::goal(program, room),
        Method::Jpvm { pressure_weight, contours, tangential } => {
            jpvm::goal(program, *pressure_weight, contours, *tangential)
        }
    }
}

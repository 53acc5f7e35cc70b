//! One file for each method, which states its problem.

mod acc;
mod decoupled;
mod goal;
mod jpvm;
pub mod nfc_hoa;
mod pm;
pub mod sinr;
pub mod sweet;
mod vast;
pub mod wfs;

pub use goal::Goal;

use crate::{
    preset::{Method, Program},
    room::Room,
};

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

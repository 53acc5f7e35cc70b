//! What filters do in a room.

pub mod cells;
mod decibels;
pub mod floor;
pub(crate) mod impulses;
pub mod listen;
mod probe;
pub mod scores;
pub mod speech;
pub mod sweet_spot;
pub mod view;

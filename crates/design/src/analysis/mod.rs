//! What filters do in a room.

pub mod floor;
mod impulses;
pub mod listen;
pub mod scores;
pub mod sweet_spot;
pub mod view;

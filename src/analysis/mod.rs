//! What filters do in a room.

pub mod listen;
pub mod scores;

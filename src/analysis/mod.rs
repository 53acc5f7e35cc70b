//! What filters do in a room.

mod impulses;
pub mod listen;
pub mod scores;

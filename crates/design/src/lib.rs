//! Rooms and presets in memory, the methods that design their filters, and the scores. It opens no file.

pub mod analysis;
pub mod diagnosis;
pub mod field;
pub mod in_memory;
pub mod locate;
pub mod origin;
pub mod preset;
pub mod responses;
pub mod room;
pub mod solver;
pub mod speech;
pub mod track;

//! Rooms and presets in memory, the methods that design their filters, and the scores. It opens no file.

pub mod analysis;
pub mod in_memory;
pub mod origin;
pub mod preset;
pub mod responses;
pub mod room;
pub mod solver;

/// A hash of the source code that designs depend on. Another build may design otherwise, whatever its version says.
pub const SOURCE_HASH: &str = env!("SOURCE_HASH");

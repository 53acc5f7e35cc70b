//! The player's front for an audio device: `run` and `test`.

mod edits;
mod lineup;
pub mod mixer;
pub mod playback;
mod player;
#[cfg(test)]
mod tests;

pub use {
    lineup::Lineup,
    player::{Event, Player},
};

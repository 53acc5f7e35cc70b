//! Keeps SINR programs at their targets while the noise changes. None of it runs on the audio thread.

mod alignment;
mod balance;
mod canceller;
mod estimate;
mod listener;
mod microphone;
mod steering;
#[cfg(test)]
mod tests;
mod track;

pub use balance::Balance;
pub use steering::Steering;

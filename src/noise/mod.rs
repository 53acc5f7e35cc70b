//! Keeps SINR programs at their targets while the noise changes. None of it runs on the audio thread.

#[cfg(feature = "cli")]
mod alignment;
mod balance;
#[cfg(feature = "cli")]
mod canceller;
#[cfg(feature = "cli")]
mod estimate;
#[cfg(feature = "cli")]
mod listener;
#[cfg(feature = "cli")]
mod microphone;
#[cfg(feature = "cli")]
mod steering;
#[cfg(test)]
mod tests;
#[cfg(feature = "cli")]
mod track;

pub use balance::Balance;
#[cfg(feature = "cli")]
pub use steering::Steering;

//! What `run` and `test` share: a session of live sound, and its flags.

pub mod feeding;
pub mod levels;
pub mod output;
pub mod servers;
pub mod session;
pub mod setup;
mod status;
pub mod wiring;

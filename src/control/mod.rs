//! Ways to steer a running player.

pub mod command;
pub mod keys;

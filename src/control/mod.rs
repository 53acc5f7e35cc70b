//! Ways to steer a running player.

pub mod keys;

//! This crate has no code. Its manifest asks for every feature that the command or the plugin turns on in a crate
//! beneath the player.
//!
//! Cargo compiles a crate anew for another set of features, and with it all crates above. Since both the command and the
//! plugin depend on this one, they agree, and whichever is built second reuses the player. `.ci/run` checks that.

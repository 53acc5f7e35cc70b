//! The one player, behind `run`, `test`, `render` and the plugin.
//!
//! A [`source::Source`] is a preset or a filters file, and a [`playable::Playable`] is its filters at a given rate. The
//! [`bank::Bank`] watches the sources' files and keeps them designed. The [`chain::Chain`] is all that the sound passes
//! through. `live` steers those for a device, and `rack` for a plugin's host. `follow`, `air` and `noise` keep the filters
//! true to the listeners' poses, the temperature and the noise.

pub mod air;
pub mod background;
pub mod bank;
pub mod chain;
pub mod follow;
mod heard;
pub mod input;
pub mod live;
pub mod material;
pub mod meters;
pub mod mix;
mod noise;
mod peaks;
pub mod playable;
pub mod rack;
pub mod source;
pub mod tap;
mod watch;

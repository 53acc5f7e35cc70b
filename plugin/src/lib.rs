//! soundzone as a CLAP and a VST3 plugin, in one library. `docs/plugin.md` tells users how.

mod buffers;
mod clap;
mod panel;
mod vst3;
mod window;

const NAME: &str = "soundzone";
const VERSION: &str = env!("CARGO_PKG_VERSION");
/// Each way, until the host chooses. It is the most that one VST3 bus can have.
const DEFAULT_CHANNELS: usize = 64;

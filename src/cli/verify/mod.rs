//! `soundzone verify`

use std::path::PathBuf;

use soundzone_signal::{
    channels::ChannelList,
    error::{Error, Result},
};

use super::{
    flags::{Cache, within},
    rig_flags::RigFlags,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The preset's TOML file
    preset: PathBuf,
    /// The capture device's channels: one for a microphone that you move from seat to seat, or one for each zone
    #[arg(long, value_name = "LIST", default_value = "1")]
    microphones: ChannelList,
    /// The playback device's channel for each loudspeaker, such as 1-12 [default: as the room records]
    #[arg(long, value_name = "LIST")]
    output_channels: Option<ChannelList>,
    /// The sweeps' length. Twice as long gives 3 dB less noise
    #[arg(long, value_name = "S", default_value_t = 2.0, value_parser = within(0.5, 60.0))]
    sweep_s: f64,
    /// The sweeps' peak level in dBFS, unless a microphone would clip
    #[arg(long, value_name = "DB", default_value_t = -20.0, allow_hyphen_values = true, value_parser = within(-70.0, 0.0))]
    level_db: f64,
    /// Print the outcome as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    rig: RigFlags,
    #[command(flatten)]
    cache: Cache,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    Err(Error::invalid("this build cannot verify a preset yet").in_file(&arguments.preset))
}

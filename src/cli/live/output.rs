//! The flags for the playback device and the engine.

use soundzone_signal::channels::ChannelList;

use crate::cli::flags::{MAX_BLOCK, Threads, from_one_to};

#[derive(clap::Args)]
pub struct Output {
    /// The audio host, such as alsa or jack [default: the room's, or else the system's]
    #[arg(long)]
    pub host: Option<String>,
    /// The playback device's name, or a part of it; on JACK, the client to connect to [default: the room's]
    #[arg(long, value_name = "NAME")]
    pub device: Option<String>,
    /// JACK clients' names start with this
    #[arg(long, default_value = "soundzone")]
    pub name: String,
    /// Leave the JACK ports unconnected
    #[arg(long, conflicts_with = "device")]
    pub no_connect: bool,
    /// Wait for a device that is absent at the start. One that is lost later is always waited for
    #[arg(long)]
    pub wait: bool,
    /// The device's channel for each loudspeaker, such as 9-14,alsa-5.1@1; 0 leaves one out [default: as the room records]
    #[arg(long, value_name = "LIST")]
    pub output_channels: Option<ChannelList>,
    /// Leave out the limiter, and its millisecond of latency
    #[arg(long)]
    pub no_limiter: bool,
    #[command(flatten)]
    pub threads: Threads,
    /// Frames in each callback [default: 256, or the JACK server's]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_BLOCK / 8))]
    pub block: Option<usize>,
    /// How long a switch takes, in ms
    #[arg(long, value_name = "MS", default_value_t = 50, value_parser = from_one_to(60_000))]
    pub fade_ms: usize,
}

//! `soundzone run`

mod session;
mod status;

use std::{path::PathBuf, time::Duration};

use self::session::Session;
use super::{MAX_BLOCK, Threads, from_one_to, playing::Playing};
use crate::{channels::ChannelList, control::keys, error::Result, host::parse_gain_db, limits::MAX_TAPS};

const POLL_INTERVAL: Duration = Duration::from_millis(10);

#[derive(clap::Args)]
pub struct Arguments {
    /// Presets or filters files. Type a number or a file's stem, then Enter, to switch
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    /// The audio host, such as alsa or jack [default: the system's]
    #[arg(long)]
    host: Option<String>,
    /// The playback device's name, or a part of it; on JACK, the client to connect to
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// The capture device, where it is another; on JACK, the client to connect from
    #[arg(long, value_name = "NAME")]
    input_device: Option<String>,
    /// JACK clients' names start with this
    #[arg(long, default_value = "soundzone")]
    name: String,
    /// Leave the JACK ports unconnected
    #[arg(long, conflicts_with_all = ["device", "input_device"])]
    no_connect: bool,
    /// Play this WAV file instead of capturing, and stop at its end
    #[arg(long, value_name = "FILE")]
    play: Option<PathBuf>,
    /// Repeat the played file
    #[arg(long = "loop", requires = "play")]
    looped: bool,
    /// Wait for a device that is absent at the start. One that is lost later is always waited for
    #[arg(long)]
    wait: bool,
    /// The device's or the played file's channel for each input, such as 3,4,9-12; 0 is silence
    #[arg(long, value_name = "LIST")]
    input_channels: Option<ChannelList>,
    /// The device's channel for each loudspeaker, such as 9-14,alsa-5.1@1; 0 leaves one out
    #[arg(long, value_name = "LIST")]
    output_channels: Option<ChannelList>,
    /// The capture device's channel for each SINR program's live microphone; 0 is none
    #[arg(long, value_name = "LIST", conflicts_with = "listen")]
    noise_channels: Option<ChannelList>,
    /// The two devices are locked to one clock, so the input needs no resampling
    #[arg(long)]
    one_clock: bool,
    /// The master gain, or with ZONE=DB a program's. Can be repeated
    #[arg(long, value_name = "[ZONE=]DB", allow_hyphen_values = true, value_parser = gain)]
    gain_db: Vec<(Option<String>, f32)>,
    /// Start with this program muted. Can be repeated
    #[arg(long, value_name = "ZONE")]
    mute: Vec<String>,
    /// Leave out the limiter, and its millisecond of latency
    #[arg(long)]
    no_limiter: bool,
    /// Keep designs in this folder [default: soundzone, in the user's cache folder]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// Neither use nor keep designs on disk
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
    #[command(flatten)]
    playing: Playing,
    #[command(flatten)]
    threads: Threads,
    /// Frames in each callback [default: 256, or the JACK server's]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_BLOCK / 8))]
    block: Option<usize>,
    /// How long a switch takes, in ms
    #[arg(long, value_name = "MS", default_value_t = 50, value_parser = from_one_to(60_000))]
    fade_ms: usize,
    /// The longest filters that a saved preset may have [default: 65536, or twice the longest source's]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_TAPS))]
    max_taps: Option<usize>,
}

fn gain(text: &str) -> Result<(Option<String>, f32)> {
    let (program, number) =
        text.rsplit_once('=').map_or((None, text), |(program, number)| (Some(program.into()), number));
    Ok((program, parse_gain_db(number)?))
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut session = Session::new(arguments)?;
    // Holding a sender keeps the channel open after standard input has ended.
    let (sender, lines) = crossbeam_channel::bounded(64);
    keys::forward(sender.clone());
    let result = loop {
        match session.step() {
            Ok(true) => {}
            ended => break ended.map(drop),
        }
        if !session.takes_commands() {
            std::thread::sleep(POLL_INTERVAL);
        } else if let Ok(line) = lines.recv_timeout(POLL_INTERVAL) {
            session.obey(&line);
        }
    };
    session.stop().and(result)
}

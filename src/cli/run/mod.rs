//! `soundzone run`

pub mod servers;
mod session;
mod status;
mod wiring;

use std::{
    path::{Path, PathBuf},
    time::{Duration, Instant},
};

use serde_json::json;

use self::servers::{Osc, Web};
pub use self::session::Session;
use super::{MAX_BLOCK, Threads, from_one_to, playing::Playing};
use crate::{
    channels::ChannelList,
    control::{Desk, Request, http::Page, keys, viewer::Viewer},
    error::Result,
    host::parse_gain_db,
    limits::MAX_TAPS,
    player::Player,
};

const POLL_INTERVAL: Duration = Duration::from_millis(10);
const PUBLISHING_INTERVAL: Duration = Duration::from_millis(100);

/// The flags that `test` has too.
#[derive(Clone, Default, clap::Args)]
pub struct Output {
    /// The audio host, such as alsa or jack [default: the room's, or else the system's]
    #[arg(long)]
    host: Option<String>,
    /// The playback device's name, or a part of it; on JACK, the client to connect to [default: the room's]
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// JACK clients' names start with this
    #[arg(long, default_value = "soundzone")]
    name: String,
    /// Leave the JACK ports unconnected
    #[arg(long, conflicts_with = "device")]
    no_connect: bool,
    /// Wait for a device that is absent at the start. One that is lost later is always waited for
    #[arg(long)]
    wait: bool,
    /// The device's channel for each loudspeaker, such as 9-14,alsa-5.1@1; 0 leaves one out [default: as the room records]
    #[arg(long, value_name = "LIST")]
    output_channels: Option<ChannelList>,
    /// Leave out the limiter, and its millisecond of latency
    #[arg(long)]
    no_limiter: bool,
    #[command(flatten)]
    threads: Threads,
    /// Frames in each callback [default: 256, or the JACK server's]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_BLOCK / 8))]
    block: Option<usize>,
    /// How long a switch takes, in ms
    #[arg(long, value_name = "MS", default_value_t = 50, value_parser = from_one_to(60_000))]
    fade_ms: usize,
}

#[derive(Default, clap::Args)]
pub struct Arguments {
    /// Presets or filters files. Type a number or a file's stem, then Enter, to switch
    #[arg(required = true, value_name = "SOURCE")]
    sources: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    /// The capture device, where it is another; on JACK, the client to connect from
    #[arg(long, value_name = "NAME", conflicts_with = "no_connect")]
    input_device: Option<String>,
    /// Play this WAV file instead of capturing, and stop at its end
    #[arg(long, value_name = "FILE")]
    play: Option<PathBuf>,
    /// Repeat the played file
    #[arg(long = "loop", requires = "play")]
    looped: bool,
    /// The device's or the played file's channel for each input, such as 3,4,9-12; 0 is silence
    #[arg(long, value_name = "LIST")]
    input_channels: Option<ChannelList>,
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
    /// Keep designs in this folder [default: soundzone, in the user's cache folder]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// Neither use nor keep designs on disk
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
    #[command(flatten)]
    web: Web,
    #[command(flatten)]
    osc: Osc,
    #[command(flatten)]
    playing: Playing,
    /// The longest filters that a saved preset may have [default: 65536, or twice the longest source's]
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_TAPS))]
    max_taps: Option<usize>,
}

impl Arguments {
    pub fn looping(sources: &[PathBuf], file: &Path, gain_db: f32, output: &Output) -> Self {
        let (sources, play, gain_db) = (sources.into(), Some(file.into()), vec![(None, gain_db)]);
        Self { sources, play, gain_db, looped: true, output: output.clone(), ..Self::default() }
    }
}

fn gain(text: &str) -> Result<(Option<String>, f32)> {
    let (program, number) =
        text.rsplit_once('=').map_or((None, text), |(program, number)| (Some(program.into()), number));
    Ok((program, parse_gain_db(number)?))
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (mut session, desk) = (Session::new(arguments)?, Desk::new());
    let mut viewer = arguments.web.web.map(|_| Viewer::start()).transpose()?;
    if let Some((address, viewer)) = arguments.web.web.zip(viewer.as_ref()) {
        arguments.web.serve(address, Page::Control(viewer.views.clone()), &desk)?;
    }
    arguments.osc.serve(&desk)?;
    keys::forward(desk.remote.requests.clone());
    let mut publish = |session: &Session| {
        let mut status = session.snapshot();
        if let Some(viewer) = &mut viewer {
            viewer.show(session.player().and_then(Player::designed));
            let (view, version) = viewer.views.latest();
            status["plots"] = view.map(|view| json!({ "version": version, "programs": view.programs.len(), "octaves_hz": view.octaves_hz })).into();
        }
        desk.publish(status.clone());
        status
    };
    let mut published_at = Instant::now();
    let result = session.run(&desk, |session, request| match request {
        Some(Request::Line(line)) => session.obey_line(&line),
        Some(Request::Refusal(text)) => session.warn(&text),
        Some(Request::Call(call)) => {
            let result = call.parse().and_then(|command| session.obey(&command)).map(|_| publish(session));
            (call.reply)(result);
        }
        None if published_at.elapsed() >= PUBLISHING_INTERVAL => {
            publish(session);
            published_at = Instant::now();
        }
        None => {}
    });
    session.stop().and(result)
}

//! `soundzone run`

mod status;

use std::{
    path::PathBuf,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use self::status::Status;
use super::{
    MAX_BLOCK, from_one_to,
    render::{Listening, check_channels},
    terminal,
};
use crate::{
    control::keys,
    engine::EngineOptions,
    error::Result,
    formats::wav::WavReader,
    host::{DeviceChoice, Devices, FileInput, Meters, Streams},
    limits::{MAX_CHANNELS, MAX_TAPS},
    player::{Bank, Player},
    source::SourceOptions,
};

const POLL_INTERVAL: Duration = Duration::from_millis(10);
/// A stream that has stalled cannot fade out.
const FADE_OUT_TIMEOUT: Duration = Duration::from_secs(2);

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
    #[arg(long, value_name = "NAME", conflicts_with = "play")]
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
    #[command(flatten)]
    listening: Listening,
    /// The input count of filters files that do not state it
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_CHANNELS))]
    inputs: Option<usize>,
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

pub fn run(arguments: &Arguments) -> Result<()> {
    let reader = arguments.play.as_deref().map(WavReader::open).transpose()?;
    let Listening { listen, room } = &arguments.listening;
    let options =
        SourceOptions { inputs: arguments.inputs, listen: listen.clone(), room: room.clone(), unprocessed: false };
    let bank = Bank::load(&arguments.sources, options)?;
    if let (Some(path), Some(reader)) = (&arguments.play, &reader) {
        check_channels(path, reader.shape().channels, bank.first())?;
    }
    let devices = Devices::find(&DeviceChoice {
        host: arguments.host.clone(),
        device: arguments.device.clone(),
        input_device: arguments.input_device.clone(),
        jack_name: arguments.name.clone(),
        jack_connect: !arguments.no_connect,
        block: arguments.block,
        sample_rate: bank.first().sample_rate(),
        inputs: reader.is_none().then(|| bank.first().inputs()),
        outputs: bank.first().outputs(),
    })?;
    devices.warnings.iter().for_each(|warning| terminal::note(format_args!("warning: {warning}")));

    let (sample_rate, interrupt) = (devices.sample_rate, terminal::interruptible()?);
    let tail_frames = bank.longest_taps(sample_rate);
    let fade = Duration::from_millis(arguments.fade_ms as u64);
    let options = EngineOptions { block: devices.block, max_taps: arguments.max_taps.unwrap_or(0), fade };
    let (engine, mut player) = terminal::showing(&interrupt, || Player::start(bank, sample_rate, options, &interrupt))?;

    let meters = Arc::new(Meters::default());
    let file =
        reader.map(|reader| FileInput::start(reader, sample_rate, arguments.looped, tail_frames, Arc::clone(&meters)));
    let (file, feeder) = file.transpose()?.unzip();
    let mut streams = Streams::start(&devices, engine, file, &meters)?;
    let mut status = Status::new(&devices, &player);

    // Holding a sender keeps the channel open after standard input has ended.
    let (sender, lines) = crossbeam_channel::bounded(64);
    keys::forward(sender.clone());
    while interrupt.check().is_ok() && !meters.input_ended.get() {
        streams.check()?;
        if let Ok(line) = lines.recv_timeout(POLL_INTERVAL) {
            match player.find(&line) {
                Ok(index) => player.select(index),
                Err(error) => status.fault(&error),
            }
        }
        player.poll().into_iter().for_each(|event| status.event(event, &player));
        status.update(&meters, &player);
    }

    fade_out(&meters);
    drop(streams);
    status.finish(&meters);
    feeder.and_then(|feeder| feeder.join().ok()).unwrap_or(Ok(()))
}

fn fade_out(meters: &Meters) {
    meters.stopping.set(true);
    let start = Instant::now();
    while !meters.faded_out.get() && start.elapsed() < FADE_OUT_TIMEOUT {
        thread::sleep(POLL_INTERVAL);
    }
    // The fade's end is still in the device's buffer.
    thread::sleep(Duration::from_secs_f32(meters.playback_latency_s.get().min(1.0)) + POLL_INTERVAL);
}

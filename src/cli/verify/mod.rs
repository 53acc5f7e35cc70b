//! `soundzone verify`

mod outcome;
mod sentences;
mod table;
pub mod verification;

use std::{io, path::PathBuf, thread, time::Duration};

use soundzone_design::{diagnosis, room::Room};
use soundzone_files::preset::load_preset;
use soundzone_host::{DeviceRig, measure::Settings};
use soundzone_signal::{
    channels::ChannelList,
    error::{Error, ErrorKind, Result, count},
    progress::Progress,
    wiring::Wiring,
};

use self::verification::{Operator, check_microphones, verify};
use super::{
    flags::{Cache, within},
    rig_flags::RigFlags,
    terminal,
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
    let preset = load_preset(&arguments.preset)?;
    diagnosis::check(&preset)?;
    let (flags, outputs) = arguments.wiring(preset.room())?;
    let (loudspeakers, microphones) =
        (numbers(&outputs, "--output-channels")?, numbers(&arguments.microphones, "--microphones")?);
    check_microphones(preset.room(), microphones.len())?;
    let devices = flags.find(outputs, arguments.microphones.clone(), preset.sample_rate());
    let devices = devices.map_err(|error| with_wiring(error, &preset.room().wiring))?;
    devices.warnings.iter().for_each(|warning| terminal::note(format_args!("warning: {warning}")));
    let settings = Settings {
        loudspeakers,
        microphones,
        sample_rate: devices.sample_rate,
        has_one_clock: devices.has_one_clock(),
        sweep_s: arguments.sweep_s,
        level_db: arguments.level_db,
        ..Settings::default()
    };

    let progress = terminal::interruptible()?;
    terminal::note(format_args!("Verifying {}. Ctrl-C stops.", devices.describe()));
    let mut rig = DeviceRig::start(&devices, [settings.inputs(), settings.outputs()], &progress)?;
    let outcome =
        verify(&preset, arguments.cache.folder().as_deref(), &settings, &mut rig, &mut Person(&progress), &progress)?;
    drop(rig);
    match arguments.json {
        true => terminal::print(serde_json::json!(outcome))?,
        false => terminal::print(table::text(&outcome))?,
    }
    match outcome.causes.len() {
        0 => Ok(()),
        faults => Err(Error::invalid(format!("{} found", count(faults, "fault"))).in_file(&arguments.preset)),
    }
}

impl Arguments {
    /// The devices and the loudspeakers' channels on which `run` would play: as the flags say, or else as the room records.
    fn wiring(&self, room: &Room) -> Result<(RigFlags, ChannelList)> {
        let (mut flags, recorded) = (self.rig.clone(), &room.wiring);
        // A device's name means nothing on another host.
        let is_its_host =
            flags.host.as_ref().zip(recorded.host.as_ref()).is_none_or(|(given, own)| given.eq_ignore_ascii_case(own));
        flags.device = flags.device.or(recorded.device.clone().filter(|_| is_its_host));
        flags.host = flags.host.or(recorded.host.clone());
        let outputs = self.output_channels.clone().unwrap_or_else(|| match recorded.channels.is_empty() {
            true => ChannelList::for_device(flags.device.as_deref().unwrap_or_default(), room.loudspeakers.len()),
            false => ChannelList(recorded.channels.iter().copied().map(Some).collect()),
        });
        if outputs.0.len() != room.loudspeakers.len() {
            let (named, needed) = (count(outputs.0.len(), "channel"), count(room.loudspeakers.len(), "loudspeaker"));
            return Err(Error::invalid(format!("--output-channels names {named}, for {needed}; name one for each")));
        }
        Ok((flags, outputs))
    }
}

fn numbers(list: &ChannelList, flag: &str) -> Result<Vec<usize>> {
    list.check_distinct(flag)?;
    list.0
        .iter()
        .copied()
        .collect::<Option<_>>()
        .ok_or_else(|| Error::invalid(format!("channels count from 1; correct {flag}")))
}

/// Adds where a device that cannot be had was named, since the user did not type it.
fn with_wiring(error: Error, recorded: &Wiring) -> Error {
    match recorded.is_unknown() || error.kind() != ErrorKind::Device {
        true => error,
        false => Error::device(format!(
            "{error}. The room has its loudspeakers on {recorded}; --host, --device and --output-channels override that"
        )),
    }
}

struct Person<'a>(&'a Progress);

impl Operator for Person<'_> {
    fn place(&mut self, zone: &str) -> Result<()> {
        terminal::note(format_args!("Put the microphone in {zone}, step away, and press Enter"));
        // On a thread of its own, since Ctrl-C does not end a read.
        let reader = thread::spawn(|| io::stdin().read_line(&mut String::new()).is_ok_and(|read| read > 0));
        while !reader.is_finished() {
            self.0.check()?;
            thread::sleep(Duration::from_millis(20));
        }
        let ended = "standard input has ended, so nobody can say when the microphone stands; \
            run it in a terminal, or give --microphones a channel for each zone";
        reader.join().unwrap_or(false).then_some(()).ok_or_else(|| Error::new(ErrorKind::Io, ended))
    }

    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T {
        terminal::showing(self.0, work)
    }
}

//! `soundzone verify`

mod outcome;
mod sentences;
mod table;
pub mod verification;

use std::path::PathBuf;

use soundzone_design::{diagnosis, room::Room};
use soundzone_files::preset::load_preset;
use soundzone_host::{DeviceRig, measure::Settings};
use soundzone_signal::{
    channels::ChannelList,
    error::{Error, Result, count},
    progress::Progress,
};

use self::verification::{Operator, SWEEP_S, check_microphones, verify};
use super::{
    enter::Enter,
    flags::{Cache, within},
    live::wiring,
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
    #[arg(long, value_name = "S", default_value_t = SWEEP_S, value_parser = within(0.5, 60.0))]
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
    let numbers = |list: &ChannelList, flag: &str| list.check_distinct(flag).and_then(|()| list.numbers(flag));
    let (loudspeakers, microphones) =
        (numbers(&outputs, "--output-channels")?, numbers(&arguments.microphones, "--microphones")?);
    check_microphones(preset.room(), microphones.len())?;
    let devices = flags.find(outputs, arguments.microphones.clone(), preset.sample_rate());
    let devices = devices.map_err(|error| wiring::explain(error, &preset.room().wiring))?;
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
    let mut person = Person { enter: Enter::default(), progress: &progress };
    let outcome = verify(&preset, arguments.cache.folder().as_deref(), &settings, &mut rig, &mut person, &progress)?;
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
        let (flags, recorded) = (self.rig.or_recorded(&room.wiring), &room.wiring);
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

struct Person<'a> {
    enter: Enter,
    progress: &'a Progress,
}

impl Operator for Person<'_> {
    fn place(&mut self, zone: &str) -> Result<()> {
        terminal::note(format_args!("Put the microphone in {zone}, step away, and press Enter"));
        let is_pressed = self.enter.wait(self.progress)?;
        is_pressed.then_some(()).ok_or_else(|| Enter::ended("give --microphones a channel for each zone"))
    }

    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T {
        terminal::showing(self.progress, work)
    }
}

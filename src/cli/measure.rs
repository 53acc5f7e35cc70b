//! `soundzone measure`

use std::{io, path::PathBuf, thread, time::Duration};

use soundzone_files::{
    folder::Description,
    room::{ROOM_FILE, load_room},
};
use soundzone_host::{
    DeviceRig,
    measure::{HIGHEST_SHARE, Measurement, Operator, Settings},
};
use soundzone_signal::{
    channels::ChannelList,
    error::{Error, ErrorKind, Result},
    limits::{MAX_CHANNELS, MAX_MICROPHONES, MAX_TAPS, check_count},
    memory::check_memory,
    progress::Progress,
};

use super::{
    check,
    flags::{from_one_to, within},
    layout, locate,
    rig_flags::RigFlags,
    room_flags::{Known, RoomFlags},
    terminal,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The room's folder, to write. An unfinished measurement in it goes on
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The playback device's channel for each loudspeaker, such as 1-12
    #[arg(long, value_name = "LIST")]
    loudspeakers: ChannelList,
    /// The capture device's channel for each microphone
    #[arg(long, value_name = "LIST", default_value = "1")]
    microphones: ChannelList,
    /// Move the microphones through so many positions, with a prompt before each
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = from_one_to(MAX_MICROPHONES))]
    positions: usize,
    /// A room, or a file of [[loudspeakers]], that gives their names, positions and bands. The microphones are then located
    #[arg(long, value_name = "ROOM")]
    layout: Option<PathBuf>,
    /// An output that is wired to an input, for the timing, such as 8,2
    #[arg(long, value_name = "OUT,IN")]
    loopback: Option<ChannelList>,
    /// Without a loopback, this loudspeaker gives the timing: its place in --loudspeakers
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = from_one_to(MAX_CHANNELS), conflicts_with = "loopback")]
    reference: usize,
    /// The sweep's band, in Hz [default: 20 20000]
    #[arg(long, num_args = 2, value_names = ["LOW", "HIGH"], action = clap::ArgAction::Set, value_parser = within(1.0, 1e6))]
    band: Option<Vec<f64>>,
    /// The sweep's length. Twice as long gives 3 dB less noise
    #[arg(long, value_name = "S", default_value_t = 4.0, value_parser = within(0.5, 60.0))]
    sweep_s: f64,
    /// The responses' length: at least the room's reverberation time
    #[arg(long, value_name = "S", default_value_t = 0.6, value_parser = within(0.01, 20.0))]
    length_s: f64,
    /// The sweep's peak level in dBFS, unless a microphone would clip
    #[arg(long, value_name = "DB", default_value_t = -20.0, allow_hyphen_values = true, value_parser = within(-70.0, 0.0))]
    level_db: f64,
    /// The rate to measure at, if the devices offer it
    #[arg(long, value_name = "HZ", default_value_t = 48_000, value_parser = super::flags::sample_rate())]
    sample_rate: u32,
    #[command(flatten)]
    room: RoomFlags,
    #[command(flatten)]
    rig: RigFlags,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let ([outputs, inputs], mut settings) = arguments.channels()?;
    let (folder, microphones) = (&arguments.output, settings.positions * settings.microphones.len());
    check_count("microphones", microphones, MAX_MICROPHONES)?;
    let mut description = arguments.room.describe(settings.loudspeakers.len(), microphones, &Known::default())?;
    if let Some(path) = &arguments.layout {
        layout::apply(path, &arguments.room.names, &mut description)?;
        // The sweeps take long, so say now what will keep the microphones from being located.
        if let Err(error) = locate::scene(&description).check(microphones, arguments.sample_rate) {
            terminal::note(format_args!("warning: {}", error.in_file(path)));
        }
    }
    description.check_folder(folder)?;
    let devices = arguments.rig.find(outputs, inputs, arguments.sample_rate)?;
    description.wiring = devices.wiring(settings.loudspeakers.clone());
    devices.warnings.iter().for_each(|warning| terminal::note(format_args!("warning: {warning}")));
    (settings.sample_rate, settings.has_one_clock) = (devices.sample_rate, devices.has_one_clock());
    let (rate, [low, high]) = (f64::from(devices.sample_rate), settings.band_hz);
    settings.band_hz[1] = high.min((HIGHEST_SHARE * rate / 2.0).floor());
    if 2.0 * low > settings.band_hz[1] {
        return Err(Error::invalid(format!(
            "the band from {low} to {} Hz spans less than an octave; widen --band",
            settings.band_hz[1]
        )));
    }
    check_count("samples in a response", (settings.length_s * rate) as usize, MAX_TAPS / 2)?;
    let bytes = 4.0 * rate * (settings.sweep_s + 3.0 * settings.length_s + 6.0) * (4 * settings.inputs() + 30) as f64;
    check_memory("one take", bytes, "shorten --sweep-s, or use fewer microphones at once")?;

    let (progress, mut measurement) = (terminal::interruptible()?, Measurement::open(&settings, folder)?);
    let takes_s = (settings.positions * settings.loudspeakers.len() * settings.take_frames()) as f64 / rate;
    terminal::note(format_args!(
        "Measuring {}. The sweeps take {:.0} s in all. Ctrl-C stops.",
        devices.describe(),
        takes_s
    ));
    let mut rig = DeviceRig::start(&devices, [settings.inputs(), settings.outputs()], &progress)?;
    let names: Vec<&str> = description.loudspeakers.iter().map(|loudspeaker| loudspeaker.name.as_str()).collect();
    let mut person = Person { settings: &settings, description: &description, progress: &progress };
    measurement.run(&names, &mut rig, &mut person, &progress).map_err(|error| match measurement.is_begun() {
        true => {
            Error::new(error.kind(), format!("{error}. What was measured is kept: the same command goes on from here"))
        }
        false => error,
    })?;
    drop(rig);
    let located = terminal::showing(&progress, || match arguments.layout {
        Some(_) => layout::finish(measurement, &description, folder, &progress),
        None => measurement.finish(&description, folder, &progress).map(|()| None),
    })?;
    located.map_or(Ok(()), terminal::print)?;
    terminal::print(format_args!("Wrote {}, a {}", folder.display(), check::room(&load_room(folder)?, &progress)?))?;
    if !arguments.room.has_zones() {
        terminal::note(format_args!(
            "note: all microphones are in one zone; share them out in {}",
            folder.join(ROOM_FILE).display()
        ));
    }
    Ok(())
}

impl Arguments {
    /// The playback's and the capture's, and the settings as far as they are known without the devices.
    fn channels(&self) -> Result<([ChannelList; 2], Settings)> {
        let numbers = |list: &ChannelList, flag: &str| {
            list.0
                .iter()
                .copied()
                .collect::<Option<Vec<usize>>>()
                .ok_or_else(|| Error::invalid(format!("channels count from 1; correct {flag}")))
        };
        let loopback = self.loopback.as_ref().map(|list| {
            <[usize; 2]>::try_from(numbers(list, "--loopback")?)
                .map_err(|_| Error::invalid("--loopback takes an output and an input; give two, as in 8,2"))
        });
        let settings = Settings {
            loudspeakers: numbers(&self.loudspeakers, "--loudspeakers")?,
            microphones: numbers(&self.microphones, "--microphones")?,
            loopback: loopback.transpose()?,
            reference: self.reference - 1,
            positions: self.positions,
            sample_rate: self.sample_rate,
            band_hz: self.band.as_ref().map_or([20.0, 20_000.0], |band| [band[0], band[1]]),
            sweep_s: self.sweep_s,
            length_s: self.length_s,
            level_db: self.level_db,
            has_one_clock: false,
        };
        if settings.reference >= settings.loudspeakers.len() {
            return Err(Error::invalid(format!(
                "--reference counts along --loudspeakers; give 1 to {}",
                settings.loudspeakers.len()
            )));
        }
        let lists = [(&self.loudspeakers, 0), (&self.microphones, 1)].map(|(list, side)| {
            ChannelList(list.0.iter().copied().chain(settings.loopback.map(|pair| Some(pair[side]))).collect())
        });
        lists[0]
            .check_distinct("--loudspeakers, with --loopback,")
            .and(lists[1].check_distinct("--microphones, with --loopback,"))?;
        Ok((lists, settings))
    }
}

struct Person<'a> {
    settings: &'a Settings,
    description: &'a Description,
    progress: &'a Progress,
}

impl Operator for Person<'_> {
    fn place(&mut self, position: usize) -> Result<()> {
        if self.settings.positions == 1 {
            return Ok(());
        }
        let first = position * self.settings.microphones.len();
        let zone = self
            .description
            .zones
            .iter()
            .find(|zone| zone.microphones.contains(&first) || zone.check_microphones.contains(&first));
        let zone = zone
            .filter(|_| self.description.zones.len() > 1)
            .map_or(String::new(), |zone| format!(", in {}", zone.name));
        terminal::note(format_args!(
            "Move to position {} of {}{zone}, step away, and press Enter",
            position + 1,
            self.settings.positions
        ));
        // On a thread of its own, since Ctrl-C does not end a read.
        let reader = thread::spawn(|| io::stdin().read_line(&mut String::new()).is_ok_and(|read| read > 0));
        while !reader.is_finished() {
            self.progress.check()?;
            thread::sleep(Duration::from_millis(20));
        }
        let ended = || {
            Error::new(
                ErrorKind::Io,
                "standard input has ended, so nobody can say when the microphone stands; run it in a terminal",
            )
        };
        reader.join().unwrap_or(false).then_some(()).ok_or_else(ended)
    }

    fn report(&mut self, line: String) {
        // A closed pipe is no reason to stop measuring.
        let _ = terminal::print(line);
    }

    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T {
        terminal::showing(self.progress, work)
    }
}

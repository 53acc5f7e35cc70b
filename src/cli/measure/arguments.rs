//! The flags of `measure`.

use std::path::PathBuf;

use soundzone_design::room::Room;
use soundzone_files::calibration::load_calibration;
use soundzone_host::measure::{Settings, USUAL_LENGTH_S, usual_sweep_s};
use soundzone_signal::{
    calibration::Calibration,
    channels::ChannelList,
    error::{Error, Result, count},
    limits::{MAX_CHANNELS, MAX_MICROPHONES},
};

use super::addition;
use crate::cli::{
    flags::{from_one_to, sample_rate, within},
    rig_flags::RigFlags,
    room_flags::RoomFlags,
};

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum StartOn {
    /// The microphones have been moved and stand still, or Enter is pressed
    Stillness,
    /// Enter is pressed
    Enter,
}

#[derive(clap::Args)]
pub struct Arguments {
    /// The room's folder, to write. An unfinished measurement in it goes on
    #[arg(short, long, value_name = "DIR")]
    pub output: PathBuf,
    /// The playback device's channel for each loudspeaker, such as 1-12
    #[arg(long, value_name = "LIST", required_unless_present = "add_to")]
    loudspeakers: Option<ChannelList>,
    /// The capture device's channel for each microphone
    #[arg(long, value_name = "LIST", default_value = "1")]
    microphones: ChannelList,
    /// Move the microphones through so many positions
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = from_one_to(MAX_MICROPHONES))]
    positions: usize,
    /// What starts each position after the first [default: stillness in a terminal, and else enter]
    #[arg(long, value_name = "EVENT")]
    pub start_on: Option<StartOn>,
    /// Write this measured room again, with the new positions after its own
    #[arg(long, value_name = "ROOM", conflicts_with_all = ["layout", "names", "sample_rate"])]
    pub add_to: Option<PathBuf>,
    /// The microphone's calibration file. Give one for each microphone, in their order
    #[arg(long, value_name = "FILE")]
    calibration: Vec<PathBuf>,
    /// A room, or a file of [[loudspeakers]], that gives their names, positions and bands. The microphones are then located
    #[arg(long, value_name = "ROOM")]
    pub layout: Option<PathBuf>,
    /// An output that is wired to an input, for the timing, such as 8,2
    #[arg(long, value_name = "OUT,IN")]
    loopback: Option<ChannelList>,
    /// Without a loopback, this loudspeaker gives the timing: its place in --loudspeakers
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = from_one_to(MAX_CHANNELS), conflicts_with = "loopback")]
    reference: usize,
    /// The sweep's band, in Hz [default: 20 20000]
    #[arg(long, num_args = 2, value_names = ["LOW", "HIGH"], action = clap::ArgAction::Set, value_parser = within(1.0, 1e6))]
    band: Option<Vec<f64>>,
    /// The sweep's length. Twice as long gives 3 dB less noise [default: five times --length-s, from 1 to 8]
    #[arg(long, value_name = "S", value_parser = within(0.5, 60.0))]
    sweep_s: Option<f64>,
    /// Play one sweep at a time, for loudspeakers that distort much
    #[arg(long)]
    no_overlap: bool,
    /// The responses' length: at least the room's reverberation time [default: 0.6]
    #[arg(long, value_name = "S", value_parser = within(0.01, 20.0))]
    length_s: Option<f64>,
    /// The sweep's peak level in dBFS, unless a microphone would clip
    #[arg(long, value_name = "DB", default_value_t = -20.0, allow_hyphen_values = true, value_parser = within(-70.0, 0.0))]
    level_db: f64,
    /// The rate to measure at, if the devices offer it
    #[arg(long, value_name = "HZ", default_value_t = 48_000, value_parser = sample_rate())]
    sample_rate: u32,
    #[command(flatten)]
    pub room: RoomFlags,
    #[command(flatten)]
    pub rig: RigFlags,
}

impl Arguments {
    /// The playback's and the capture's, and the settings as far as they are known without the devices. `earlier` is
    /// the room that is added to.
    pub fn channels(&self, earlier: Option<&Room>) -> Result<([ChannelList; 2], Settings)> {
        let loopback = self.loopback.as_ref().map(|list| {
            <[usize; 2]>::try_from(list.numbers("--loopback")?)
                .map_err(|_| Error::invalid("--loopback takes an output and an input; give two, as in 8,2"))
        });
        let given = self.loudspeakers.as_ref().map(|list| list.numbers("--loudspeakers")).transpose()?;
        let length_s = self.length_s.or(earlier.map(addition::length_s)).unwrap_or(USUAL_LENGTH_S);
        let settings = Settings {
            loudspeakers: match earlier {
                Some(room) => addition::channels(room, given)?,
                None => given.unwrap_or_default(),
            },
            microphones: self.microphones.numbers("--microphones")?,
            loopback: loopback.transpose()?,
            reference: self.reference - 1,
            positions: self.positions,
            sample_rate: earlier.map_or(self.sample_rate, Room::sample_rate),
            band_hz: self.band.as_ref().map_or([20.0, 20_000.0], |band| [band[0], band[1]]),
            sweep_s: self.sweep_s.unwrap_or(usual_sweep_s(length_s)),
            length_s,
            overlaps: !self.no_overlap,
            level_db: self.level_db,
            has_one_clock: false,
        };
        if settings.reference >= settings.loudspeakers.len() {
            return Err(Error::invalid(format!(
                "--reference counts along --loudspeakers; give 1 to {}",
                settings.loudspeakers.len()
            )));
        }
        let lists = [(&settings.loudspeakers, 0), (&settings.microphones, 1)].map(|(list, side)| {
            ChannelList(list.iter().copied().chain(settings.loopback.map(|pair| pair[side])).map(Some).collect())
        });
        lists[0]
            .check_distinct("--loudspeakers, with --loopback,")
            .and(lists[1].check_distinct("--microphones, with --loopback,"))?;
        Ok((lists, settings))
    }

    pub fn calibrations(&self) -> Result<Vec<Calibration>> {
        if ![0, self.microphones.0.len()].contains(&self.calibration.len()) {
            return Err(Error::invalid(format!(
                "--calibration names {} for {}; give it once for each microphone",
                count(self.calibration.len(), "file"),
                count(self.microphones.0.len(), "microphone")
            )));
        }
        self.calibration.iter().map(|path| load_calibration(path)).collect()
    }
}

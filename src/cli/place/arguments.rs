//! The flags of `soundzone place`.

use std::path::PathBuf;

use soundzone_placement::Method;
use soundzone_signal::{
    error::{Error, Result},
    limits::MAX_ROOM_LOUDSPEAKERS,
};

use crate::cli::flags::{from_one_to, positive};

#[derive(clap::Args)]
pub struct Arguments {
    /// A room, a preset, or an NPY array of [microphone, loudspeaker] with any frequencies last
    #[arg(value_name = "ROOM|TRANSFER.npy")]
    pub source: PathBuf,
    /// How to choose
    #[arg(long, value_enum, ignore_case = true, default_value = "eim")]
    pub method: Method,
    /// How many loudspeakers, and but for `zones` as many microphones
    #[arg(long, value_name = "K", value_parser = from_one_to(MAX_ROOM_LOUDSPEAKERS), required_if_eq("method", "zones"))]
    pub count: Option<usize>,
    /// Or as many as EIM needs to bring each candidate's error below this norm [default: 0.01]
    #[arg(long, value_name = "T", value_parser = positive, conflicts_with = "count")]
    pub tolerance: Option<f64>,
    #[command(flatten)]
    pub frequencies: Frequencies,
    /// For `zones`: loudspeakers to keep, by name or number
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    pub fixed: Vec<String>,
    /// For `reg+eimi` and `reg+chief`: microphones that are not on the outline
    #[arg(long, value_name = "N", default_value_t = 6)]
    pub interior: usize,
    /// For `random`, and for position errors
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
    /// Also score with errors of this standard deviation in every position
    #[arg(long, value_name = "M", value_parser = positive)]
    pub position_error_m: Option<f64>,
    /// For an array: an NPY array of each loudspeaker's x, y and any z
    #[arg(long, value_name = "FILE")]
    pub loudspeaker_positions: Option<PathBuf>,
    /// The same for its microphones
    #[arg(long, value_name = "FILE")]
    pub microphone_positions: Option<PathBuf>,
    /// For an array, in m/s [default: 343]
    #[arg(long, value_name = "C", value_parser = positive)]
    pub speed_of_sound: Option<f64>,
    /// Write the smaller room into this folder
    #[arg(short, long, value_name = "DIR")]
    pub output: Option<PathBuf>,
    /// Write the floor map and the plots here [default: placement.html in that folder]
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
    /// Print the choice as JSON
    #[arg(long)]
    pub json: bool,
}

const DEFAULT_BAND_HZ: [f64; 2] = [100.0, 1000.0];
const MAX_FREQUENCIES: usize = 10_000;

#[derive(clap::Args)]
pub struct Frequencies {
    /// Choose for these frequencies; for an array, they are those of its last axis
    #[arg(long, value_name = "HZ", value_delimiter = ',', value_parser = positive, conflicts_with = "band")]
    frequency: Vec<f64>,
    /// Or for this band [default for a room: 100 1000]
    #[arg(long, num_args = 2, value_names = ["LOW", "HIGH"], value_parser = positive, action = clap::ArgAction::Set)]
    band: Option<Vec<f64>>,
    /// The step through that band
    #[arg(long, value_name = "HZ", default_value_t = 20.0, value_parser = positive)]
    step_hz: f64,
}

impl Frequencies {
    /// An array has no `highest_hz`, and no default.
    pub fn list(&self, highest_hz: Option<f64>) -> Result<Vec<f64>> {
        let default = highest_hz.map(|hz| vec![DEFAULT_BAND_HZ[0].min(0.1 * hz), DEFAULT_BAND_HZ[1].min(0.9 * hz)]);
        let all: Vec<f64> = match self.band.clone().or(default).filter(|_| self.frequency.is_empty()) {
            Some(band) => (0..=MAX_FREQUENCIES)
                .map(|index| band[0] + index as f64 * self.step_hz)
                .take_while(|hz| *hz <= band[1] + 1e-6)
                .collect(),
            None => self.frequency.clone(),
        };
        let message = match highest_hz.filter(|highest_hz| all.iter().any(|hz| hz >= highest_hz)) {
            Some(highest_hz) => format!("its responses end at {highest_hz} Hz; give lower frequencies"),
            None if all.len() > MAX_FREQUENCIES => {
                format!("over {MAX_FREQUENCIES} frequencies are too many; raise --step-hz")
            }
            None if all.is_empty() && self.band.is_some() => "--band needs LOW below HIGH".into(),
            None => return Ok(all),
        };
        Err(Error::invalid(message))
    }
}

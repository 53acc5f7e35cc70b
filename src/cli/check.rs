//! `soundzone check`

use std::path::{Path, PathBuf};

use soundzone_control::listening::Plan;
use soundzone_design::{preset::Preset, room::Room, solver::check_size};
use soundzone_files::{
    document::{Document, Kind},
    filters::{load_filters, stated_inputs},
    preset::load_preset,
    room::{ROOM_FILE, load_room},
    wav::{WavReader, is_wav},
};
use soundzone_signal::{
    error::{Result, count},
    limits::MAX_CHANNELS,
    progress::Progress,
};

use super::{flags::from_one_to, terminal};

const MAX_LISTED: usize = 100;

#[derive(clap::Args)]
pub struct Arguments {
    /// A room's folder, a preset, a listening test or a filters file
    path: PathBuf,
    /// The input count of a filters file that does not state it
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_CHANNELS))]
    inputs: Option<usize>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let path = &arguments.path;
    let summary = if is_wav(path) {
        filters(path, arguments.inputs)?
    } else if is_test(path) {
        let plan = Plan::load(path)?;
        format!("listening test: {}, on {}", plan.names().join(", "), count(plan.material.len(), "file"))
    } else if is_room(path)? {
        room(&load_room(path)?, &terminal::interruptible()?)?
    } else {
        preset(&load_preset(path)?)?
    };
    terminal::print(format_args!("{} is a valid {summary}", path.display()))
}

fn is_test(path: &Path) -> bool {
    Document::read(path).and_then(|document| document.kind()).is_ok_and(|kind| kind == Some(Kind::ListeningTest))
}

pub fn is_room(path: &Path) -> Result<bool> {
    Ok(path.is_dir() || Document::read(path)?.kind()?.map_or(path.ends_with(ROOM_FILE), |kind| kind == Kind::Room))
}

fn filters(path: &Path, inputs: Option<usize>) -> Result<String> {
    if inputs.or(stated_inputs(&WavReader::open(path)?)).is_none() {
        terminal::note("warning: the file does not state its input count, so 1 is assumed; `run` will need --inputs");
    }
    let filters = load_filters(path, inputs.or(Some(1)))?;
    let wiring = if filters.wiring.is_unknown() { String::new() } else { format!(", for {}", filters.wiring) };
    Ok(format!("filters file: {filters:?}{wiring}"))
}

pub fn room(room: &Room, progress: &Progress) -> Result<String> {
    if !room.is_simulated() {
        // Only the samples themselves show a NaN.
        terminal::showing(progress, || room.whole_responses(progress))?;
    }
    let kind = if room.is_simulated() { "simulated" } else { "measured" };
    let (length, rate, names) = (room.response_length(), room.sample_rate(), room.loudspeaker_names());
    let mut text = format!(
        "room: {kind}, {length} samples at {rate} Hz\n  {}: {}",
        count(names.len(), "loudspeaker"),
        if names.len() > MAX_LISTED { format!("{} to {}", names[0], names[names.len() - 1]) } else { names.join(", ") }
    );
    text.extend((!room.wiring.is_unknown()).then(|| format!("\n  on {}", room.wiring)));
    for zone in &room.zones {
        let (design, check) =
            (count(zone.microphones.len(), "microphone"), count(zone.check_microphones.len(), "check microphone"));
        text += &format!("\n  zone {}: {design}, {check}", zone.name);
    }
    Ok(text)
}

fn preset(preset: &Preset) -> Result<String> {
    check_size(preset)?;
    let (taps, rate, delay) = (count(preset.taps(), "tap"), preset.sample_rate(), count(preset.delay(), "sample"));
    let mut text = format!("preset: {taps} at {rate} Hz, with a delay of {delay}\n");
    for (program, first) in preset.programs_with_inputs() {
        let inputs = program
            .inputs
            .iter()
            .zip(first + 1..)
            .map(|(input, number)| format!("{number} {}", input.describe(preset.room())));
        text += &format!(
            "  inputs for {}: {}\n",
            preset.room().zones[program.zone].name,
            inputs.collect::<Vec<String>>().join(", ")
        );
    }
    Ok(text + "Its " + &room(preset.room(), &terminal::interruptible()?)?)
}

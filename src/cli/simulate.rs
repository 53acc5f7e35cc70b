//! `soundzone simulate`

use std::path::PathBuf;

use soundzone_files::{folder::export_room, room::load_room};
use soundzone_signal::error::{Result, count};

use super::terminal;

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of a room with a [simulation] table
    room: PathBuf,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let room = load_room(&arguments.room)?;
    let progress = terminal::interruptible()?;
    terminal::showing(&progress, || export_room(&room, &arguments.output, &progress))?;
    terminal::print(format_args!(
        "Wrote {}: {}, {}, {} samples at {} Hz",
        arguments.output.display(),
        count(room.loudspeakers.len(), "loudspeaker"),
        count(room.microphones, "microphone"),
        room.response_length(),
        room.sample_rate()
    ))
}

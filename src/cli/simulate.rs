//! `soundzone simulate`

use std::path::PathBuf;

use super::terminal;
use crate::{
    error::{Result, count},
    room::Room,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The folder of a room with a [simulation] table
    room: PathBuf,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let room = Room::load(&arguments.room)?;
    let progress = terminal::interruptible()?;
    terminal::showing(&progress, || room.export(&arguments.output, &progress))?;
    terminal::print(format_args!(
        "Wrote {}: {}, {}, {} samples at {} Hz",
        arguments.output.display(),
        count(room.loudspeakers.len(), "loudspeaker"),
        count(room.microphones, "microphone"),
        room.response_length(),
        room.sample_rate()
    ))
}

//! `soundzone import`

use std::path::PathBuf;

use soundzone_design::room::Zone;
use soundzone_exchange::import::{Axis, Options, Pattern, import};
use soundzone_files::{
    inputs::check_not_read,
    room::{ROOM_FILE, load_room},
};
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use super::{
    check,
    room_flags::{Known, RoomFlags},
    terminal,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// WAV, MAT, NPY, NPZ, HDF5 or SOFA files, or a folder of them. Each plain WAV is one loudspeaker
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The room's folder, to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// What an array's axes are, in order. Several files make up the one that is not named
    #[arg(long, value_enum, value_delimiter = ',')]
    axes: Option<Vec<Axis>>,
    /// The responses' rate, where the file does not state it
    #[arg(long, value_name = "HZ", value_parser = super::flags::sample_rate())]
    sample_rate: Option<u32>,
    /// The array or cell to read, such as data.rir. Several, as A,B, become a zone each
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    variable: Vec<String>,
    /// How the files are named, such as ir_S{loudspeaker}_R{microphone}.wav; * stands for anything
    #[arg(long)]
    pattern: Option<Pattern>,
    #[command(flatten)]
    room: RoomFlags,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let options = Options {
        axes: arguments.axes.clone(),
        sample_rate: arguments.sample_rate,
        variables: arguments.variable.clone(),
        pattern: arguments.pattern.clone(),
        names: arguments.room.names.clone(),
    };
    let (folder, progress) = (&arguments.output, terminal::interruptible()?);
    let origins = terminal::showing(&progress, || {
        let (imported, shape) = import(&arguments.files, &options, &progress)?;
        let known = Known { names: &imported.names, parts: &imported.parts, temperature_c: imported.temperature_c };
        let mut description = arguments.room.describe(imported.loudspeakers(), shape.channels, &known)?;
        for (loudspeaker, position) in description.loudspeakers.iter_mut().zip(&imported.loudspeaker_positions) {
            loudspeaker.position = Some(*position);
        }
        (description.microphone_positions, description.is_replaceable) = (imported.microphone_positions.clone(), true);
        check_not_read(folder)?;
        warn_of_swapped_zones(&description.zones, &imported.parts, &progress);
        description.write(folder, shape, |index, writer| imported.write(index, shape, writer), &progress)?;
        let names: Vec<&str> = description.loudspeakers.iter().map(|loudspeaker| loudspeaker.name.as_str()).collect();
        Ok::<_, Error>(imported.origins(&names))
    })?;
    origins.into_iter().try_for_each(|origin| terminal::print(format_args!("Took {origin}")))?;
    let room = load_room(folder)?;
    terminal::print(format_args!("Wrote {}, a {}", folder.display(), check::room(&room, &progress)?))?;
    if room.zones.len() == 1 && !arguments.room.has_zones() {
        let path = folder.join(ROOM_FILE);
        terminal::note(format_args!(
            "note: all microphones are in one zone; share them out with --zone, or in {}",
            path.display()
        ));
    }
    Ok(())
}

/// A folder's `desk.npy` comes before its `sofa.npy`, whatever order `--zone` assumed.
fn warn_of_swapped_zones(zones: &[Zone], parts: &[(String, usize)], progress: &Progress) {
    let mut first = 0;
    for (name, size) in parts {
        let own = first..first + size;
        let is_elsewhere = |zone: &&Zone| {
            zone.name.eq_ignore_ascii_case(name) && !zone.microphones.iter().any(|index| own.contains(index))
        };
        if let Some(zone) = zones.iter().find(is_elsewhere) {
            progress.warn(format!(
                "{name:?} gave microphones {} to {}, but zone {:?} has none of those; check --zone",
                own.start + 1,
                own.end,
                zone.name
            ));
        }
        first = own.end;
    }
}

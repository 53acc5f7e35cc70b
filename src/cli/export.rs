//! `soundzone export`

use std::path::PathBuf;

use soundzone_exchange::convolvers::{Convolver, export};
use soundzone_files::{inputs::check_not_read, staged::write_folder};
use soundzone_player::source::{Source, SourceOptions};
use soundzone_signal::{error::Result, limits::MAX_CHANNELS};

use super::{flags::from_one_to, terminal};

#[derive(clap::Args)]
pub struct Arguments {
    /// A preset or a filters file
    source: PathBuf,
    /// The convolver to write for
    #[arg(long, value_enum)]
    to: Convolver,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The rate that the convolver will run at [default: the source's]
    #[arg(long, value_name = "HZ", value_parser = super::flags::sample_rate())]
    sample_rate: Option<u32>,
    /// The input count of a filters file that does not state it
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_CHANNELS))]
    inputs: Option<usize>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let source =
        Source::load(&arguments.source, &SourceOptions { inputs: arguments.inputs, ..SourceOptions::default() })?;
    let (folder, rate) = (&arguments.output, arguments.sample_rate.unwrap_or(source.sample_rate()));
    let (wiring, progress) = (source.wiring(), terminal::interruptible()?);
    let filters = terminal::showing(&progress, || source.into_playable(rate, &progress))?.filters;
    let title = format!("soundzone: {}", arguments.source.file_name().unwrap_or_default().to_string_lossy());
    let export = export(arguments.to, &filters, &title).map_err(|error| error.in_file(&arguments.source))?;
    export.file_names(&filters).iter().try_for_each(|name| check_not_read(&folder.join(name)))?;
    write_folder(folder, || export.stage(&filters, folder))?;
    if !wiring.channels.iter().copied().eq(0..wiring.channels.len()) {
        terminal::note(format_args!(
            "warning: the convolver's outputs are the loudspeakers in order; connect them to {wiring}, where the room has them"
        ));
    }
    terminal::print(format_args!("Wrote {}: {filters:?}\nIn that folder, run: {}", folder.display(), export.command))
}

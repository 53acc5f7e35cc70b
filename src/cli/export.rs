//! `soundzone export`

use std::path::PathBuf;

use super::{check_not_read, from_one_to, terminal};
use crate::{
    error::Result,
    formats::{
        convolvers::{Convolver, Export},
        staged::write_folder,
    },
    limits::MAX_CHANNELS,
    source::{Source, SourceOptions},
};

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
    #[arg(long, value_name = "HZ", value_parser = super::sample_rate())]
    sample_rate: Option<u32>,
    /// The input count of a filters file that does not state it
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_CHANNELS))]
    inputs: Option<usize>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let source =
        Source::load(&arguments.source, &SourceOptions { inputs: arguments.inputs, ..SourceOptions::default() })?;
    let (read, folder, rate) =
        (source.files(), &arguments.output, arguments.sample_rate.unwrap_or(source.sample_rate()));
    let progress = terminal::interruptible()?;
    let filters = terminal::showing(&progress, || source.into_playable(rate, &progress))?.filters;
    let title = format!("soundzone: {}", arguments.source.file_name().unwrap_or_default().to_string_lossy());
    let export = Export::new(arguments.to, &filters, &title).map_err(|error| error.in_file(&arguments.source))?;
    check_not_read(export.file_names(&filters).iter().map(|name| folder.join(name)), &read)?;
    write_folder(folder, || export.stage(&filters, folder))?;
    terminal::print(format_args!("Wrote {}: {filters:?}\nIn that folder, run: {}", folder.display(), export.command))
}

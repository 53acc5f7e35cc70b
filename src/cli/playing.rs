//! The flags that `render` and `run` share.

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use super::from_one_to;
use crate::{
    channels::{Content, InputMix},
    error::{Error, Result, count},
    limits::MAX_CHANNELS,
    source::{ProgramInputs, Source, SourceOptions},
};

#[derive(Default, clap::Args)]
pub struct Playing {
    /// Give this zone's sound on two channels, for headphones
    #[arg(long, value_name = "ZONE")]
    listen: Option<String>,
    /// The room in which to listen to a filters file; a preset has its own
    #[arg(long, requires = "listen")]
    room: Option<PathBuf>,
    /// The input count of a filters file that does not state it
    #[arg(long, value_name = "N", value_parser = from_one_to(MAX_CHANNELS))]
    inputs: Option<usize>,
    /// The layout in which each program's mix arrives, such as stereo,7.1
    #[arg(long, value_name = "LAYOUTS", value_enum, value_delimiter = ',')]
    content: Vec<Content>,
}

impl Playing {
    pub fn source_options(&self) -> SourceOptions {
        SourceOptions {
            inputs: self.inputs,
            listen: self.listen.clone(),
            room: self.room.clone(),
            ..SourceOptions::default()
        }
    }

    pub fn programs_and_mix(&self, source: &Source) -> Result<(Vec<ProgramInputs>, InputMix)> {
        let programs = source.programs(self.content.len().max(1));
        let inputs: Vec<Range<usize>> = programs.iter().map(|program| program.inputs.clone()).collect();
        let mix = InputMix::new(&inputs, &self.content).map_err(|error| error.in_file(source.path()))?;
        Ok((programs, mix))
    }

    /// Refuses an input file whose channels are not those that `mix` takes.
    pub fn check_file(&self, file: &Path, channels: usize, source: &Source, mix: &InputMix) -> Result<()> {
        if channels == mix.channels() {
            return Ok(());
        }
        let (has, source) = (count(channels, "channel"), source.path().display());
        let message = if self.content.is_empty() {
            let takes = count(mix.channels(), "input");
            format!(
                "it has {has}, but {source} takes {takes}; give one channel for each, or name a stereo or 7.1 mix with --content"
            )
        } else {
            format!("it has {has}, but {source} takes {} with this --content; change one of them", mix.channels())
        };
        Err(Error::invalid(message).in_file(file))
    }
}

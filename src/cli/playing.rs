//! The flags that `render` and `run` share.

use std::{
    ops::Range,
    path::{Path, PathBuf},
};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use soundzone_files::wav::WavReader;
use soundzone_player::{
    mix::{Content, InputMix, ProgramInputs},
    source::{Source, SourceOptions},
};
use soundzone_signal::{
    channel_mask::contradiction,
    error::{Error, Result, count},
    limits::MAX_CHANNELS,
};

use super::{flags::from_one_to, terminal};

fn layouts() -> impl TypedValueParser<Value = Content> {
    const LAYOUTS: [(Content, &str, &str); 4] = [
        (Content::Native, "native", "One channel for each of the program's inputs"),
        (Content::Stereo, "stereo", "For a 5.1 program: L and R, and the rest stay silent"),
        (Content::Surround51, "5.1", "Six channels, for a 5.1 program"),
        (Content::Surround71, "7.1", "For a 5.1 program: each surround gets its side and its back channel"),
    ];
    PossibleValuesParser::new(LAYOUTS.map(|(_, name, help)| PossibleValue::new(name).help(help))).map(|given| {
        LAYOUTS.iter().find(|(_, name, _)| *name == given).map_or(Content::Native, |(content, ..)| *content)
    })
}

#[derive(clap::Args)]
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
    #[arg(long, value_name = "LAYOUTS", value_parser = layouts(), value_delimiter = ',')]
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

    /// Refuses an input file whose channels are not those that `mix` takes, and warns of one that says they are others.
    pub fn check_file(&self, file: &Path, reader: &WavReader, source: &Source, mix: &InputMix) -> Result<()> {
        let (channels, programs) = (reader.shape().channels, source.programs(self.content.len().max(1)));
        if channels == mix.channels() {
            let names = source.input_names();
            let layout = |(index, program): (usize, &ProgramInputs)| {
                let content = self.content.get(index).or(self.content.first());
                content.and_then(|content| content.names()).unwrap_or_else(|| names[program.inputs.clone()].into())
            };
            let layouts: Vec<Vec<String>> = programs.iter().enumerate().map(layout).collect();
            if let Some(warning) = contradiction(reader.channel_mask(), &layouts) {
                terminal::note(format_args!("warning: {}: {warning}", file.display()));
            }
            return Ok(());
        }
        let (has, source) = (count(channels, "channel"), source.path().display());
        let inputs: Vec<Range<usize>> = programs.into_iter().map(|program| program.inputs).collect();
        let fits = |content: Content| InputMix::new(&inputs, &[content]).is_ok_and(|mix| mix.channels() == channels);
        let message = if self.content.is_empty() {
            let layout =
                [(Content::Stereo, "stereo"), (Content::Surround71, "7.1")].into_iter().find(|(own, _)| fits(*own));
            let other_way = layout.map_or(String::new(), |(_, name)| format!(", or add --content {name}"));
            format!(
                "it has {has}, but {source} takes {}; give one channel for each{other_way}",
                count(mix.channels(), "input")
            )
        } else {
            format!("it has {has}, but {source} takes {} with this --content; change one of them", mix.channels())
        };
        Err(Error::invalid(message).in_file(file))
    }
}

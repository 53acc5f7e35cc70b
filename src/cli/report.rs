//! `soundzone report`

use std::path::PathBuf;

use super::{design::Band, output::check_output, terminal};
use crate::{
    design::{design_from, responses_for},
    error::Result,
    formats::staged::StagedFile,
    preset::Preset,
    report::Report,
};

#[derive(clap::Args)]
pub struct Arguments {
    /// The presets to compare
    #[arg(required = true, value_name = "PRESET")]
    presets: Vec<PathBuf>,
    /// The page to write
    #[arg(short, long, value_name = "REPORT.html")]
    output: PathBuf,
    #[command(flatten)]
    band: Band,
    /// Map sweet spots at these frequencies [default: 125,250,500, or a preset's own tones]
    #[arg(long, value_name = "HZ", value_delimiter = ',', value_parser = super::positive)]
    tones_hz: Vec<f64>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let presets = arguments.presets.iter().map(Preset::load).collect::<Result<Vec<Preset>>>()?;
    let bands = presets.iter().map(|preset| arguments.band.for_preset(preset)).collect::<Result<Vec<_>>>()?;
    check_output(&arguments.output, "html")?;
    let (progress, mut report) = (terminal::interruptible()?, Report::default());
    report.tones_hz = arguments.tones_hz.clone();
    for (preset, band) in presets.iter().zip(bands) {
        terminal::showing(&progress, || {
            let responses = responses_for(preset, &progress)?;
            report.add(preset, &responses, &design_from(preset, &responses, &progress)?, band, &progress)
        })?;
    }
    StagedFile::save_text(&arguments.output, &report.html())?;
    terminal::print_written(&arguments.output, format_args!("Wrote {}", arguments.output.display()))
}

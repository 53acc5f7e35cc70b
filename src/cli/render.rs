//! `soundzone render`

use std::path::{Path, PathBuf};

use super::{MAX_BLOCK, check_output, from_one_to, terminal};
use crate::{
    engine::{Engine, EngineOptions},
    error::{Error, Result, count},
    formats::wav::{Shape, WavReader, WavWriter},
    progress::Progress,
    source::{Playable, Source, SourceOptions},
};

#[derive(clap::Args)]
pub struct Arguments {
    /// A preset or a filters file
    source: PathBuf,
    /// One channel for each input: the programs' inputs, in order
    #[arg(value_name = "IN.wav")]
    input: PathBuf,
    /// Gets one channel for each loudspeaker, as 32-bit float
    #[arg(value_name = "OUT.wav")]
    output: PathBuf,
    /// Frames in each call of the engine
    #[arg(long, value_name = "N", default_value_t = 4096, value_parser = from_one_to(MAX_BLOCK))]
    block: usize,
    #[command(flatten)]
    listening: Listening,
    /// Use the preset's plain routing, to hear what the design changes
    #[arg(long)]
    unprocessed: bool,
}

#[derive(clap::Args)]
pub struct Listening {
    /// Give this zone's sound on two channels, for headphones
    #[arg(long, value_name = "ZONE")]
    pub listen: Option<String>,
    /// The room in which to listen to a filters file; a preset has its own
    #[arg(long, requires = "listen")]
    pub room: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut reader = WavReader::open(&arguments.input)?;
    let Shape { sample_rate, channels, .. } = reader.shape();
    let Listening { listen, room } = &arguments.listening;
    let options = SourceOptions {
        inputs: Some(channels),
        listen: listen.clone(),
        room: room.clone(),
        unprocessed: arguments.unprocessed,
    };
    let source = Source::load(&arguments.source, &options)?;
    check_channels(&arguments.input, channels, &source)?;
    check_output(&arguments.output, &[source.files(), vec![arguments.input.clone()]].concat())?;
    if source.sample_rate() != sample_rate {
        terminal::note(format_args!(
            "note: the filters are made for the input's {sample_rate} Hz, not {} Hz",
            source.sample_rate()
        ));
    }

    let progress = terminal::interruptible()?;
    let (shape, peak, bad_samples) = terminal::showing(&progress, || {
        let Playable { filters, lead_in, .. } = source.into_playable(sample_rate, &progress)?;
        let options = EngineOptions { block: arguments.block, ..EngineOptions::default() };
        let (mut engine, handle) = Engine::new(&filters, &options).map_err(|error| error.in_file(&arguments.source))?;
        let frames = match reader.shape().frames {
            0 => 0,
            frames => frames + (filters.taps() - 1 - lead_in) as u64,
        };
        drop(filters);
        let shape = Shape { sample_rate, channels: engine.loudspeakers(), frames };
        let mut writer = WavWriter::create(&arguments.output, shape, None)?;
        let peak = stream(
            &mut reader,
            &mut engine,
            &mut writer,
            lead_in as u64..lead_in as u64 + frames,
            arguments.block,
            &progress,
        )?;
        writer.close()?.commit().map(|()| (shape, peak, handle.bad_samples()))
    })?;

    if bad_samples > 0 {
        let samples = count(bad_samples as usize, "NaN or infinite sample");
        terminal::note(format_args!("warning: {}: {samples} became silence", arguments.input.display()));
    }
    let peak_db = 20.0 * peak.log10();
    if peak > 1.0 {
        terminal::note(format_args!(
            "warning: the output peaks at {peak_db:+.1} dBFS; the file holds that, but a device would clip it"
        ));
    }
    let (path, channels, seconds) =
        (arguments.output.display(), count(shape.channels, "channel"), shape.frames as f64 / f64::from(sample_rate));
    terminal::print_written(
        &arguments.output,
        format_args!("Wrote {path}: {channels}, {seconds:.2} s at {sample_rate} Hz, peak {peak_db:.1} dBFS"),
    )
}

pub fn check_channels(input: &Path, channels: usize, source: &Source) -> Result<()> {
    if channels == source.inputs() {
        return Ok(());
    }
    let (has, takes) = (count(channels, "channel"), count(source.inputs(), "input"));
    let message =
        format!("it has {has}, but {} takes {takes}; give a file with one channel for each", source.path().display());
    Err(Error::invalid(message).in_file(input))
}

/// Writes the `kept` frames of the engine's output, and gives their peak.
fn stream(
    reader: &mut WavReader,
    engine: &mut Engine,
    writer: &mut WavWriter,
    kept: std::ops::Range<u64>,
    block: usize,
    progress: &Progress,
) -> Result<f32> {
    let (inputs, outputs) = (engine.inputs(), engine.loudspeakers());
    let (mut input, mut output) = (vec![0.0; block * inputs], vec![0.0; block * outputs]);
    let mut peak: f32 = 0.0;
    progress.begin("rendering", kept.end as usize);
    for start in (0..kept.end).step_by(block) {
        let read = reader.read(&mut input)?;
        input[read * inputs..].fill(0.0);
        engine.process(&input, &mut output);
        let [first, end] = [kept.start, kept.end].map(|frame| frame.saturating_sub(start).min(block as u64) as usize);
        let samples = &output[first * outputs..end * outputs];
        peak = peak.max(crate::level::peak(samples));
        writer.write(samples)?;
        progress.advance(block)?;
    }
    Ok(peak)
}

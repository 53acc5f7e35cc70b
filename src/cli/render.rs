//! `soundzone render`

use std::{ops::Range, path::PathBuf};

use soundzone_engine::{Engine, EngineOptions, Preparer, limiter::Limiter};
use soundzone_files::wav::{Shape, WavReader, WavWriter};
use soundzone_player::{
    chain::{Chain, Glides},
    source::{Source, SourceOptions},
};
use soundzone_signal::{
    error::{Result, count},
    level::peak,
    progress::Progress,
};

use super::{
    flags::{Cache, MAX_BLOCK, Threads, from_one_to},
    output::check_output,
    playing::Playing,
    terminal,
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
    playing: Playing,
    #[command(flatten)]
    threads: Threads,
    #[command(flatten)]
    cache: Cache,
    /// Keep the output within full scale, as `run` does
    #[arg(long)]
    limiter: bool,
    /// Use the preset's plain routing, to hear what the design changes
    #[arg(long)]
    unprocessed: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let mut reader = WavReader::open(&arguments.input)?;
    let Shape { sample_rate, channels, .. } = reader.shape();
    let options = SourceOptions {
        unprocessed: arguments.unprocessed,
        cache: arguments.cache.folder(),
        assumed_inputs: Some(channels),
        ..arguments.playing.source_options()
    };
    let source = Source::load(&arguments.source, &options)?;
    let (_, mix) = arguments.playing.programs_and_mix(&source)?;
    arguments.playing.check_file(&arguments.input, &reader, &source, &mix)?;
    check_output(&arguments.output, "wav")?;
    if source.sample_rate() != sample_rate {
        terminal::note(format_args!(
            "note: the filters are made for the input's {sample_rate} Hz, not {} Hz",
            source.sample_rate()
        ));
    }

    let progress = terminal::interruptible()?;
    let (shape, (peak, least_gain), bad_samples) = terminal::showing(&progress, || {
        let playable = source.into_playable(sample_rate, &progress)?;
        let options = EngineOptions {
            block: arguments.block,
            threads: arguments.threads.threads,
            real_time: false,
            ..EngineOptions::default()
        };
        let (filters, room, lead_in) = (&playable.filters, playable.room.as_ref(), playable.lead_in);
        let (engine, switcher) = Preparer::new(filters, room, filters.taps(), &options)
            .and_then(|preparer| Engine::prepared(&preparer, &preparer.prepare(filters, room)?))
            .map_err(|error| error.in_file(&arguments.source))?;
        let frames = match reader.shape().frames {
            0 => 0,
            frames => frames + playable.tail() as u64,
        };
        drop(playable);
        let shape = Shape { sample_rate, channels: engine.loudspeakers(), frames };
        let late =
            (lead_in + engine.latency() + if arguments.limiter { Limiter::delay(sample_rate) } else { 0 }) as u64;
        let limiter = arguments.limiter.then(|| Limiter::new(shape.channels, sample_rate));
        let mut chain = Chain::new(&mix, engine, limiter, arguments.block);
        chain.is_metering = false;
        let mut writer = WavWriter::create(&arguments.output, shape, None)?;
        let levels = stream(&mut chain, &mut reader, &mut writer, late..late + frames, arguments.block, &progress)?;
        writer.close()?.commit().map(|()| (shape, levels, switcher.bad_samples()))
    })?;

    if least_gain < 1.0 {
        terminal::note(format_args!("note: the limiter took off up to {:.1} dB", -20.0 * least_gain.log10()));
    }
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

/// Writes the `kept` frames of the output. Gives their peak, and the limiter's least gain.
fn stream(
    chain: &mut Chain,
    reader: &mut WavReader,
    writer: &mut WavWriter,
    kept: Range<u64>,
    block: usize,
    progress: &Progress,
) -> Result<(f32, f32)> {
    let (channels, outputs, glides) = (reader.shape().channels, chain.engine.loudspeakers(), Glides::unity());
    let (mut highest, mut least_gain) = (0.0f32, 1.0f32);
    progress.begin("rendering", kept.end as usize);
    for start in (0..kept.end).step_by(block) {
        let read = reader.read(chain.arriving(block))?;
        chain.arriving(block)[read * channels..].fill(0.0);
        least_gain = least_gain.min(chain.process(&glides, block).least_gain);
        let [first, end] = [kept.start, kept.end].map(|frame| frame.saturating_sub(start).min(block as u64) as usize);
        let samples = &chain.output(end)[first * outputs..];
        highest = highest.max(peak(samples));
        writer.write(samples)?;
        progress.advance(block)?;
    }
    Ok((highest, least_gain))
}

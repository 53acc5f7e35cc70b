//! A filters file: a WAV file with a channel for each loudspeaker, and one input's filters after another's.

use std::path::Path;

use soundzone_signal::{
    engine_kind::EngineKind,
    error::{Error, Result, count},
    filters::Filters,
    limits::{MAX_CHANNELS, check_count},
};

use crate::{
    wav::{Info, Shape, WavReader, WavWriter},
    wiring,
};

/// Stands in the comment of a file for a framed engine, between the engine's name and its delay.
const DELAY_MARK: &str = ", delay in samples: ";
/// Opens the source field of a file that says where its loudspeakers are plugged in. TOML follows.
const WIRING_MARK: &str = "# soundzone wiring\n";

/// `inputs` is used only when the file does not state its input count.
pub fn load_filters(path: impl AsRef<Path>, inputs: Option<usize>) -> Result<Filters> {
    let path = path.as_ref();
    let mut reader = WavReader::open(path)?;
    let mut filters = shaped_like(&reader, inputs).map_err(|error| error.in_file(path))?;
    let (loudspeakers, taps) = (filters.loudspeakers(), filters.taps());
    for rows in filters.values_mut().chunks_mut(loudspeakers * taps) {
        reader.read_rows(taps, rows, taps)?;
    }
    filters.check_values().map_err(|error| error.in_file(path))?;
    Ok(filters)
}

fn shaped_like(reader: &WavReader, inputs: Option<usize>) -> Result<Filters> {
    let Shape { sample_rate, channels, frames } = reader.shape();
    let inputs = stated_inputs(reader).or(inputs).ok_or_else(|| {
        Error::invalid("its IKEY field does not state an input count; give one with `inputs`").about_option("inputs")
    })?;
    check_count("inputs", inputs, MAX_CHANNELS)?;
    if frames % inputs as u64 != 0 {
        return Err(Error::invalid(format!(
            "its {frames} frames do not divide into filters for {}; check the input count, and for a stereo or other FIR with one filter in each channel, see docs/commands.md",
            count(inputs, "input")
        )));
    }
    let taps = usize::try_from(frames / inputs as u64).unwrap_or(usize::MAX);
    let (engine, delay) = stated_engine(reader.info(), taps)?;
    let wiring = reader.info().source.as_ref().and_then(|source| source.strip_prefix(WIRING_MARK)).map(|text| {
        wiring::from_toml(text, channels)
            .ok_or_else(|| Error::invalid("the wiring that it records does not fit its channels; design it again"))
    });
    let wiring = wiring.transpose()?.unwrap_or_default();
    let mut filters = Filters::silent(sample_rate, inputs, channels, taps)?.for_engine(engine, delay);
    filters.wiring = wiring;
    Ok(filters)
}

fn stated_engine(info: &Info, taps: usize) -> Result<(EngineKind, usize)> {
    let stated = info.comment.as_ref().and_then(|comment| comment.strip_prefix("soundzone ")?.split_once(DELAY_MARK));
    let Some((name, delay)) = stated else { return Ok(Default::default()) };
    let engine = EngineKind::named(&name.to_lowercase())?;
    match delay.parse() {
        Ok(delay) if delay < taps && engine.fitting_taps(taps) == taps => Ok((engine, delay)),
        _ => Err(Error::invalid(format!(
            "it is marked for {name}, but its length or delay does not fit that; design it again"
        ))),
    }
}

/// If it fails, an existing file stays whole.
pub fn save_filters(filters: &Filters, path: impl AsRef<Path>) -> Result<()> {
    let (channels, taps, engine) = (filters.loudspeakers(), filters.taps(), filters.engine());
    let shape = Shape { sample_rate: filters.sample_rate(), channels, frames: (filters.inputs() * taps) as u64 };
    let comment = format!("soundzone {}{DELAY_MARK}{}", engine.name().to_uppercase(), filters.engine_delay());
    let info = Info {
        keywords: Some(filters.inputs().to_string()),
        comment: (engine != EngineKind::default()).then_some(comment),
        source: (!filters.wiring.is_unknown()).then(|| format!("{WIRING_MARK}{}", wiring::to_toml(&filters.wiring))),
    };
    let mut writer = WavWriter::create(path.as_ref(), shape, Some(&info))?;
    for rows in filters.values().chunks(channels * taps) {
        writer.write_rows(rows)?;
    }
    writer.close()?.commit()
}

/// `IKEY` holds keywords in other files, so text that is no number states nothing.
pub fn stated_inputs(reader: &WavReader) -> Option<usize> {
    reader.info().keywords.as_ref()?.parse().ok()
}

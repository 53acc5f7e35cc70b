//! The files that another convolver gets, whichever it is.

use std::path::Path;

use soundzone_files::{
    mark::checksum,
    staged::{ClosedFile, StagedFile},
    wav::{Shape, WavWriter},
};
use soundzone_signal::{
    error::{Error, Result},
    filters::Filters,
    level::peak,
};

/// In each configuration's last line, before the checksum of the lines above as they were written.
const MARK: &str = "soundzone keeps your edits for as long as this line stays: ";

/// What one convolver gets.
pub struct Export {
    pub texts: Vec<(&'static str, String)>,
    /// Whether each input's filters go into a WAV file, or each path's into a raw one.
    pub is_raw: bool,
    /// To be run in the folder.
    pub command: &'static str,
}

impl Export {
    pub fn file_names(&self, filters: &Filters) -> Vec<String> {
        let data: Vec<String> = if self.is_raw {
            paths(filters).map(raw_name).collect()
        } else {
            (0..filters.inputs()).map(wav_name).collect()
        };
        data.into_iter().chain(self.texts.iter().map(|(name, _)| name.to_string())).collect()
    }

    pub fn stage(&self, filters: &Filters, folder: &Path) -> Result<Vec<ClosedFile>> {
        let raw = |[input, output]: [usize; 2]| {
            let mut file = StagedFile::create(&folder.join(raw_name([input, output])))?;
            file.write(&filters.filter(input, output).iter().flat_map(|tap| tap.to_le_bytes()).collect::<Vec<u8>>())?;
            file.close()
        };
        let wav = |input: usize| {
            let shape = Shape {
                sample_rate: filters.sample_rate(),
                channels: filters.loudspeakers(),
                frames: filters.taps() as u64,
            };
            let mut writer = WavWriter::create(&folder.join(wav_name(input)), shape, None)?;
            writer.write_rows(
                &(0..shape.channels).flat_map(|output| filters.filter(input, output)).copied().collect::<Vec<f32>>(),
            )?;
            writer.close()
        };
        let texts = self.texts.iter().filter_map(|(name, text)| stage_text(&folder.join(name), text).transpose());
        let texts = texts.collect::<Result<Vec<ClosedFile>>>()?;
        let data: Result<Vec<ClosedFile>> =
            if self.is_raw { paths(filters).map(raw).collect() } else { (0..filters.inputs()).map(wav).collect() };
        Ok(data?.into_iter().chain(texts).collect())
    }
}

/// `None` if the file there is this text, with or without the user's edits.
fn stage_text(path: &Path, text: &str) -> Result<Option<ClosedFile>> {
    let sum = checksum(text);
    if path.exists() {
        let old = std::fs::read_to_string(path).unwrap_or_default();
        if old.contains(&format!("{MARK}{sum}")) {
            return Ok(None);
        }
        let above = old.trim_end().rfind('\n').map_or("", |end| &old[..=end]);
        if !old[above.len()..].contains(&format!("{MARK}{}", checksum(above))) {
            let message =
                "it has been edited, and the new filters need another; move it away, or choose another folder";
            return Err(Error::invalid(message).in_file(path));
        }
    }
    let (open, close) = if text.starts_with("<?xml") { ("<!--", " -->") } else { ("#", "") };
    StagedFile::with_text(path, &format!("{text}{open} {MARK}{sum}{close}\n"))?.close().map(Some)
}

/// The inputs and loudspeakers that a filter joins. A matrix of zeros keeps its first, as none may be empty.
pub fn paths(filters: &Filters) -> impl Iterator<Item = [usize; 2]> + use<> {
    let every = (0..filters.inputs()).flat_map(|input| (0..filters.loudspeakers()).map(move |output| [input, output]));
    let sounding: Vec<[usize; 2]> =
        every.filter(|[input, output]| peak(filters.filter(*input, *output)) > 0.0).collect();
    (if sounding.is_empty() { vec![[0, 0]] } else { sounding }).into_iter()
}

pub fn wav_name(input: usize) -> String {
    format!("input-{}.wav", input + 1)
}

pub fn raw_name([input, output]: [usize; 2]) -> String {
    format!("input-{}-loudspeaker-{}.raw", input + 1, output + 1)
}

pub fn check_limit(convolver: &str, noun: &str, number: usize, most: usize) -> Result<()> {
    if number <= most {
        return Ok(());
    }
    Err(Error::too_large(format!(
        "it has {number} {noun}, and {convolver} takes at most {most}; use fewer, or export --to camilladsp"
    )))
}

//! The designed matrix, and its file.

use std::{fmt, path::Path};

use crate::{
    error::{Error, Result, count},
    formats::wav::{Shape, WavReader, WavWriter},
    level::peak,
    limits::{MAX_CHANNELS, MAX_TAPS, check_count, check_memory, check_sample_rate},
    resample::resample_responses,
};

/// With input at the engine's own bound, a gain beyond this could overflow a sum.
const MAX_TAP: f32 = 1e12;

/// One FIR filter from each input to each loudspeaker. Indices count from 0.
#[derive(Clone, PartialEq)]
pub struct Filters {
    sample_rate: u32,
    inputs: usize,
    loudspeakers: usize,
    taps: usize,
    /// `[input][loudspeaker][tap]`
    values: Vec<f32>,
}

impl Filters {
    /// A matrix of zeros, to fill through [`Self::filter_mut`].
    pub fn silent(sample_rate: u32, inputs: usize, loudspeakers: usize, taps: usize) -> Result<Self> {
        check_sample_rate(sample_rate)?;
        check_count("inputs", inputs, MAX_CHANNELS)?;
        check_count("loudspeakers", loudspeakers, MAX_CHANNELS)?;
        check_count("taps", taps, MAX_TAPS)?;
        let job = format!("a matrix of {inputs} × {loudspeakers} × {taps} taps");
        check_memory(&job, 4.0 * (inputs * loudspeakers) as f64 * taps as f64, "use fewer taps or channels")?;
        Ok(Self { sample_rate, inputs, loudspeakers, taps, values: vec![0.0; inputs * loudspeakers * taps] })
    }

    /// Reads a filters file. `inputs` is used only when the file does not state its input count.
    pub fn load(path: impl AsRef<Path>, inputs: Option<usize>) -> Result<Self> {
        let path = path.as_ref();
        let mut reader = WavReader::open(path)?;
        let mut filters = Self::shaped_like(&reader, inputs).map_err(|error| error.in_file(path))?;
        let taps = filters.taps;
        for rows in filters.values.chunks_mut(filters.loudspeakers * taps) {
            reader.read_rows(taps, rows, taps)?;
        }
        filters.check_values().map_err(|error| error.in_file(path))?;
        Ok(filters)
    }

    pub(crate) fn check_values(&self) -> Result<()> {
        let Some(path) = self.values.chunks(self.taps).position(|filter| peak(filter) > MAX_TAP) else { return Ok(()) };
        let (input, loudspeaker) = (path / self.loudspeakers + 1, path % self.loudspeakers + 1);
        Err(Error::invalid(format!(
            "the filter from input {input} to loudspeaker {loudspeaker} holds NaN or a value beyond {MAX_TAP:e}; make the filters again"
        )))
    }

    fn shaped_like(reader: &WavReader, inputs: Option<usize>) -> Result<Self> {
        let Shape { sample_rate, channels, frames } = reader.shape();
        let inputs = stated_inputs(reader)
            .or(inputs)
            .ok_or_else(|| Error::invalid("its IKEY field does not state an input count; give one with --inputs"))?;
        check_count("inputs", inputs, MAX_CHANNELS)?;
        if frames % inputs as u64 != 0 {
            return Err(Error::invalid(format!(
                "its {frames} frames do not divide into filters for {}; check the input count",
                count(inputs, "input")
            )));
        }
        Self::silent(sample_rate, inputs, channels, usize::try_from(frames / inputs as u64).unwrap_or(usize::MAX))
    }

    /// Writes a filters file. If that fails, an existing file stays whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let shape = Shape {
            sample_rate: self.sample_rate,
            channels: self.loudspeakers,
            frames: (self.inputs * self.taps) as u64,
        };
        let mut writer = WavWriter::create(path.as_ref(), shape, Some(&self.inputs.to_string()))?;
        for rows in self.values.chunks(self.loudspeakers * self.taps) {
            writer.write_rows(rows)?;
        }
        writer.close()?.commit()
    }

    /// In Hz.
    pub fn sample_rate(&self) -> u32 {
        self.sample_rate
    }

    /// The number of input channels.
    pub fn inputs(&self) -> usize {
        self.inputs
    }

    /// The number of output channels.
    pub fn loudspeakers(&self) -> usize {
        self.loudspeakers
    }

    /// The length of each filter.
    pub fn taps(&self) -> usize {
        self.taps
    }

    /// The filter from `input` to `loudspeaker`. Panics if either is out of range.
    pub fn filter(&self, input: usize, loudspeaker: usize) -> &[f32] {
        &self.values[self.start(input, loudspeaker)..][..self.taps]
    }

    /// The filter from `input` to `loudspeaker`. Panics if either is out of range.
    pub fn filter_mut(&mut self, input: usize, loudspeaker: usize) -> &mut [f32] {
        let start = self.start(input, loudspeaker);
        &mut self.values[start..][..self.taps]
    }

    fn start(&self, input: usize, loudspeaker: usize) -> usize {
        assert!(input < self.inputs && loudspeaker < self.loudspeakers, "no filter from {input} to {loudspeaker}");
        (input * self.loudspeakers + loudspeaker) * self.taps
    }

    /// The same frequency response at another rate, and the samples of delay that this adds.
    pub(crate) fn at_rate(self, sample_rate: u32) -> Result<(Self, usize)> {
        if sample_rate == self.sample_rate {
            return Ok((self, 0));
        }
        let resampled = resample_responses(&self.values, self.taps, self.sample_rate, sample_rate)?;
        Ok((Self { sample_rate, taps: resampled.length, values: resampled.rows, ..self }, resampled.lead_in))
    }
}

/// `IKEY` holds keywords in other files, so text that is no number states nothing.
pub(crate) fn stated_inputs(reader: &WavReader) -> Option<usize> {
    reader.keywords()?.parse().ok()
}

impl fmt::Debug for Filters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (inputs, loudspeakers) = (count(self.inputs, "input"), count(self.loudspeakers, "loudspeaker"));
        write!(formatter, "{inputs}, {loudspeakers}, {} at {} Hz", count(self.taps, "tap"), self.sample_rate)
    }
}

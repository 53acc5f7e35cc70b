//! The designed matrix, and its file.

use std::{fmt, path::Path};

use crate::{
    error::{Error, Result, count},
    formats::wav::{Info, Shape, WavReader, WavWriter},
    level::peak,
    limits::{MAX_CHANNELS, MAX_TAPS, check_count, check_sample_rate},
    memory::check_memory,
    resample::{resample_responses, samples_at},
    wiring::Wiring,
};

/// With input at the engine's own bound, a gain beyond this could overflow a sum.
const MAX_TAP: f32 = 1e12;
/// Opens the comment of a file for the WOLA engine. The delay follows.
const WOLA_MARK: &str = "soundzone WOLA, delay in samples: ";
/// Opens the source field of a file that says where its loudspeakers are plugged in. TOML follows.
const WIRING_MARK: &str = "# soundzone wiring\n";

/// One FIR filter from each input to each loudspeaker. Indices count from 0.
#[derive(Clone, PartialEq)]
pub struct Filters {
    sample_rate: u32,
    inputs: usize,
    loudspeakers: usize,
    taps: usize,
    /// Set for the WOLA engine. Such filters have time zero in their middle, and it adds this delay.
    wola_delay: Option<usize>,
    /// Of the room that they were designed for.
    pub(crate) wiring: Wiring,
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
        Ok(Self {
            sample_rate,
            inputs,
            loudspeakers,
            taps,
            wola_delay: None,
            wiring: Wiring::default(),
            values: vec![0.0; inputs * loudspeakers * taps],
        })
    }

    /// With a delay, which must be less than their even length, they are for the WOLA engine.
    pub(crate) fn for_wola(self, wola_delay: Option<usize>) -> Self {
        Self { wola_delay, ..self }
    }

    pub(crate) fn wola_delay(&self) -> Option<usize> {
        self.wola_delay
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
        let taps = usize::try_from(frames / inputs as u64).unwrap_or(usize::MAX);
        let delay = reader.info().comment.as_ref().and_then(|comment| comment.strip_prefix(WOLA_MARK)).map(|text| {
            let delay = text.parse().ok().filter(|delay| *delay < taps && taps.is_multiple_of(2));
            delay.ok_or_else(|| {
                Error::invalid("it is marked for WOLA, but its length or delay does not fit that; design it again")
            })
        });
        let wiring = reader.info().source.as_ref().and_then(|source| source.strip_prefix(WIRING_MARK)).map(|text| {
            Wiring::from_toml(text, channels)
                .ok_or_else(|| Error::invalid("the wiring that it records does not fit its channels; design it again"))
        });
        let (wola_delay, wiring) = (delay.transpose()?, wiring.transpose()?.unwrap_or_default());
        Ok(Self { wola_delay, wiring, ..Self::silent(sample_rate, inputs, channels, taps)? })
    }

    /// Writes a filters file. If that fails, an existing file stays whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let shape = Shape {
            sample_rate: self.sample_rate,
            channels: self.loudspeakers,
            frames: (self.inputs * self.taps) as u64,
        };
        let info = Info {
            keywords: Some(self.inputs.to_string()),
            comment: self.wola_delay.map(|delay| format!("{WOLA_MARK}{delay}")),
            source: (!self.wiring.is_unknown()).then(|| format!("{WIRING_MARK}{}", self.wiring.to_toml())),
        };
        let mut writer = WavWriter::create(path.as_ref(), shape, Some(&info))?;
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
        if let Some(delay) = self.wola_delay {
            let scaled = |samples: usize| samples_at(samples, self.sample_rate, sample_rate);
            let (taps, middle) =
                (scaled(self.taps).max(1).next_multiple_of(2), resampled.lead_in + scaled(self.taps / 2));
            let centred = resampled.rows.chunks(resampled.length).flat_map(|row| {
                (0..taps).map(move |tap| {
                    (middle + tap).checked_sub(taps / 2).and_then(|at| row.get(at)).map_or(0.0, |tap| *tap)
                })
            });
            let wola_delay = Some(scaled(delay).min(taps - 1));
            return Ok((Self { sample_rate, taps, wola_delay, values: centred.collect(), ..self }, 0));
        }
        Ok((Self { sample_rate, taps: resampled.length, values: resampled.rows, ..self }, resampled.lead_in))
    }
}

/// `IKEY` holds keywords in other files, so text that is no number states nothing.
pub(crate) fn stated_inputs(reader: &WavReader) -> Option<usize> {
    reader.info().keywords.as_ref()?.parse().ok()
}

impl fmt::Debug for Filters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (inputs, loudspeakers) = (count(self.inputs, "input"), count(self.loudspeakers, "loudspeaker"));
        write!(formatter, "{inputs}, {loudspeakers}, {} at {} Hz", count(self.taps, "tap"), self.sample_rate)?;
        formatter.write_str(if self.wola_delay.is_some() { ", for WOLA" } else { "" })
    }
}

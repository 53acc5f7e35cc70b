//! The designed matrix.

use std::fmt;

use crate::{
    engine_kind::EngineKind,
    error::{Error, Result, count},
    level::peak,
    limits::{MAX_CHANNELS, MAX_TAPS, check_count, check_sample_rate},
    memory::check_memory,
    resample::{resample_responses, samples_at},
    wiring::Wiring,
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
    engine: EngineKind,
    engine_delay: usize,
    /// Of the room that they were designed for.
    pub wiring: Wiring,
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
            engine: EngineKind::default(),
            engine_delay: 0,
            wiring: Wiring::default(),
            values: vec![0.0; inputs * loudspeakers * taps],
        })
    }

    /// A framed engine needs a `delay` that is less than their even length. Any other finds it in the taps.
    pub fn for_engine(self, engine: EngineKind, delay: usize) -> Self {
        Self { engine, engine_delay: if engine.is_framed() { delay } else { 0 }, ..self }
    }

    /// Zeros for the same engine and rate.
    pub fn silent_like(&self, inputs: usize, loudspeakers: usize, taps: usize) -> Result<Self> {
        Ok(Self::silent(self.sample_rate, inputs, loudspeakers, taps)?.for_engine(self.engine, self.engine_delay))
    }

    pub fn engine(&self) -> EngineKind {
        self.engine
    }

    /// The samples of the preset's delay that the taps do not hold, so that the engine must add them.
    pub fn engine_delay(&self) -> usize {
        self.engine_delay
    }

    /// All taps, as `[input][loudspeaker][tap]`.
    pub fn values(&self) -> &[f32] {
        &self.values
    }

    pub fn values_mut(&mut self) -> &mut [f32] {
        &mut self.values
    }

    pub fn check_values(&self) -> Result<()> {
        let Some(path) = self.values.chunks(self.taps).position(|filter| peak(filter) > MAX_TAP) else { return Ok(()) };
        let (input, loudspeaker) = (path / self.loudspeakers + 1, path % self.loudspeakers + 1);
        Err(Error::invalid(format!(
            "the filter from input {input} to loudspeaker {loudspeaker} holds NaN or a value beyond {MAX_TAP:e}; make the filters again"
        )))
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
    #[inline]
    pub fn filter(&self, input: usize, loudspeaker: usize) -> &[f32] {
        &self.values[self.start(input, loudspeaker)..][..self.taps]
    }

    /// The filter from `input` to `loudspeaker`. Panics if either is out of range.
    #[inline]
    pub fn filter_mut(&mut self, input: usize, loudspeaker: usize) -> &mut [f32] {
        let start = self.start(input, loudspeaker);
        &mut self.values[start..][..self.taps]
    }

    #[inline]
    fn start(&self, input: usize, loudspeaker: usize) -> usize {
        assert!(input < self.inputs && loudspeaker < self.loudspeakers, "no filter from {input} to {loudspeaker}");
        (input * self.loudspeakers + loudspeaker) * self.taps
    }

    /// The same frequency response at another rate, and the samples of delay that this adds.
    pub fn at_rate(self, sample_rate: u32) -> Result<(Self, usize)> {
        if sample_rate == self.sample_rate {
            return Ok((self, 0));
        }
        let resampled = resample_responses(&self.values, self.taps, self.sample_rate, sample_rate)?;
        if self.engine.is_framed() {
            let scaled = |samples: usize| samples_at(samples, self.sample_rate, sample_rate);
            let (taps, middle) =
                (scaled(self.taps).max(1).next_multiple_of(2), resampled.lead_in + scaled(self.taps / 2));
            let centred = resampled.rows.chunks(resampled.length).flat_map(|row| {
                (0..taps).map(move |tap| {
                    (middle + tap).checked_sub(taps / 2).and_then(|at| row.get(at)).map_or(0.0, |tap| *tap)
                })
            });
            let engine_delay = scaled(self.engine_delay).min(taps - 1);
            return Ok((Self { sample_rate, taps, engine_delay, values: centred.collect(), ..self }, 0));
        }
        Ok((Self { sample_rate, taps: resampled.length, values: resampled.rows, ..self }, resampled.lead_in))
    }
}

impl fmt::Debug for Filters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (inputs, loudspeakers) = (count(self.inputs, "input"), count(self.loudspeakers, "loudspeaker"));
        write!(formatter, "{inputs}, {loudspeakers}, {} at {} Hz", count(self.taps, "tap"), self.sample_rate)?;
        if self.engine != EngineKind::default() {
            write!(formatter, ", for {}", self.engine.name().to_uppercase())?;
        }
        Ok(())
    }
}

//! A program's power in each bin, from its sample or by default.

use num_complex::Complex64;
use soundzone_signal::{
    error::{Error, Result},
    fourier::Fourier,
    level::usable,
    progress::Progress,
    resample::{StreamResampler, samples_at},
};

use super::allocation::from_db;
use crate::origin::Sample;

/// Without a sample, a program is noise of this level, which is pink above the corner and white below.
const DEFAULT_LEVEL_DB: f64 = -20.0;
const DEFAULT_CORNER_HZ: f64 = 100.0;
/// A sample with less power is silence, or its dither.
const SILENT_DB: f64 = -90.0;
const CHUNK_FRAMES: usize = 4096;

/// The mean over the whole circle of bins, of which `values` holds one half and both ends.
pub fn circle_mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let last = values.len() - 1;
    values.enumerate().map(|(bin, value)| if bin == 0 || bin == last { value / 2.0 } else { value }).sum::<f64>()
        / last as f64
}

pub fn default_spectrum(sample_rate: u32, fourier: &Fourier) -> Vec<f64> {
    let shape =
        |bin: usize| (bin as f64 * f64::from(sample_rate) / fourier.size() as f64).hypot(DEFAULT_CORNER_HZ).recip();
    let gain = from_db(DEFAULT_LEVEL_DB) / circle_mean((0..fourier.bins()).map(shape));
    (0..fourier.bins()).map(|bin| gain * shape(bin)).collect()
}

/// The transform of the whole sample's autocorrelation, over the lags that `fourier` holds. Its channels
/// are averaged into one.
pub fn sample_spectrum(
    sample: &dyn Sample,
    sample_rate: u32,
    fourier: &Fourier,
    progress: &Progress,
) -> Result<Vec<f64>> {
    let (mut reader, path) = (sample.open()?, sample.path());
    let mut resampler = (reader.sample_rate != sample_rate)
        .then(|| StreamResampler::new(reader.sample_rate, sample_rate, 1))
        .transpose()?;
    let chunk_frames = resampler.as_ref().map_or(CHUNK_FRAMES, StreamResampler::chunk_frames);
    let mut frames = vec![0.0; chunk_frames * reader.channels];
    let mut sums = Autocorrelation::new(fourier.clone());
    // One chunk more lets the resampler ring out.
    for _ in 0..=reader.frames.div_ceil(chunk_frames as u64) {
        progress.check()?;
        let read = (reader.read)(&mut frames)?;
        frames[read * reader.channels..].fill(0.0);
        let mixed = frames.chunks(reader.channels).map(|frame| usable(frame.iter().sum::<f32>() / frame.len() as f32));
        let mixed: Vec<f32> = mixed
            .collect::<Option<_>>()
            .ok_or_else(|| Error::invalid("it holds NaN or infinity; export it again").in_file(path))?;
        sums.push(resampler.as_mut().map_or(Ok(&mixed[..]), |resampler| resampler.process(&mixed))?);
    }
    let spectrum = sums.spectrum(samples_at(reader.frames as usize, reader.sample_rate, sample_rate).max(1));
    if circle_mean(spectrum.iter().copied()) < from_db(SILENT_DB) {
        let message = format!(
            "this `sample` is silent, below {SILENT_DB} dBFS; give a stretch of the program at its usual level"
        );
        return Err(Error::invalid(message).in_file(path));
    }
    Ok(spectrum)
}

/// Summed block by block, each of half a transform, against itself and the next.
struct Autocorrelation {
    fourier: Fourier,
    block: Vec<f32>,
    previous: Vec<Complex64>,
    sums: Vec<Complex64>,
}

impl Autocorrelation {
    fn new(fourier: Fourier) -> Self {
        let zeros = vec![Complex64::ZERO; fourier.bins()];
        Self { fourier, block: Vec::new(), previous: zeros.clone(), sums: zeros }
    }

    fn push(&mut self, samples: &[f32]) {
        for sample in samples {
            self.block.push(*sample);
            if self.block.len() == self.fourier.size() / 2 {
                self.end_block();
            }
        }
    }

    fn end_block(&mut self) {
        let spectrum = self.fourier.forward(&std::mem::take(&mut self.block));
        for (((sum, previous), value), sign) in
            self.sums.iter_mut().zip(&self.previous).zip(&spectrum).zip([1.0, -1.0].iter().cycle())
        {
            *sum += value.norm_sqr() + previous.conj() * value * sign;
        }
        self.previous = spectrum;
    }

    fn spectrum(mut self, samples: usize) -> Vec<f64> {
        self.end_block();
        let (mut lags, size) = (self.fourier.inverse(self.sums), self.fourier.size());
        (1..size / 2).for_each(|lag| lags[size - lag] = lags[lag]);
        self.fourier.forward(&lags).iter().map(|value| value.re / samples as f64).collect()
    }
}

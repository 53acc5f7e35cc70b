//! Fixed-ratio resampling of impulse responses and streams.

use rayon::prelude::*;
use rubato::{Fft, Resampler, audioadapter_buffers::direct::InterleavedSlice};

use crate::{
    error::{Error, Result},
    level::energy,
    limits::{MAX_TAPS, check_count},
    memory::check_memory,
};

/// The low-pass filter's length at the lower rate: flat to 0.9 of that rate's Nyquist frequency.
const FILTER_LENGTH: usize = 256;
/// The share of a row's energy that may be cut from each end.
const NEGLIGIBLE: f64 = 1e-9;

/// Resamples interleaved audio in chunks of a fixed size.
pub struct StreamResampler {
    resampler: Fft<f32>,
    output: Vec<f32>,
}

impl StreamResampler {
    pub fn new(from: u32, to: u32, channels: usize) -> Result<Self> {
        let (mut divisor, mut rest) = (from as usize, to as usize);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        // An even count of periods makes the delay a whole number of frames at both rates.
        let periods = FILTER_LENGTH.div_ceil(from.min(to) as usize / divisor).next_multiple_of(2);
        let chunk = periods * from as usize / divisor;
        let resampler = soundzone_fft::resampler(from as usize, to as usize, chunk, channels).map_err(failed)?;
        Ok(Self { output: vec![0.0; resampler.output_frames_max() * channels], resampler })
    }

    pub fn chunk_frames(&self) -> usize {
        self.resampler.input_frames_next()
    }

    /// In output frames.
    pub fn delay(&self) -> usize {
        self.resampler.output_delay()
    }

    /// Takes exactly [`Self::chunk_frames`] frames.
    pub fn process(&mut self, chunk: &[f32]) -> Result<&[f32]> {
        let (channels, frames) = (self.resampler.nbr_channels(), self.resampler.output_frames_next());
        let input = InterleavedSlice::new(chunk, channels, self.chunk_frames()).map_err(failed)?;
        let mut output = InterleavedSlice::new_mut(&mut self.output, channels, frames).map_err(failed)?;
        self.resampler.process_into_buffer(&input, &mut output, None).map_err(failed)?;
        Ok(&self.output)
    }
}

fn failed(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("cannot resample: {cause}"))
}

/// As many samples as last equally long at another rate.
pub fn samples_at(samples: usize, from: u32, to: u32) -> usize {
    (samples as f64 * f64::from(to) / f64::from(from)).round() as usize
}

/// Impulse responses at a new rate.
pub struct Resampled {
    pub rows: Vec<f32>,
    pub length: usize,
    /// Samples added before time zero. A response that starts at once rings ahead of its start,
    /// and cutting that off would change its gain.
    pub lead_in: usize,
}

/// Resamples rows of `length` samples, and keeps their frequency response: a row with more
/// samples in each second needs smaller ones.
pub fn resample_responses(rows: &[f32], length: usize, from: u32, to: u32) -> Result<Resampled> {
    let resampler = StreamResampler::new(from, to, 1)?;
    let (chunk, delay) = (resampler.chunk_frames(), resampler.delay());
    let nominal = (length as u64 * u64::from(to)).div_ceil(u64::from(from)) as usize;
    let (padded, row_count) = (nominal + 2 * delay, rows.len() / length);
    check_count(&format!("samples at {to} Hz"), nominal, MAX_TAPS)?;
    let job = format!("resampling from {from} to {to} Hz");
    check_memory(&job, 4.0 * row_count as f64 * padded as f64, "use a lower sample rate")?;

    let gain = from as f32 / to as f32;
    let mut all = vec![0.0; row_count * padded];
    all.par_chunks_mut(padded).zip(rows.par_chunks(length)).try_for_each_init(
        || StreamResampler::new(from, to, 1),
        |resampler, (output, row)| {
            let resampler = resampler.as_mut().map_err(|error| error.clone())?;
            resampler.resampler.reset();
            let mut samples = row.iter().map(|sample| sample * gain);
            for piece in output.chunks_mut(2 * delay) {
                let input: Vec<f32> = (0..chunk).map(|_| samples.next().unwrap_or(0.0)).collect();
                piece.copy_from_slice(&resampler.process(&input)?[..piece.len()]);
            }
            Ok::<(), Error>(())
        },
    )?;

    let (mut start, mut cut_from_end) = (delay, delay);
    for row in all.chunks(padded) {
        let allowed = NEGLIGIBLE * energy(row);
        start = negligible_run(row[..start].iter(), allowed);
        cut_from_end = negligible_run(row.iter().rev().take(cut_from_end), allowed);
    }
    let length = padded - start - cut_from_end;
    for row in 0..row_count {
        all.copy_within(row * padded + start..row * padded + start + length, row * length);
    }
    all.truncate(row_count * length);
    Ok(Resampled { rows: all, length, lead_in: delay - start })
}

/// How many of the first samples together hold no more than `allowed` energy.
fn negligible_run<'a>(samples: impl Iterator<Item = &'a f32>, allowed: f64) -> usize {
    let mut energy = 0.0;
    samples
        .take_while(|sample| {
            energy += f64::from(**sample).powi(2);
            energy <= allowed
        })
        .count()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex64;

    use super::*;

    #[test]
    fn an_impulse_keeps_its_gain_and_time() {
        for (from, to) in [(8000, 48000), (48000, 8000), (44100, 48000), (48000, 44100), (1200, 48000), (1234, 1001)] {
            for position in [0, 2000, 3999] {
                let mut row = vec![0.0; 4000];
                row[position] = 0.5;
                let result = resample_responses(&row, 4000, from, to).unwrap();
                if position > 0 {
                    assert_eq!(result.lead_in, 0);
                }
                for share in [0.0, 0.1, 0.5, 0.88] {
                    let hz = share * f64::from(from.min(to)) / 2.0;
                    let phase = |index: usize| -TAU * hz * (index as f64 - result.lead_in as f64) / f64::from(to);
                    let ours: Complex64 = result
                        .rows
                        .iter()
                        .enumerate()
                        .map(|(index, x)| Complex64::from_polar(f64::from(*x), phase(index)))
                        .sum();
                    let exact = Complex64::from_polar(0.5, -TAU * hz * position as f64 / f64::from(from));
                    assert!((ours - exact).norm() < 1e-3, "{from} to {to}, {position}, {hz} Hz: {ours} for {exact}");
                }
            }
        }
    }
}

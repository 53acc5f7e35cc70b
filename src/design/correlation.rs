//! The spatial correlation matrix R = HᴴH, in every bin.

use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::{
    error::{Error, Result},
    fourier::{Fourier, fast_size},
    progress::Progress,
    room::Responses,
};

/// Microphones transformed at once: enough to amortise a pass over the matrix, in little memory.
const BATCH: usize = 4;

/// The upper triangle's positions, row by row. Every Hermitian matrix here is stored so.
pub fn upper_triangle(order: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..order).flat_map(move |row| (row..order).map(move |column| (row, column)))
}

/// For a matrix that cannot be factorised.
pub fn singular() -> Error {
    Error::invalid("the design has no single answer; raise `regularization`")
}

/// A Hermitian matrix in each bin, with a row for each loudspeaker.
#[derive(Clone)]
pub struct Correlation {
    pub order: usize,
    /// Long enough that no lag within the filters' length wraps around.
    pub fourier: Fourier,
    /// `[upper triangle][bin]`
    pub entries: Vec<Vec<Complex64>>,
}

impl Correlation {
    /// For responses of up to `length` samples.
    pub fn zero(order: usize, length: usize, taps: usize) -> Self {
        let fourier = Fourier::new(fast_size(taps + length.max(taps)));
        let entries = upper_triangle(order).map(|_| vec![Complex64::ZERO; fourier.bins()]).collect();
        Self { order, fourier, entries }
    }

    /// Adds `weight` times the mean over `microphones`.
    fn add_mean(
        &mut self,
        responses: &Responses,
        microphones: &[usize],
        weight: f64,
        progress: &Progress,
    ) -> Result<()> {
        let (order, scale) = (self.order, weight / microphones.len() as f64);
        let positions: Vec<(usize, usize)> = upper_triangle(order).collect();
        let mut spectra = vec![vec![Complex64::ZERO; self.fourier.bins()]; BATCH * order];
        for batch in microphones.chunks(BATCH) {
            progress.check()?;
            let spectra = &mut spectra[..batch.len() * order];
            spectra.par_iter_mut().enumerate().for_each_with(self.fourier.clone(), |fourier, (index, spectrum)| {
                fourier.forward_into(responses.get(index % order, batch[index / order]), spectrum);
            });
            self.entries.par_iter_mut().zip(&positions).for_each(|(entry, (row, column))| {
                for microphone in spectra.chunks(order) {
                    for ((sum, a), b) in entry.iter_mut().zip(&microphone[*row]).zip(&microphone[*column]) {
                        *sum += a.conj() * b * scale;
                    }
                }
            });
        }
        Ok(())
    }

    /// Like [`Self::add_mean`], with the mean also taken over `temperatures_c`.
    pub fn add_mean_over(
        &mut self,
        temperatures_c: &[f64],
        responses: &Responses,
        microphones: &[usize],
        weight: f64,
        progress: &Progress,
    ) -> Result<()> {
        let (weight, all) = (weight / temperatures_c.len() as f64, Vec::from_iter(0..microphones.len()));
        temperatures_c.iter().try_for_each(|temperature_c| match *temperature_c == responses.temperature_c {
            true => self.add_mean(responses, microphones, weight, progress),
            false => self.add_mean(&responses.at_temperature(*temperature_c, microphones)?, &all, weight, progress),
        })
    }

    /// Adds `loading[bin]` times the identity.
    pub fn add_diagonal(&mut self, loading: &[f64]) {
        for (entry, (row, column)) in self.entries.iter_mut().zip(upper_triangle(self.order)) {
            if row == column {
                entry.iter_mut().zip(loading).for_each(|(sum, loading)| *sum += loading);
            }
        }
    }

    pub fn entry(&self, row: usize, column: usize, bin: usize) -> Complex64 {
        let (low, high) = (row.min(column), row.max(column));
        let value = self.entries[low * self.order - low * (low + 1) / 2 + high][bin];
        if row <= column { value } else { value.conj() }
    }

    pub fn matrix(&self, bin: usize) -> DMatrix<Complex64> {
        DMatrix::from_fn(self.order, self.order, |row, column| self.entry(row, column, bin))
    }

    pub fn mean_diagonal(&self, bin: usize) -> f64 {
        (0..self.order).map(|row| self.entry(row, row, bin).re).sum::<f64>() / self.order as f64
    }
}

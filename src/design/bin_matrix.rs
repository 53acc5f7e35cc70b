//! A Hermitian matrix in each bin, applied to multichannel signals by circular convolution.

use nalgebra::DMatrix;
use num_complex::Complex64;
use rayon::prelude::*;

use super::correlation::{singular, upper_triangle};
use crate::{
    error::{Error, Result},
    fourier::Fourier,
};

const LANES: usize = 4;

/// Neighbouring bins with their parts apart, which the compiler turns into vector code.
#[derive(Clone, Copy, Default)]
struct Lanes {
    re: [f64; LANES],
    im: [f64; LANES],
}

impl Lanes {
    fn load(bins: &[Complex64]) -> Self {
        Self { re: std::array::from_fn(|lane| bins[lane].re), im: std::array::from_fn(|lane| bins[lane].im) }
    }

    fn get(&self, lane: usize) -> Complex64 {
        Complex64::new(self.re[lane], self.im[lane])
    }

    fn set(&mut self, lane: usize, value: Complex64) {
        (self.re[lane], self.im[lane]) = (value.re, value.im);
    }
}

pub struct BinMatrix {
    order: usize,
    entries: usize,
    fourier: Fourier,
    /// `[group of bins][upper triangle]`, with the inverse transform's scale taken in.
    groups: Vec<Lanes>,
}

/// One thread's buffers for [`BinMatrix::apply`].
pub struct Workspace {
    fourier: Fourier,
    /// `[row][bin]`
    spectra: Vec<Complex64>,
    row_length: usize,
}

impl BinMatrix {
    /// `spectra` holds the upper triangle's entries, at `fourier`'s size.
    pub fn new(order: usize, fourier: Fourier, spectra: Vec<Vec<Complex64>>) -> Self {
        let (entries, bins, scale) = (spectra.len(), fourier.bins(), 1.0 / fourier.size() as f64);
        let mut groups = vec![Lanes::default(); bins.div_ceil(LANES) * entries];
        groups.par_chunks_mut(entries).enumerate().for_each(|(group, matrix)| {
            for (lanes, spectrum) in matrix.iter_mut().zip(&spectra) {
                // Repeating the last bin keeps the padding invertible.
                (0..LANES).for_each(|lane| lanes.set(lane, spectrum[(group * LANES + lane).min(bins - 1)] * scale));
            }
        });
        Self { order, entries, fourier, groups }
    }

    pub fn inverted(mut self) -> Result<Self> {
        let (order, scale) = (self.order, (self.fourier.size() as f64).powi(-2));
        self.groups.par_chunks_mut(self.entries).try_for_each(|group| {
            for lane in 0..LANES {
                // The factorisation reads the lower triangle alone.
                let mut matrix = DMatrix::zeros(order, order);
                for (lanes, (row, column)) in group.iter().zip(upper_triangle(order)) {
                    matrix[(column, row)] = if row == column { lanes.re[lane].into() } else { lanes.get(lane).conj() };
                }
                let factors = matrix.cholesky().ok_or_else(singular)?;
                let inverse = factors.inverse();
                for (lanes, position) in group.iter_mut().zip(upper_triangle(order)) {
                    lanes.set(lane, inverse[position] * scale);
                }
            }
            Ok::<(), Error>(())
        })?;
        Ok(self)
    }

    pub fn workspace(&self) -> Workspace {
        let row_length = self.fourier.bins().next_multiple_of(LANES);
        Workspace { fourier: self.fourier.clone(), spectra: vec![Complex64::ZERO; self.order * row_length], row_length }
    }

    /// Both signals are `[row][sample]`. The input is padded to the transform's size, and the
    /// output is cut back.
    pub fn apply(&self, input: &[f64], output: &mut [f64], workspace: &mut Workspace) {
        let Workspace { fourier, spectra, row_length } = workspace;
        let (samples, bins) = (input.len() / self.order, fourier.bins());
        for (row, spectrum) in input.chunks(samples).zip(spectra.chunks_mut(*row_length)) {
            fourier.forward_into(row, &mut spectrum[..bins]);
            spectrum[bins..].fill(Complex64::ZERO);
        }
        let (mut vector, mut product) = (vec![Lanes::default(); self.order], vec![Lanes::default(); self.order]);
        for (group, matrix) in self.groups.chunks(self.entries).enumerate() {
            for (row, lanes) in vector.iter_mut().enumerate() {
                *lanes = Lanes::load(&spectra[row * *row_length + group * LANES..][..LANES]);
            }
            multiply(matrix, &vector, &mut product);
            for (row, lanes) in product.iter().enumerate() {
                let bins: [Complex64; LANES] = std::array::from_fn(|lane| lanes.get(lane));
                spectra[row * *row_length + group * LANES..][..LANES].copy_from_slice(&bins);
            }
        }
        for (row, spectrum) in output.chunks_mut(samples).zip(spectra.chunks_mut(*row_length)) {
            row.copy_from_slice(&fourier.inverse_unscaled(&mut spectrum[..bins])[..samples]);
        }
    }
}

fn multiply(mut matrix: &[Lanes], vector: &[Lanes], product: &mut [Lanes]) {
    product.fill(Lanes::default());
    for (row, own) in vector.iter().enumerate() {
        let (entries, rest) = matrix.split_at(vector.len() - row);
        matrix = rest;
        let mut sum = product[row];
        for lane in 0..LANES {
            sum.set(lane, sum.get(lane) + own.get(lane) * entries[0].re[lane]);
        }
        for ((entry, other), mirrored) in entries[1..].iter().zip(&vector[row + 1..]).zip(&mut product[row + 1..]) {
            for lane in 0..LANES {
                sum.set(lane, sum.get(lane) + entry.get(lane) * other.get(lane));
                mirrored.set(lane, mirrored.get(lane) + entry.get(lane).conj() * own.get(lane));
            }
        }
        product[row] = sum;
    }
}

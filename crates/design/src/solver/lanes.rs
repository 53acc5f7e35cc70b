//! Small Hermitian matrices in neighbouring bins at once, which the compiler turns into vector code.
//! Each is stored as its upper triangle, row by row.

use num_complex::Complex;
use soundzone_signal::fourier::Real;

pub const LANES: usize = 8;

/// Neighbouring bins, with their parts apart.
#[derive(Clone, Copy, Default)]
pub struct Lanes<T> {
    pub re: [T; LANES],
    pub im: [T; LANES],
}

#[inline(always)]
fn each<T: Real>(value: impl Fn(usize) -> T) -> [T; LANES] {
    let mut values = [T::default(); LANES];
    for (lane, slot) in values.iter_mut().enumerate() {
        *slot = value(lane);
    }
    values
}

impl<T: Real> Lanes<T> {
    #[inline(always)]
    pub fn load(bins: &[Complex<T>; LANES]) -> Self {
        Self { re: each(|lane| bins[lane].re), im: each(|lane| bins[lane].im) }
    }

    #[inline(always)]
    pub fn store(self, bins: &mut [Complex<T>; LANES]) {
        for (lane, bin) in bins.iter_mut().enumerate() {
            *bin = Complex::new(self.re[lane], self.im[lane]);
        }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        Self { re: each(|lane| self.re[lane] + other.re[lane]), im: each(|lane| self.im[lane] + other.im[lane]) }
    }

    #[inline(always)]
    pub fn minus(self, other: Self) -> Self {
        Self { re: each(|lane| self.re[lane] - other.re[lane]), im: each(|lane| self.im[lane] - other.im[lane]) }
    }

    #[inline(always)]
    pub fn scaled(self, gains: [T; LANES]) -> Self {
        Self { re: each(|lane| self.re[lane] * gains[lane]), im: each(|lane| self.im[lane] * gains[lane]) }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self {
            re: each(|lane| self.re[lane] * other.re[lane] - self.im[lane] * other.im[lane]),
            im: each(|lane| self.re[lane] * other.im[lane] + self.im[lane] * other.re[lane]),
        }
    }

    /// The conjugate of `self`, times `other`.
    #[inline(always)]
    pub fn conj_times(self, other: Self) -> Self {
        Self {
            re: each(|lane| self.re[lane] * other.re[lane] + self.im[lane] * other.im[lane]),
            im: each(|lane| self.re[lane] * other.im[lane] - self.im[lane] * other.re[lane]),
        }
    }
}

/// Adds `matrix` times `vector` to `product`.
#[inline(always)]
pub fn multiply<T: Real>(mut matrix: &[Lanes<T>], vector: &[Lanes<T>], product: &mut [Lanes<T>]) {
    for (row, own) in vector.iter().copied().enumerate() {
        let (entries, rest) = matrix.split_at(vector.len() - row);
        matrix = rest;
        let mut sum = product[row].plus(own.scaled(entries[0].re));
        for ((entry, other), mirrored) in entries[1..].iter().zip(&vector[row + 1..]).zip(&mut product[row + 1..]) {
            sum = sum.plus(entry.times(*other));
            *mirrored = mirrored.plus(entry.conj_times(own));
        }
        product[row] = sum;
    }
}

/// Replaces A by the U of A = UᴴU, with its diagonal inverted. Says whether A was positive.
#[inline(always)]
pub fn factorise(mut matrix: &mut [Lanes<f64>], order: usize) -> bool {
    for length in (1..=order).rev() {
        let (row, rest) = matrix.split_at_mut(length);
        if !row[0].re.iter().all(|pivot| *pivot > 0.0) {
            return false;
        }
        let inverse = each(|lane| row[0].re[lane].sqrt().recip());
        row.iter_mut().for_each(|entry| *entry = entry.scaled(inverse));
        row[0].re = inverse;
        let mut start = 0;
        for first in 1..length {
            let factor = row[first];
            for (entry, other) in rest[start..].iter_mut().zip(&row[first..]) {
                *entry = entry.minus(factor.conj_times(*other));
            }
            start += length - first;
        }
        matrix = rest;
    }
    true
}

/// Replaces `vector` by U⁻ᴴ times it, for a U from [`factorise`].
#[inline(always)]
pub fn solve_lower<T: Real>(mut factor: &[Lanes<T>], vector: &mut [Lanes<T>]) {
    for row in 0..vector.len() {
        let (entries, rest) = factor.split_at(vector.len() - row);
        factor = rest;
        let own = vector[row].scaled(entries[0].re);
        vector[row] = own;
        for (other, entry) in vector[row + 1..].iter_mut().zip(&entries[1..]) {
            *other = other.minus(entry.conj_times(own));
        }
    }
}

/// Replaces `vector` by U⁻¹ times it.
#[inline(always)]
pub fn solve_upper<T: Real>(mut factor: &[Lanes<T>], vector: &mut [Lanes<T>]) {
    for row in (0..vector.len()).rev() {
        let (rest, entries) = factor.split_at(factor.len() - (vector.len() - row));
        factor = rest;
        let mut own = vector[row];
        for (other, entry) in vector[row + 1..].iter().zip(&entries[1..]) {
            own = own.minus(entry.times(*other));
        }
        vector[row] = own.scaled(entries[0].re);
    }
}

//! The frequencies on which today's responses and the room's are compared, and their third-octave bands.

use std::{f64::consts::TAU, ops::Range};

use num_complex::{Complex32, Complex64};
use soundzone_signal::fourier::{Fourier, fast_size, narrow, wide};

use crate::room::{HALF_WIDTH, Responses, SincTable};

/// Three octaves below the edge between the 250 and 500 Hz octaves, so that no band straddles two octaves.
const LOWEST_HZ: f64 = 125.0 / (2.0 * std::f64::consts::SQRT_2);
/// The room's responses get this much silence in front, since a sweep's lower edge rings ahead.
const PAD_S: f64 = 0.05;
/// A band that is weaker than this share of a response's strongest one begins to count less.
const PRESENT: f64 = 0.01;

/// From 0 Hz up to the grid's highest frequency.
pub type Spectrum = Vec<Complex32>;

pub struct Grid {
    pub sample_rate: f64,
    /// The bins of each third of an octave.
    pub bands: Vec<Range<usize>>,
    /// The samples that are compared: the pad, and then the room's responses.
    pub window: usize,
    pad: usize,
    fourier: Fourier<f32>,
}

impl Grid {
    /// Today's responses have `length` samples.
    pub fn new(responses: &Responses, length: usize, highest_hz: f64) -> Self {
        let sample_rate = f64::from(responses.sample_rate);
        let pad = (PAD_S * sample_rate) as usize;
        let window = pad + responses.length;
        // Half a second at least, so that the lowest band has a few bins.
        let size = fast_size((window.max(length) + pad).max(responses.sample_rate as usize / 2));
        let bin = |hz: f64| (hz.min(highest_hz) * size as f64 / sample_rate).round() as usize;
        let edge = |third: i32| LOWEST_HZ * 2f64.powf(f64::from(third) / 3.0);
        let thirds = (0..).take_while(|third| 1.05 * edge(*third) < highest_hz);
        let bands = thirds.map(|third| bin(edge(third))..bin(edge(third + 1))).collect();
        Self { sample_rate, bands, window, pad, fourier: Fourier::new(size) }
    }

    pub fn size(&self) -> usize {
        self.fourier.size()
    }

    pub fn bins(&self) -> usize {
        self.bands.last().map_or(0, |band| band.end)
    }

    /// A band's middle.
    pub fn hz(&self, band: usize) -> f64 {
        (self.bands[band].start + self.bands[band].end - 1) as f64 / 2.0 * self.sample_rate / self.size() as f64
    }

    /// How many bands lie below `hz`.
    pub fn bands_below(&self, hz: f64) -> usize {
        (0..self.bands.len()).take_while(|band| self.hz(*band) < hz).count()
    }

    /// A signal of any length. Folding it to one period keeps its spectrum at these frequencies.
    pub fn spectrum(&self, samples: &[f32]) -> Spectrum {
        let mut folded = vec![0.0; self.size()];
        for period in samples.chunks(self.size()) {
            folded.iter_mut().zip(period).for_each(|(sum, sample)| *sum += sample);
        }
        self.fourier.clone().forward(&folded)[..self.bins()].to_vec()
    }

    pub fn padded(&self, response: &[f32]) -> Vec<f32> {
        [&vec![0.0; self.pad], response].concat()
    }

    /// From every loudspeaker to one of the room's microphones.
    pub fn spectra_at(&self, responses: &Responses, microphone: usize) -> Vec<Spectrum> {
        (0..responses.loudspeakers).map(|row| self.spectrum(&self.padded(responses.get(row, microphone)))).collect()
    }

    /// The spectrum of the same response where sound is faster by the factor `speed_up`.
    pub fn sped_up(&self, spectrum: &[Complex32], speed_up: f64) -> Spectrum {
        let mut whole = spectrum.to_vec();
        whole.resize(self.fourier.bins(), Complex32::ZERO);
        let samples = Vec::from_iter(self.fourier.clone().inverse(whole).iter().map(|sample| *sample as f32));
        self.spectrum(&resampled(&samples, 0.0, speed_up, (self.size() as f64 / speed_up) as usize))
    }

    pub fn delayed(&self, spectrum: &[Complex32], samples: f64) -> Spectrum {
        let turn = -TAU * samples / self.size() as f64;
        spectrum.iter().enumerate().map(|(bin, value)| value * narrow(Complex64::cis(turn * bin as f64))).collect()
    }

    /// The mean power of a bin in each band.
    pub fn powers(&self, spectrum: &[Complex32]) -> Vec<f64> {
        let power = |band: &Range<usize>| product(&spectrum[band.clone()], &spectrum[band.clone()]).re;
        self.bands.iter().map(power).collect()
    }
}

/// The mean of `a` times the conjugate of `b`.
pub fn product(a: &[Complex32], b: &[Complex32]) -> Complex64 {
    a.iter().zip(b).map(|(a, b)| wide(*a) * wide(*b).conj()).sum::<Complex64>() / a.len().max(1) as f64
}

/// `length` samples from the time `start`, in steps of `step`, with the response's gain kept.
pub fn resampled(response: &[f32], start: f64, step: f64, length: usize) -> Vec<f32> {
    let (padded, table) = ([&[0.0; HALF_WIDTH], response, &[0.0; HALF_WIDTH + 2]].concat(), SincTable::new());
    let read = |time: f64| match (0.0..response.len() as f64).contains(&time) {
        true => step as f32 * table.read(&padded, HALF_WIDTH as f64 + time),
        false => 0.0,
    };
    (0..length).map(|index| read(start + index as f64 * step)).collect()
}

/// For each band, from 1 where a loudspeaker plays to 0 where it has long rolled off.
pub fn presence(powers: &[f64]) -> Vec<f64> {
    let enough = PRESENT * powers.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    powers.iter().map(|power| (power / enough).min(1.0).powi(2)).collect()
}

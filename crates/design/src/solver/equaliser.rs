//! A gain for each third octave, which brings a program back to its own tonal balance.

use std::ops::Range;

use num_complex::Complex64;
use soundzone_signal::fourier::{Fourier, minimum_phase};

use super::{
    acoustics::Acoustics,
    band,
    validation::{Control, third_octaves},
};

/// The filters cannot shape a band of fewer of their own bins.
const LEAST_BINS: usize = 3;

pub struct Equaliser {
    /// In the bins of one transform.
    pub bands: Vec<Range<usize>>,
    pub gains_db: Vec<f64>,
    bin_hz: f64,
}

fn middle(bins: &Range<usize>) -> f64 {
    (bins.start + bins.end - 1) as f64 / 2.0
}

impl Equaliser {
    /// A flat one, for filters of `taps`.
    pub fn new(acoustics: &Acoustics, fourier: &Fourier, taps: usize) -> Self {
        let bin_hz = acoustics.bin_hz(fourier);
        let mut edges = third_octaves(bin_hz, acoustics.highest_hz());
        let (least, end) = (LEAST_BINS * acoustics.period(fourier) / taps, edges[edges.len() - 1]);
        edges.dedup_by(|edge, kept| *edge != end && (*edge - *kept < least || end - *edge < least));
        let bands: Vec<Range<usize>> = edges.windows(2).map(|edge| edge[0]..edge[1]).collect();
        Self { gains_db: vec![0.0; bands.len()], bands, bin_hz }
    }

    /// Adds what `heard` lacks of `wanted` in each band that can be played, and in which more than the share
    /// `controlled` of the control acts. The gains stay within ±`most_db`. Gives the largest step.
    pub fn correct(
        &mut self,
        (heard, wanted): (&[f64], &[Complex64]),
        (acoustics, control, controlled): (&Acoustics, &Control, f64),
        most_db: f64,
    ) -> f64 {
        let mut largest_db = 0.0f64;
        for (gain_db, bins) in self.gains_db.iter_mut().zip(&self.bands) {
            let hz = middle(bins) * self.bin_hz;
            let plays_here =
                |band_hz: Option<[f64; 2]>| band_hz.is_none_or(|band_hz| band::outside(band_hz, hz) == 0.0);
            let can_play = acoustics.room.loudspeakers.iter().any(|loudspeaker| plays_here(loudspeaker.band_hz));
            let wanted: f64 = wanted[bins.clone()].iter().map(|energy| energy.re).sum();
            let shortfall_db = 10.0 * (wanted / heard[bins.clone()].iter().sum::<f64>()).log10();
            if can_play && 1.0 - control.outside(hz) > controlled && shortfall_db.is_finite() {
                let next_db = (*gain_db + shortfall_db).clamp(-most_db, most_db);
                largest_db = largest_db.max((next_db - std::mem::replace(gain_db, next_db)).abs());
            }
        }
        largest_db
    }

    /// In each bin. It has minimum phase, so asks for no more delay.
    pub fn gains(&self, fourier: &Fourier) -> Vec<Complex64> {
        let (mut fourier, bands) = (fourier.clone(), &self.bands);
        let logarithm = |bin: usize| {
            let next = bands.partition_point(|band| middle(band) < bin as f64);
            let (low, high) = (next.saturating_sub(1), next.min(bands.len() - 1));
            let position = ((bin as f64 - middle(&bands[low])) / (middle(&bands[high]) - middle(&bands[low])).max(1.0))
                .clamp(0.0, 1.0);
            let gain_db = self.gains_db[low] + position * (self.gains_db[high] - self.gains_db[low]);
            gain_db / 20.0 * std::f64::consts::LN_10
        };
        minimum_phase((0..fourier.bins()).map(logarithm).collect(), &mut fourier)
    }
}

//! The cap on Σ|w|² in each bin. It is met by a cost ν|w|², with ν raised just far enough.

use soundzone_signal::fourier::{Fourier, fast_size};

use super::band;
use crate::preset::{Preset, Program, Route};

/// The effort is watched at this many frequencies for each of the solver's bins, which are two for each tap.
pub const OVERSAMPLING: usize = 4;

/// Beyond the control band's hand-over, the cap is at least this many times the plain routing's effort.
const OUTSIDE_ROOM: f64 = 4.0;

#[derive(Clone, Copy)]
pub struct Cap {
    inside: f64,
    outside: f64,
    pub band_hz: [f64; 2],
}

impl Cap {
    pub fn new(program: &Program, route: &Route, band_hz: Option<[f64; 2]>) -> Option<Self> {
        let inside = 10f64.powf(program.max_effort_db? / 10.0);
        Some(Self { inside, outside: inside.max(OUTSIDE_ROOM * route.gain * route.gain), band_hz: band_hz? })
    }

    pub fn widened(&self, hz: f64) -> Self {
        Self { band_hz: [(self.band_hz[0] - hz).max(0.0), self.band_hz[1] + hz], ..*self }
    }

    pub fn at(&self, hz: f64) -> f64 {
        self.inside * (self.outside / self.inside).powf(band::outside(self.band_hz, hz))
    }

    /// Takes what is left over the cap, anywhere in the band, off the filters' whole gain.
    pub fn enforce(&self, filters: &mut [f64], preset: &Preset) {
        let excess = (peak_effort(filters, self.band_hz, preset) / self.inside).max(1.0);
        filters.iter_mut().for_each(|tap| *tap /= excess.sqrt());
    }
}

pub fn peak_effort(filters: &[f64], band_hz: [f64; 2], preset: &Preset) -> f64 {
    let mut fourier = Fourier::new(OVERSAMPLING * fast_size(2 * preset.taps()));
    let [low, high] = band_hz.map(|hz| hz / f64::from(preset.sample_rate()) * fourier.size() as f64);
    let efforts = efforts(filters, preset.taps(), &mut fourier).into_iter();
    // Rounded outward, since the effort is steepest at the edges.
    efforts.take((high.ceil() as usize).saturating_add(1)).skip(low as usize).fold(0.0, f64::max)
}

/// Σ|w|² in each bin.
pub fn efforts(filters: &[f64], taps: usize, fourier: &mut Fourier) -> Vec<f64> {
    let mut sums = vec![0.0; fourier.bins()];
    for filter in filters.chunks(taps) {
        sums.iter_mut().zip(fourier.forward(filter)).for_each(|(sum, value)| *sum += value.norm_sqr());
    }
    sums
}

/// Newton's step for 1/‖w‖, which is nearly linear in ν, as in Moré and Sorensen, "Computing a trust
/// region step". `excess` is the effort over the cap, and `give` is wᴴA⁻¹w over the effort.
pub fn next_loading(loading: f64, excess: f64, give: f64) -> f64 {
    let next = loading + (excess.sqrt() - 1.0) / give;
    if next.is_finite() { next.max(0.0) } else { 0.0 }
}

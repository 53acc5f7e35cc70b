//! Solves a program's correction at a fraction of the sample rate.
//!
//! The correction D = W − P is a filter C at the low rate, behind a fixed low-pass G of minimum phase. The equations take G
//! as part of the room, so C undoes its droop and its phase within the band. No filter is resampled afterwards, and D
//! holds nothing above G's edge.
//!
//! A filter that steep starts slowly, which would waste some of the delay. So G starts early, and the faint taps that
//! this puts before the first are moved just after it. Only those few taps hold any treble.

use num_complex::Complex64;
use soundzone_signal::fourier::minimum_phase;
use soundzone_signal::{
    fade::smooth_step,
    fourier::{Fourier, fast_size},
    window::low_pass,
};

use super::{
    acoustics::Acoustics,
    barrier::Barrier,
    equations::{Equations, Target},
    toeplitz::add_scaled,
    validation::Control,
};
use crate::{
    field::FACTORS,
    preset::{Preset, Program},
};

/// G falls from the first of these multiples of the band's top, and is down by 140 dB at the second.
const EDGE: [f64; 2] = [0.4, 1.35];
const SHAPE: f64 = 14.6;
const STOPPED: f64 = 1e-7;
/// Kaiser's formula gives G this many taps, over its edge's width in cycles for each sample.
const TAPS_BY_WIDTH: f64 = 9.2;
/// C is shorter than the filters by G's length, so that takes at most this share of their taps after the delay.
const LONGEST_KERNEL: f64 = 0.08;
/// A lower top would save next to nothing, and make G longer.
const LOWEST_TOP_HZ: f64 = 1500.0;
/// G starts early by so many periods of the band's top.
const EARLY: f64 = 1.2;
/// The unprocessed sound must come this many times that long after the time 0. Else the early taps would not be faint.
const LEAST_LEAD: f64 = 6.0;
/// A tap n before the first is stood in for by these at 0, n and 2n. That is exact for a parabola, and so in the bass.
const EXTRAPOLATION: [f64; 3] = [3.0, -3.0, 1.0];
/// Where G passes nothing, C still costs this share of what D would. Else it could grow without bound.
const FLOOR: f64 = 1e-4;

pub struct BandRate {
    /// The sample rate over its own.
    pub factor: usize,
    top_hz: f64,
    /// G, and the number of its taps that lie before the time 0.
    kernel: Vec<f64>,
    early: usize,
    /// Of W.
    taps: usize,
}

impl BandRate {
    /// `None` where the control reaches too high, or the filters or their delay are too short. Frames and caps on the effort need
    /// every bin too.
    pub fn of(preset: &Preset, program: &Program, control: &Control, known_hz: f64) -> Option<Self> {
        if preset.engine.is_framed() || program.max_effort_db.is_some() {
            return None;
        }
        let (rate, taps, width) = (f64::from(preset.sample_rate()), preset.taps(), EDGE[1] - EDGE[0]);
        let arrivals = program.inputs.iter().map(|input| preset.centre_tap() as f64 + preset.extra_delay(&input.route));
        let (first, last) =
            arrivals.fold((f64::INFINITY, 0.0f64), |(first, last), own| (first.min(own), last.max(own)));
        // A higher top makes G shorter, and its early start too.
        let longest = LONGEST_KERNEL * (taps as f64 - last).max(0.0);
        let least_top = (TAPS_BY_WIDTH / (width * longest)).max(LEAST_LEAD * EARLY / first.max(0.0));
        let least_hz = LOWEST_TOP_HZ.max(least_top * rate);
        let top_hz = control.top_hz?.min(known_hz).max(least_hz);
        // What lies above the low rate's Nyquist frequency has its image outside the band.
        let fits = |factor: &usize| {
            *factor as f64 * (1.0 + EDGE[1]) * top_hz <= rate && preset.sample_rate().is_multiple_of(*factor as u32)
        };
        let (factor, top) = (FACTORS.into_iter().rfind(fits)?, top_hz / rate);
        let linear = low_pass(0.5 * (EDGE[0] + EDGE[1]) * top, (0.5 * TAPS_BY_WIDTH / (width * top)) as usize, SHAPE);
        let mut fourier: Fourier = Fourier::new(fast_size(24 * linear.len()));
        let nepers = fourier.forward(&linear).iter().map(|gain| gain.norm().hypot(STOPPED).ln()).collect();
        let spectrum = minimum_phase(nepers, &mut fourier);
        let kernel = fourier.inverse(spectrum)[..linear.len()].to_vec();
        Some(Self { factor, top_hz, kernel, early: (EARLY / top) as usize, taps })
    }

    /// Of C.
    pub fn taps(&self) -> usize {
        (self.taps + self.early - self.kernel.len()) / self.factor + 1
    }

    /// G in the bins of the low rate's `fourier`, and in their mirror images above its Nyquist frequency.
    pub fn gains(&self, fourier: &Fourier) -> Vec<Complex64> {
        let mut wide = Fourier::new(self.factor * fourier.size());
        let mut taps = [&self.kernel[..], &vec![0.0; wide.size() - self.kernel.len()]].concat();
        taps.rotate_left(self.early);
        wide.forward(&taps)[..=fourier.size()].to_vec()
    }

    /// Makes equations for W into those for C. `gains` are [`Self::gains`].
    pub fn lower(&self, equations: Equations, gains: &[Complex64], acoustics: &Acoustics) -> Equations {
        let Equations { mut matrix, barrier, mut targets, outside } = equations;
        let (size, hz) = (matrix.fourier.size(), acoustics.frequencies_hz(&matrix.fourier));
        for Target { plain, loudspeaker, pull, .. } in &mut targets {
            let spectrum = acoustics.band_spectrum(&std::mem::replace(plain, vec![0.0; self.taps()]), size);
            for ((pull, plain), hz) in pull[*loudspeaker].iter_mut().zip(spectrum).zip(&hz) {
                *pull -= barrier.at(*loudspeaker, *hz) * plain;
            }
            pull.iter_mut().for_each(|row| row.iter_mut().zip(gains).for_each(|(pull, gain)| *pull *= gain.conj()));
        }
        // An image lies outside the band, where λ is nearly all of the cost.
        let image = |bin: usize| {
            let (passed, image) = (gains[bin].norm_sqr(), gains[size - bin].norm_sqr());
            (image + FLOOR * (1.0 - passed).powi(2)) * matrix.mean_diagonal(bin).max(outside)
        };
        let images: Vec<f64> = (0..hz.len()).map(image).collect();
        matrix.change_diagonal(|row, bin, entry| entry + barrier.at(row, hz[bin]));
        for entry in &mut matrix.entries {
            entry.iter_mut().zip(gains).for_each(|(value, gain)| *value *= gain.norm_sqr());
        }
        matrix.add_diagonal(|bin| images[bin]);
        Equations { matrix, barrier: Barrier::default(), targets, outside }
    }

    /// What C must gain in a bin, for W to gain `wanted` there. Toward G's edge, less and less of it is asked for.
    pub fn undone(&self, wanted: Complex64, gain: Complex64, hz: f64) -> Complex64 {
        let beyond = smooth_step(((hz / self.top_hz - 1.0) / (0.5 * (EDGE[1] - 1.0))) as f32);
        if beyond < 1.0 { wanted / gain * f64::from(1.0 - beyond) } else { Complex64::ZERO }
    }

    /// From C to D. Both are `[loudspeaker][tap]`.
    pub fn raise(&self, low: &[f64]) -> Vec<f64> {
        let (count, factor, early) = (self.taps(), self.factor, self.early);
        let (mut filters, mut sums, mut whole) = (Vec::new(), Vec::new(), vec![0.0; early + self.taps]);
        for low in low.chunks(count) {
            for phase in 0..factor {
                sums.clear();
                sums.resize(count + self.kernel.len() / factor, 0.0);
                for (lag, tap) in self.kernel[phase..].iter().step_by(factor).enumerate() {
                    add_scaled(&mut sums[lag..], low, *tap);
                }
                whole[phase..].iter_mut().step_by(factor).zip(&sums).for_each(|(tap, sum)| *tap = *sum);
            }
            let (before, filter) = whole.split_at_mut(early);
            for (tap, lead) in before.iter().rev().zip(1..) {
                EXTRAPOLATION.iter().enumerate().for_each(|(step, weight)| filter[step * lead] += weight * tap);
            }
            filters.extend_from_slice(filter);
        }
        filters
    }
}

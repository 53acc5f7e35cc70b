//! Filters through which each zone hears its source uncoloured.
//!
//! They are causal pressure matching, whose dark weights and loading are the virtual powers: the
//! prices, in loudspeaker power, of leaking into each zone. A program's spectrum scales all terms of a
//! bin alike, so it drops out. Pressure matching gives way where those prices are high, so its target is
//! equalised until the zone hears every third octave at the source's own level.

use std::ops::Range;

use nalgebra::DVector;
use num_complex::Complex64;
use rayon::prelude::*;
use soundzone_signal::{error::Result, progress::Progress};

use super::{model::Model, spectrum::circle_mean};
use crate::{
    preset::Program,
    solver::{
        band, causal,
        crossover::Crossovers,
        equations::{Equations, Wanted},
        methods::pm,
        validation::{Control, USUAL_REGULARIZATION, third_octaves},
    },
};

/// As a `regularization`: where the iteration starts, and how low it may go.
const FIRST_REGULARIZATION: f64 = 0.1;
const LEAST_REGULARIZATION: f64 = 1e-5;
const MAX_EQUALISER_DB: f64 = 24.0;
/// The filters cannot shape a band of fewer of their own bins.
const LEAST_BINS: usize = 3;

pub struct Flat<'a> {
    model: &'a Model<'a>,
    /// In the model's bins.
    bands: Vec<Range<usize>>,
    programs: Vec<Matching>,
}

struct Matching {
    control: Control,
    wanted: Wanted,
    energy: f64,
    /// For each band.
    equaliser_db: Vec<f64>,
}

impl<'a> Flat<'a> {
    pub fn new(model: &'a Model<'a>, everywhere: bool, progress: &Progress) -> Result<Self> {
        let Model { preset, acoustics, .. } = *model;
        let mut edges = third_octaves(acoustics.bin_hz(&model.fourier), acoustics.responses.highest_hz());
        let (least, end) = (LEAST_BINS * model.fourier.size() / preset.taps(), edges[edges.len() - 1]);
        edges.dedup_by(|edge, kept| *edge != end && (*edge - *kept < least || end - *edge < least));
        let bands: Vec<Range<usize>> = edges.windows(2).map(|edge| edge[0]..edge[1]).collect();
        let programs = model.programs.iter().zip(&model.zones).map(|(program, zone)| {
            let mut goal = pm::goal(program, acoustics.room);
            goal.is_pressure_matching = false;
            let whole = everywhere.then(|| [0.0, acoustics.responses.highest_hz()]);
            let program = &Program {
                band_hz: program.band_hz.or(whole),
                regularization: Some(USUAL_REGULARIZATION),
                ..(*program).clone()
            };
            Ok(Matching {
                control: Control::choose(preset, program, &goal, acoustics, progress)?,
                wanted: Wanted::new(program.inputs[0].field, zone, &goal, &model.airs, progress)?,
                energy: acoustics.bright_energy(program.zone)?,
                equaliser_db: vec![0.0; bands.len()],
            })
        });
        Ok(Self { model, programs: programs.collect::<Result<_>>()?, bands })
    }

    pub fn bands_hz(&self) -> Vec<Option<[f64; 2]>> {
        self.programs.iter().map(|program| program.control.band_hz).collect()
    }

    /// The filters under these virtual powers, and the largest step in dB that their equalisers still take.
    pub fn solve(
        &mut self,
        virtual_powers: &DVector<f64>,
        targets: &DVector<f64>,
        progress: &Progress,
    ) -> Result<(Vec<Vec<f64>>, f64)> {
        let (model, bands) = (self.model, &self.bands);
        let each = self.programs.par_iter_mut().enumerate().with_max_len(1).map(|(index, matching)| {
            // An error in the zone costs what its sound is worth. More would buy a truer field with power.
            let own_price = virtual_powers[index] / targets[index];
            let power_price =
                1.0 + model.preset.sinr.regularization / circle_mean(model.spectra[index].iter().copied());
            let (loading, weights) = match own_price > 0.0 {
                true => (power_price / own_price, virtual_powers / own_price),
                false => (FIRST_REGULARIZATION * matching.energy, DVector::repeat(targets.len(), 1.0)),
            };
            matching.control.loading = loading.max(LEAST_REGULARIZATION * matching.energy);
            let matrix = model.weighted(|zone| if zone == index { 1.0 } else { weights[zone] });
            let wanted = matching.wanted.filtered(&matching.equaliser(model, bands));
            let (preset, program) = (model.preset, model.programs[index]);
            let equations = Equations::assemble(
                preset,
                program,
                (matrix, vec![wanted]),
                None,
                (&matching.control, model.acoustics),
                progress,
            )?;
            let mut filters =
                causal::solve(equations, &[None], preset.sample_rate(), &progress.uncounted())?.swap_remove(0);
            Crossovers::new(model.acoustics.room, preset.sample_rate()).apply(&mut filters);
            let step_db = matching.equalise(model, bands, &model.heard(index, &model.transformed(&filters)));
            Ok((filters, step_db))
        });
        let (filters, steps_db): (Vec<Vec<f64>>, Vec<f64>) = each.collect::<Result<Vec<_>>>()?.into_iter().unzip();
        Ok((filters, steps_db.into_iter().fold(0.0, f64::max)))
    }
}

impl Matching {
    /// Gives the largest step.
    fn equalise(&mut self, model: &Model, bands: &[Range<usize>], heard: &[f64]) -> f64 {
        let mut largest_db = 0.0f64;
        for (gain_db, bins) in self.equaliser_db.iter_mut().zip(bands) {
            let hz = middle(bins) * model.acoustics.bin_hz(&model.fourier);
            let plays_here =
                |band_hz: Option<[f64; 2]>| band_hz.is_none_or(|band_hz| band::outside(band_hz, hz) == 0.0);
            let can_play = model.acoustics.room.loudspeakers.iter().any(|loudspeaker| plays_here(loudspeaker.band_hz));
            let wanted: f64 = self.wanted.energy[bins.clone()].iter().map(|energy| energy.re).sum();
            let shortfall_db = 10.0 * (wanted / heard[bins.clone()].iter().sum::<f64>()).log10();
            if can_play && self.control.outside(hz) < 0.5 && shortfall_db.is_finite() {
                let next_db = (*gain_db + shortfall_db).clamp(-MAX_EQUALISER_DB, MAX_EQUALISER_DB);
                largest_db = largest_db.max((next_db - std::mem::replace(gain_db, next_db)).abs());
            }
        }
        largest_db
    }

    /// In each bin. It has minimum phase, so asks for no more delay.
    fn equaliser(&self, model: &Model, bands: &[Range<usize>]) -> Vec<Complex64> {
        let mut fourier = model.fourier.clone();
        let logarithm = |bin: usize| {
            let next = bands.partition_point(|band| middle(band) < bin as f64);
            let (low, high) = (next.saturating_sub(1), next.min(bands.len() - 1));
            let position = ((bin as f64 - middle(&bands[low])) / (middle(&bands[high]) - middle(&bands[low])).max(1.0))
                .clamp(0.0, 1.0);
            let gain_db = self.equaliser_db[low] + position * (self.equaliser_db[high] - self.equaliser_db[low]);
            Complex64::from(gain_db / 20.0 * std::f64::consts::LN_10)
        };
        let (mut cepstrum, half) = (fourier.inverse((0..fourier.bins()).map(logarithm).collect()), fourier.size() / 2);
        cepstrum[1..half].iter_mut().for_each(|value| *value *= 2.0);
        fourier.forward(&cepstrum[..=half]).into_iter().map(Complex64::exp).collect()
    }
}

fn middle(bins: &Range<usize>) -> f64 {
    (bins.start + bins.end - 1) as f64 / 2.0
}

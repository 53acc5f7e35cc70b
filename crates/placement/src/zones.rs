//! Loudspeakers by the zones' own cost. With M = R_b + μ R_d + γ I and r = H_bᴴ d, the set S leaves
//!
//! ```text
//! ‖d‖² − r_Sᴴ M_SS⁻¹ r_S
//! ```
//!
//! of a program at each frequency. Its sum over the band, as a share of that of ‖d‖², is added up over the programs. That is
//! lowered by the best addition, one at a time, and then by swaps. Check microphones take no part.

use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use rayon::prelude::*;
use soundzone_design::{
    analysis::scores::LIMIT_DB,
    preset::{Field, Preset, Program},
    room::Responses,
    solver::acoustics::Acoustics,
};
use soundzone_signal::{error::Result, memory::check_memory, progress::Progress};

use crate::{
    candidates::transfer,
    choice::best,
    matrices::{Matrix, product, row_powers, summed},
};

const DEFAULT_REGULARIZATION: f64 = 1e-3;
const MAX_ROUNDS: usize = 10;

/// One program at one frequency.
struct Term {
    matrix: Matrix,
    /// A column for each input.
    pulls: Matrix,
    /// ‖d‖²
    energy: f64,
    /// From the loudspeakers to the bright and to the dark scoring microphones.
    scored: [Matrix; 2],
}

pub struct Zones {
    /// `[program][frequency]`, flat.
    terms: Vec<Term>,
    frequencies: usize,
}

impl Term {
    fn new(program: &Program, acoustics: &Acoustics, loading: f64, hz: f64) -> Self {
        let (room, responses) = (acoustics.room, acoustics.responses);
        let (paths, order) =
            (|microphones: &[usize]| transfer(room, responses, hz, microphones), responses.loudspeakers);
        let zone = &room.zones[program.zone];
        let (bright, dark) =
            (paths(&zone.microphones), paths(&room.dark_microphones(program.zone, |zone| &zone.microphones)));
        let wanted =
            Matrix::from_fn(bright.nrows(), program.inputs.len(), |row, input| match &program.inputs[input].field {
                Field::Loudspeaker(own) => bright[(row, *own)],
                field => acoustics.virtual_source(field, zone.microphones[row], hz),
            });
        let mean =
            |paths: &Matrix, weight: f64| product(&paths.adjoint(), paths).scale(weight / paths.nrows().max(1) as f64);
        Self {
            matrix: mean(&bright, 1.0)
                + mean(&dark, program.dark_weight)
                + Matrix::identity(order, order).scale(loading),
            pulls: product(&bright.adjoint(), &wanted).unscale(bright.nrows() as f64),
            energy: wanted.norm_squared() / bright.nrows() as f64,
            scored: [
                zone.scoring_microphones(),
                &room.dark_microphones(program.zone, |zone| zone.scoring_microphones()),
            ]
            .map(paths),
        }
    }

    /// M_SS⁻¹ times `right`.
    fn solved(&self, set: &[usize], right: Matrix) -> Matrix {
        let factors = self.matrix.select_rows(set).select_columns(set).cholesky();
        factors.map_or(right.scale(0.0), |factors| factors.solve(&right))
    }

    /// What each loudspeaker would take off the cost.
    fn with_each(&self, set: &[usize]) -> DVector<f64> {
        let (cross, own_pulls) = (self.matrix.select_rows(set), self.pulls.select_rows(set));
        let (through, drives) = (self.solved(set, cross.clone()), self.solved(set, own_pulls));
        let pulls = row_powers(&(&self.pulls - cross.ad_mul(&drives)));
        pulls.map_with_location(|row, _, pull| {
            let rest: Complex64 = self.matrix[(row, row)] - cross.column(row).dotc(&through.column(row));
            pull / rest.re.max(f64::MIN_POSITIVE)
        })
    }
}

impl Zones {
    pub fn new(preset: &Preset, responses: &Responses, frequencies_hz: &[f64]) -> Result<Self> {
        let (acoustics, order, mut terms) = (Acoustics::new(preset, responses), responses.loudspeakers, Vec::new());
        let bytes = 16.0
            * (preset.programs.len() * frequencies_hz.len()) as f64
            * (order * (order + responses.microphones)) as f64;
        check_memory("choosing among these", bytes, "give fewer candidates or frequencies")?;
        for program in &preset.programs {
            let loading = acoustics.bright_energy(program.zone)?
                * program.regularization.unwrap_or(DEFAULT_REGULARIZATION).max(1e-9);
            let own: Vec<Term> =
                frequencies_hz.par_iter().map(|hz| Term::new(program, &acoustics, loading, *hz)).collect();
            let scale = own.iter().map(|term| term.energy).sum::<f64>().max(f64::MIN_POSITIVE).sqrt();
            terms.extend(own.into_iter().map(|term| Term { pulls: term.pulls.unscale(scale), ..term }));
        }
        Ok(Self { terms, frequencies: frequencies_hz.len() })
    }

    fn best_addition(&self, set: &[usize]) -> usize {
        let gains = summed(&self.terms, |term| {
            DMatrix::from_column_slice(term.matrix.nrows(), 1, term.with_each(set).as_slice())
        });
        best(gains.iter().copied(), set)
    }

    /// `count` loudspeakers, from the `fixed` ones on.
    pub fn choose(&self, fixed: &[usize], count: usize, progress: &Progress) -> Result<Vec<usize>> {
        let mut set = fixed.to_vec();
        while set.len() < count {
            progress.check()?;
            set.push(self.best_addition(&set));
        }
        for _ in 0..MAX_ROUNDS {
            let mut has_swapped = false;
            for _ in fixed.len()..count {
                progress.check()?;
                let old = set.remove(fixed.len());
                set.push(self.best_addition(&set));
                has_swapped |= set[count - 1] != old;
            }
            if !has_swapped {
                break;
            }
        }
        Ok(set)
    }

    /// For each program, in dB at the scoring microphones, with no limit on the filters' delay.
    pub fn contrasts_db(&self, set: &[usize]) -> Vec<f64> {
        let of_program = |terms: &[Term]| {
            let [bright, dark] = terms.iter().fold([0.0; 2], |sums, term| {
                let drives = term.solved(set, term.pulls.select_rows(set));
                [0, 1].map(|side| {
                    sums[side]
                        + (term.scored[side].select_columns(set) * &drives).norm_squared()
                            / term.scored[side].nrows() as f64
                })
            });
            (10.0 * (bright / dark).log10()).clamp(-LIMIT_DB, LIMIT_DB)
        };
        self.terms.chunks(self.frequencies).map(of_program).collect()
    }
}

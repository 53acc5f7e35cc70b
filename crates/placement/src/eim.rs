//! The empirical interpolation method: the loudspeaker that those chosen so far interpolate worst comes next, with the
//! microphone at which they do. That is Gaussian elimination, with pivots that all frequencies share.

use rayon::prelude::*;
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use crate::{
    choice::{Choice, best},
    matrices::Matrix,
};

/// Of a matrix's largest value. Less is rounding, in 64 bits and in 32.
const NOTHING: [f64; 2] = [1e-13, 2e-6];

pub struct Eim {
    /// Each frequency's interpolation errors, with the square of what counts as nothing there.
    errors: Vec<(Matrix, f64)>,
    choice: Choice,
}

impl Eim {
    pub fn new(transfers: &[Matrix], is_single: bool) -> Self {
        let start = |transfer: &Matrix| {
            (
                transfer.clone(),
                NOTHING[usize::from(is_single)].powi(2)
                    * transfer.iter().map(|value| value.norm_sqr()).fold(0.0, f64::max),
            )
        };
        Self { errors: transfers.par_iter().map(start).collect(), choice: Choice::default() }
    }

    /// Until there are `count`, or else until no loudspeaker's error has a norm above `tolerance`.
    pub fn run(mut self, count: Option<usize>, tolerance: f64, progress: &Progress) -> Result<Choice> {
        loop {
            let (chosen, (peaks, norm)) = (self.choice.loudspeakers.len(), self.survey());
            let is_spent = peaks.iter().all(|peak| *peak == 0.0);
            if count.map_or(chosen > 0 && (norm <= tolerance || is_spent), |count| chosen == count) {
                return Ok(self.choice);
            } else if is_spent {
                let fix = if chosen == 0 {
                    "give one that is not silent".into()
                } else {
                    format!("give a --count of at most {chosen}, or candidates that differ more")
                };
                return Err(Error::invalid(format!("its transfer matrix has a rank of only {chosen}; {fix}")));
            }
            progress.check()?;
            self.take(best(peaks, &self.choice.loudspeakers), None);
        }
    }

    /// Starts from the `given` microphones, and goes on to `count`.
    pub fn microphones_after(mut self, given: &[usize], count: usize, progress: &Progress) -> Result<Vec<usize>> {
        for index in 0..count {
            progress.check()?;
            let in_row = |row: &usize| self.largest(self.errors[0].0.ncols(), |column| (*row, column));
            let peaks = given.get(index).map_or_else(|| self.survey().0, in_row);
            self.take(best(peaks, &self.choice.loudspeakers), given.get(index).copied());
        }
        Ok(self.choice.microphones)
    }

    /// Each loudspeaker's largest squared error, and the largest norm of any one's.
    fn survey(&self) -> (Vec<f64>, f64) {
        let each = (0..self.errors[0].0.ncols()).into_par_iter().map(|column| {
            self.errors.iter().fold((0.0f64, 0.0f64), |(peak, power), (errors, nothing)| {
                let squares =
                    errors.as_slice()[column * errors.nrows()..][..errors.nrows()].iter().map(|value| value.norm_sqr());
                let (own_peak, own_power) = squares
                    .fold((0.0, 0.0), |(peak, sum), square| (if square > peak { square } else { peak }, sum + square));
                (peak.max(own_peak * f64::from(own_peak > *nothing)), power.max(own_power))
            })
        });
        let (peaks, powers): (Vec<f64>, Vec<f64>) = each.unzip();
        (peaks, powers.into_iter().fold(0.0, f64::max).sqrt())
    }

    fn largest(&self, count: usize, place: impl Fn(usize) -> (usize, usize)) -> Vec<f64> {
        (0..count)
            .map(|index| self.errors.iter().map(|(errors, _)| errors[place(index)].norm_sqr()).fold(0.0, f64::max))
            .collect()
    }

    fn take(&mut self, column: usize, row: Option<usize>) {
        let row = row.unwrap_or_else(|| {
            best(self.largest(self.errors[0].0.nrows(), |row| (row, column)), &self.choice.microphones)
        });
        self.errors.par_iter_mut().filter(|(errors, nothing)| errors[(row, column)].norm_sqr() > *nothing).for_each(
            |(errors, _)| {
                let basis = errors.column(column) / errors[(row, column)];
                for own in errors.as_mut_slice().chunks_mut(basis.len()) {
                    let factor = own[row];
                    own.iter_mut().zip(basis.as_slice()).for_each(|(error, value)| *error -= factor * value);
                }
            },
        );
        self.choice.loudspeakers.push(column);
        self.choice.microphones.push(row);
    }
}

//! Shares the power among programs whose filters are fixed: sections IV-C to IV-E of the paper.

use nalgebra::{DMatrix, DVector};

/// Halvings of the range of the share, in dB.
const BISECTIONS: usize = 60;
const LEAST_SHARE_DB: f64 = -400.0;

pub fn from_db(decibels: f64) -> f64 {
    10f64.powf(decibels / 10.0)
}

/// What each program does at a gain of 1. Gains here scale power.
#[derive(Clone, Debug)]
pub struct Couplings {
    /// The mean power in each row's zone, from each column's program.
    pub heard: DMatrix<f64>,
    /// The power of each program's loudspeaker signals.
    pub power: DVector<f64>,
    /// The most that `max_effort_db` allows.
    pub max_gain: DVector<f64>,
}

pub struct Allocation {
    pub gains: DVector<f64>,
    /// Of its target that every zone gets: 1, or less where a limit holds.
    pub share: f64,
}

impl Couplings {
    /// Meets `targets` with the least power. If that takes more than `max_power`, or no power would do,
    /// it makes the least share of any target as large as can be.
    ///
    /// The paper finds that share as an eigenvalue, under a cap on the virtual powers. Real power rises
    /// with the share, so bisection finds it under a cap on that.
    pub fn allocate(&self, targets: &DVector<f64>, noise: &DVector<f64>, max_power: f64) -> Allocation {
        let within_limits = |share: f64| {
            let gains = balance(&self.heard, &targets.scale(share), noise)?;
            let is_allowed = gains.dot(&self.power) <= max_power
                && gains.iter().zip(&self.max_gain).all(|(gain, most)| gain <= most);
            is_allowed.then_some(Allocation { gains, share })
        };
        within_limits(1.0).unwrap_or_else(|| {
            let mut best = Allocation { gains: DVector::zeros(targets.len()), share: 0.0 };
            let (mut low_db, mut high_db) = (LEAST_SHARE_DB, 0.0);
            for _ in 0..BISECTIONS {
                let middle_db = (low_db + high_db) / 2.0;
                match within_limits(from_db(middle_db)) {
                    Some(allocation) => (best, low_db) = (allocation, middle_db),
                    None => high_db = middle_db,
                }
            }
            best
        })
    }

    /// The receive problem's q, by equation 16. `costs` is each program's, at a gain of 1.
    pub fn virtual_powers(&self, targets: &DVector<f64>, costs: &DVector<f64>) -> Option<DVector<f64>> {
        balance(&self.heard.transpose(), targets, costs)
    }

    pub fn ratios(&self, gains: &DVector<f64>, noise: &DVector<f64>) -> DVector<f64> {
        DVector::from_fn(gains.len(), |zone, _| {
            let others =
                (0..gains.len()).filter(|other| *other != zone).map(|other| self.heard[(zone, other)] * gains[other]);
            self.heard[(zone, zone)] * gains[zone] / (others.sum::<f64>() + noise[zone])
        })
    }

    pub fn to_values(&self) -> Vec<f64> {
        [self.power.as_slice(), self.max_gain.as_slice(), self.heard.as_slice()].concat()
    }

    pub fn from_values(values: &[f64], programs: usize) -> Option<Self> {
        (values.len() == programs * (programs + 2)).then(|| Self {
            power: DVector::from_column_slice(&values[..programs]),
            max_gain: DVector::from_column_slice(&values[programs..2 * programs]),
            heard: DMatrix::from_column_slice(programs, programs, &values[2 * programs..]),
        })
    }

    /// Those of the filters with `gains` taken in.
    pub fn scaled(&self, gains: &DVector<f64>) -> Self {
        Self {
            heard: &self.heard * DMatrix::from_diagonal(gains),
            power: self.power.component_mul(gains),
            max_gain: self.max_gain.component_div(gains),
        }
    }
}

/// Equation 23. Its solution is positive exactly where the targets can be met.
fn balance(heard: &DMatrix<f64>, targets: &DVector<f64>, noise: &DVector<f64>) -> Option<DVector<f64>> {
    let needs = targets.component_div(&heard.diagonal());
    let system = DMatrix::from_fn(needs.len(), needs.len(), |row, column| {
        if row == column { 1.0 } else { -needs[row] * heard[(row, column)] }
    });
    system
        .lu()
        .solve(&needs.component_mul(noise))
        .filter(|gains| gains.iter().all(|gain| gain.is_finite() && *gain > 0.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_share_under_a_cap_is_the_eigenvalue_of_the_extended_coupling_matrix() {
        let mut random = fastrand::Rng::with_seed(130);
        for zones in (1..6).cycle().take(100) {
            let mut values = || DVector::from_fn(zones, |_, _| from_db(20.0 * random.f64()));
            let (targets, noise, power, own) = (values(), values(), values(), values());
            let heard =
                DMatrix::from_fn(zones, zones, |row, column| if row == column { own[row] } else { random.f64() });
            let couplings = Couplings { heard, power, max_gain: DVector::repeat(zones, f64::INFINITY) };
            let max_power = from_db(50.0 * random.f64());
            let Allocation { gains, share } = couplings.allocate(&targets, &noise, max_power);
            assert!(
                (couplings.ratios(&gains, &noise).component_div(&targets).add_scalar(-share)).amax() < 1e-9 * share
            );
            assert!(gains.dot(&couplings.power) <= max_power);

            // Equation 22 for the transmit side, by power iteration.
            let (mut vector, mut eigenvalue) = (DVector::repeat(zones, 1.0), 0.0);
            for _ in 0..20_000 {
                let image = (&couplings.heard * &vector - own.component_mul(&vector) + &noise)
                    .component_mul(&targets)
                    .component_div(&own);
                eigenvalue = image.dot(&couplings.power) / max_power;
                vector = (vector + image / eigenvalue) / 2.0;
            }
            assert!((share / eigenvalue.recip().min(1.0) - 1.0).abs() < 1e-6, "{share} for {}", eigenvalue.recip());
        }
    }
}

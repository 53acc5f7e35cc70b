//! Exact binomial tests, and intervals at 95 %.

use statrs::distribution::{Beta, Binomial, ContinuousCDF, DiscreteCDF, StudentsT};

const TAIL: f64 = 0.025;

/// The chance of at least so many `hits`, by guessing.
pub fn by_chance(hits: usize, trials: usize) -> f64 {
    let guesses = Binomial::new(0.5, trials as u64).ok().zip(hits.checked_sub(1));
    guesses.map_or(1.0, |(guesses, fewer)| guesses.sf(fewer as u64))
}

/// Clopper and Pearson's.
pub fn share_interval(hits: usize, trials: usize) -> [f64; 2] {
    let lowest =
        |hits: usize| Beta::new(hits as f64, (trials - hits + 1) as f64).map_or(0.0, |beta| beta.inverse_cdf(TAIL));
    [lowest(hits), 1.0 - lowest(trials - hits)]
}

pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Half the width of Student's interval for the mean. One value has none.
pub fn margin(values: &[f64]) -> Option<f64> {
    let (mean, count) = (mean(values), values.len() as f64);
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / (count - 1.0);
    Some(StudentsT::new(0.0, 1.0, count - 1.0).ok()?.inverse_cdf(1.0 - TAIL) * (variance / count).sqrt())
}

#[cfg(test)]
#[test]
fn they_agree_with_counting_and_with_printed_tables() {
    assert!((by_chance(12, 16) - (1820.0 + 560.0 + 120.0 + 16.0 + 1.0) / 65536.0).abs() < 1e-12);
    assert_eq!(by_chance(0, 5), 1.0);
    for (hits, exact) in [(0, [0.0, 0.3085]), (8, [0.4439, 0.9748]), (10, [0.6915, 1.0])] {
        assert!(share_interval(hits, 10).iter().zip(exact).all(|(ours, exact)| (ours - exact).abs() < 1e-4));
    }
    assert!((margin(&[1.0, 2.0, 3.0, 4.0, 5.0]).unwrap() - 2.7764 * 0.5f64.sqrt()).abs() < 1e-3);
    assert_eq!(margin(&[1.0]), None);
}

//! Averages of values that each come with a weight.

/// `None` if nothing has any weight.
pub fn mean(values: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    let counted = values.filter(|(_, weight)| *weight > 0.0);
    let (sum, total) = counted.fold((0.0, 0.0), |(sum, total), (value, weight)| (sum + value * weight, total + weight));
    (total > 0.0).then(|| sum / total)
}

/// The least value that has `share` of the weight at or below it.
pub fn quantile(values: impl Iterator<Item = (f64, f64)>, share: f64) -> Option<f64> {
    let mut values = Vec::from_iter(values.filter(|(_, weight)| *weight > 0.0));
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = share * values.iter().map(|(_, weight)| weight).sum::<f64>();
    let reached = values.iter().find(|(_, weight)| {
        left -= weight;
        left <= 0.0
    });
    reached.or(values.last()).map(|(value, _)| *value)
}

pub fn median(values: impl Iterator<Item = (f64, f64)>) -> Option<f64> {
    quantile(values, 0.5)
}

/// The index of the first of the highest, or 0 if there are none.
pub fn highest(values: impl Iterator<Item = f64>) -> usize {
    values.enumerate().fold((0, f64::MIN), |best, own| if own.1 > best.1 { own } else { best }).0
}

//! What a method has chosen, and how it picks the next one.

/// Indices among the candidates, in the order of choosing.
#[derive(Default)]
pub struct Choice {
    pub loudspeakers: Vec<usize>,
    pub microphones: Vec<usize>,
}

/// The index with the highest score, and the first of equals. Those that are `taken` are passed over.
pub fn best(scores: impl IntoIterator<Item = f64>, taken: &[usize]) -> usize {
    let free = scores.into_iter().enumerate().filter(|(index, _)| !taken.contains(index));
    free.reduce(|best, next| if next.1 > best.1 || best.1.is_nan() { next } else { best }).map_or(0, |(index, _)| index)
}

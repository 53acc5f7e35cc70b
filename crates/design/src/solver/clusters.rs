//! Finds microphones that stand much closer to each other than to the rest of their zone. One of them
//! gives the other away, so cross-validation must leave them out together.

/// The step from the gaps within clusters to those between them is at least this factor.
const JUMP: f64 = 2.5;
/// Larger clusters are taken for places of their own, such as ears, that need not predict each other.
const MAX_SIZE: usize = 3;
/// A zone with more is dense, and comparing all its pairs would take long.
const MAX_MICROPHONES: usize = 256;

/// Splits `members` by single linkage, at the widest jump in `gap` that leaves small clusters.
pub fn clusters(members: &[usize], gap: impl Fn(usize, usize) -> f64) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = members.iter().map(|member| vec![*member]).collect();
    let mut best = groups.clone();
    if members.len() > MAX_MICROPHONES {
        return best;
    }
    let pairs =
        (0..members.len()).flat_map(|first| members[..first].iter().map(move |second| (members[first], *second)));
    let mut links: Vec<(f64, [usize; 2])> =
        pairs.map(|(first, second)| (gap(first, second), [first, second])).collect();
    links.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut last_gap = f64::INFINITY;
    for (gap, ends) in links {
        let [first, second] = ends.map(|end| groups.iter().position(|group| group.contains(&end)).unwrap_or(0));
        if first == second {
            continue;
        }
        if gap > JUMP * last_gap {
            best = groups.clone();
        }
        let joined = groups.swap_remove(first.max(second));
        groups[first.min(second)].extend(joined);
        if groups[first.min(second)].len() > MAX_SIZE {
            break;
        }
        last_gap = gap;
    }
    best
}

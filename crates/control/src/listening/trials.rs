//! A listener's trials. Their order follows from the seed and the name alone, by a hash that no release changes.

use sha2::{Digest, Sha256};

use super::plan::{Kind, Plan};

pub const REFERENCE: &str = "Reference";

pub struct Trial {
    pub material: usize,
    /// What the listener sees, and the index among [`Plan::names`] that it stands for.
    pub sounds: Vec<(String, usize)>,
}

pub fn trials(plan: &Plan, seed: u32, listener: &str) -> Vec<Trial> {
    let shuffled = |purpose: String, mut items: Vec<usize>| {
        items.sort_by_cached_key(|item| Sha256::digest(format!("{seed}\n{listener}\n{purpose}\n{item}")));
        items
    };
    let count = plan.names().len();
    let groups: Vec<Vec<usize>> = match plan.kind {
        Kind::Rating => vec![(0..count).collect()],
        _ => (0..count).flat_map(|second| (0..second).map(move |first| vec![first, second])).collect(),
    };
    let trial = |index: usize| {
        let group = &groups[index % groups.len()];
        let hidden = ('A'..='Z').map(String::from).zip(shuffled(format!("sounds {index}"), group.clone()));
        let open = plan.reference.map(|(reference, _)| (REFERENCE.into(), reference));
        let unknown = (plan.kind == Kind::Abx).then(|| ("X".into(), shuffled(format!("X {index}"), group.clone())[0]));
        Trial {
            material: index / groups.len() % plan.material.len(),
            sounds: open.into_iter().chain(hidden).chain(unknown).collect(),
        }
    };
    let all = (0..groups.len() * plan.material.len() * plan.repeats).collect();
    shuffled("trials".into(), all).into_iter().map(trial).collect()
}

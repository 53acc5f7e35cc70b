//! Finds a click or a bang in the middle of a sweep.

use soundzone_signal::level::energy;

/// A click's energy in one block, over that of the median block around it, and over the recording's mean.
const OVER_SURROUNDINGS: f64 = 100.0;
const OVER_RECORDING: f64 = 1e-3;
const BLOCK_S: f64 = 0.001;
const SURROUNDING_BLOCKS: usize = 300;

/// The time in seconds of the strongest click or bang in what the response leaves unexplained.
pub fn click(remainder: &[f32], recording: &[f32], sample_rate: u32) -> Option<f64> {
    let block = ((BLOCK_S * f64::from(sample_rate)) as usize).max(8);
    let energies: Vec<f64> = remainder.chunks_exact(block).map(energy).collect();
    let least = OVER_RECORDING * energy(recording) / energies.len() as f64;
    let stands_out = |index: &usize| {
        let reach = index.saturating_sub(SURROUNDING_BLOCKS)..energies.len().min(index + SURROUNDING_BLOCKS);
        let weaker = energies[reach.clone()].iter().filter(|other| OVER_SURROUNDINGS * **other < energies[*index]);
        energies[*index] > least && 2 * weaker.count() > reach.len()
    };
    let strongest = (0..energies.len()).filter(stands_out).max_by(|a, b| energies[*a].total_cmp(&energies[*b]));
    strongest.map(|index| (index * block) as f64 / f64::from(sample_rate))
}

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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::sweep::Sweep;

    #[test]
    fn strong_bass_that_rings_ahead_of_its_response_is_no_click_but_a_click_is() {
        for seconds in [0.5, 1.0, 1.5] {
            // A small room gains 20 dB in the deepest bass.
            let (sweep, mut bass) = (Sweep::new([20.0, 20_000.0], seconds, 48_000), 0.0);
            let played = [&[0.0; 24_000][..], &sweep.samples, &[0.0; 24_000]].concat();
            let mut recording = Vec::from_iter(played.iter().map(|sample| {
                bass += 0.002 * (sample - bass);
                sample + 10.0 * bass
            }));
            let (mut deconvolver, start) = (sweep.deconvolver(played.len(), 1.0), 24_000.0 - 2880.0);
            let mut click_s = |recording: &[f32]| {
                let response = deconvolver.response(recording, start, 7680);
                click(&deconvolver.remainder(recording, start, &response), recording, 48_000)
            };
            assert_eq!(click_s(&recording), None, "{seconds}");
            recording[28_800] += 10.0;
            assert!(click_s(&recording).is_some_and(|time_s| (time_s - 0.6).abs() < 0.002), "{seconds}");
        }
    }
}

//! Decides whether a take must be made again, for a fault in the middle of its sweep that the references do not show.

use soundzone_signal::level::energy;

use super::take::Take;

/// A click's energy in one block, over that of the median block around it, and over the recording's mean.
const OVER_SURROUNDINGS: f64 = 100.0;
const OVER_RECORDING: f64 = 1e-3;
const BLOCK_S: f64 = 0.001;
const SURROUNDING_BLOCKS: usize = 300;
const SAME_TIME_S: f64 = 0.02;
/// From take to take the drift may change by this, or by less than a frame that was lost.
const WANDER: f64 = 1e-6;
const LESS_THAN_A_FRAME: f64 = 0.6;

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

pub enum Verdict {
    Sound,
    /// It clicks where the try before did, so the cause is in the loudspeaker or the room.
    Rattles,
    Spoiled,
    /// No take has shown this drift yet, so it may be frames that were lost.
    Unconfirmed,
}

/// What earlier takes have shown.
#[derive(Default)]
pub struct Retakes {
    /// Of the last take that was kept, and of the tries since.
    drifts: Vec<f64>,
    click_s: Option<f64>,
}

impl Retakes {
    /// `frames` lie between the take's references.
    pub fn judge(&mut self, take: &Take, frames: usize) -> Verdict {
        let is_near = |drift: &f64| (take.drift - drift).abs() < WANDER.max(LESS_THAN_A_FRAME / frames as f64);
        let is_first = self.drifts.is_empty();
        let is_steady = self.drifts.iter().any(is_near) || is_first && is_near(&0.0);
        self.drifts.push(take.drift);
        let verdict = match (take.click_s, std::mem::replace(&mut self.click_s, take.click_s)) {
            (None, _) if is_steady => Verdict::Sound,
            (Some(now), Some(before)) if is_steady && (now - before).abs() < SAME_TIME_S => Verdict::Rattles,
            (None, _) if is_first => return Verdict::Unconfirmed,
            _ => return Verdict::Spoiled,
        };
        *self = Self { drifts: vec![take.drift], click_s: None };
        verdict
    }
}

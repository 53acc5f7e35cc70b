//! Decides whether a take must be made again, for a fault in the middle of its sweep that the references do not show.

use super::take::Take;

const SAME_TIME_S: f64 = 0.02;
/// From take to take the drift may change by this, or by less than a frame that was lost.
const WANDER: f64 = 1e-6;
const LESS_THAN_A_FRAME: f64 = 0.6;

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
    /// The drift that the first take is expected to show.
    pub expected_drift: f64,
}

impl Retakes {
    /// `frames` lie between the take's references.
    pub fn judge(&mut self, take: &Take, frames: usize) -> Verdict {
        let is_near = |drift: &f64| (take.drift - drift).abs() < WANDER.max(LESS_THAN_A_FRAME / frames as f64);
        let is_first = self.drifts.is_empty();
        let is_steady = self.drifts.iter().any(is_near) || is_first && is_near(&self.expected_drift);
        self.drifts.push(take.drift);
        let verdict = match (take.click_s, std::mem::replace(&mut self.click_s, take.click_s)) {
            (None, _) if is_steady => Verdict::Sound,
            (Some(now), Some(before)) if is_steady && (now - before).abs() < SAME_TIME_S => Verdict::Rattles,
            (None, _) if is_first => return Verdict::Unconfirmed,
            _ => return Verdict::Spoiled,
        };
        (self.drifts, self.click_s) = (vec![take.drift], None);
        verdict
    }
}

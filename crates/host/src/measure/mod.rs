//! Measures a room with sweeps. `docs/measuring.md` tells users how.

mod click;
mod journal;
pub mod levels;
mod measurement;
mod retakes;
mod rig;
mod script;
mod settings;
mod stillness;
pub mod sweep;
mod take;
mod taker;
#[cfg(test)]
mod tests;
pub mod timing;

use soundzone_signal::{error::Result, progress::Progress};

pub use {
    measurement::{Measurement, Operator, Start},
    rig::{Cue, Recording, Rig},
    script::{LEAD_S, Margins},
    settings::{LATENCY_S, Settings, USUAL_LENGTH_S, usual_sweep_s},
    stillness::Motion,
    sweep::HIGHEST_SHARE,
    take::Take,
    taker::{POOR_RATIO_DB, Taker},
};

/// The responses at one position, as `[loudspeaker][microphone][sample]`. Nothing is kept on disk.
pub fn one_position(settings: &Settings, rig: &mut impl Rig, progress: &Progress) -> Result<Vec<Vec<Vec<f32>>>> {
    let names = Vec::from_iter(settings.loudspeakers.iter().map(|channel| format!("on output {}", channel + 1)));
    let mut taker = Taker::new(settings, &Vec::from_iter(names.iter().map(String::as_str)), Margins::default());
    Ok(taker.position("", rig, progress)?.heard.into_iter().map(|heard| heard.responses).collect())
}

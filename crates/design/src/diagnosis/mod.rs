//! Compares what microphones hear in the seats today with what the room predicts, and finds what has changed.
//! `docs/verifying.md` tells users how.
//!
//! `fit` finds the microphones' positions, the wiring and the speed of sound. `causes` then judges each loudspeaker, and
//! `contrast` sets the programs' measured contrast beside the predicted one.

mod air;
mod between;
mod causes;
mod comparison;
mod contrast;
mod finding;
mod fit;
mod grid;
mod levels;
mod place;
mod search;
mod statistics;
#[cfg(test)]
mod tests;
mod today;
mod verdict;
mod wiring;

use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use self::{fit::Fitter, grid::Grid, search::Search, verdict::Evidence};
use crate::{preset::Preset, room::Responses, solver::Design, speech};

pub use {
    contrast::{Contrast, OctaveContrast, ProgramContrast},
    finding::Finding,
    place::Place,
};

/// So much of the end of each loudspeaker's response is taken for noise.
pub const NOISE_S: f64 = 0.1;
/// Of the highest frequency that a room's responses know of. Resampling and sweeps both fade above it.
const HIGHEST_SHARE: f64 = 0.9;

/// What one input of a program gave.
#[derive(Clone)]
pub struct Played {
    pub response: Vec<f32>,
    /// What the same measurement gives of silence.
    pub noise: Vec<f32>,
}

/// What a microphone heard in one zone, at the design's rate.
#[derive(Clone)]
pub struct Seat {
    /// Each output's own response. They start at one time, are equally long, and outlast the room's by [`NOISE_S`].
    pub loudspeakers: Vec<Vec<f32>>,
    /// For each program, each of its [`played_inputs`].
    pub programs: Vec<Vec<Played>>,
}

#[derive(Debug)]
pub struct Diagnosis {
    pub programs: Vec<ProgramContrast>,
    /// For each zone, how its microphone stands to the nearest of the room's, and which one that is.
    pub places: Vec<(Place, usize)>,
    /// The faults come first.
    pub findings: Vec<Finding>,
}

/// For each program, the filters' inputs that speech contrast counts.
pub fn played_inputs(preset: &Preset) -> Vec<Vec<usize>> {
    let each = preset.programs_with_inputs();
    each.map(|(program, first)| speech::inputs(program, preset.room()).iter().map(|own| first + own).collect())
        .collect()
}

/// The sweeps must reach this frequency.
pub fn highest_hz(responses: &Responses) -> f64 {
    speech::octaves(HIGHEST_SHARE * responses.highest_hz()).last().map_or(0.0, |[_, high]| high.floor())
}

/// Refuses a preset that has no contrast to measure.
pub fn check(preset: &Preset) -> Result<()> {
    let (room, rate) = (preset.room(), preset.sample_rate().min(preset.room().sample_rate()));
    let refuse = |message: &str| Err(Error::invalid(message).in_file(&preset.path));
    if room.zones.len() < 2 {
        return refuse(
            "its room has one zone, so there is no contrast to verify; share the microphones among two zones or more",
        );
    } else if speech::octaves(HIGHEST_SHARE * f64::from(rate) / 2.0).is_empty() {
        return refuse("its responses end below the octaves of speech; measure the room at a higher sample rate");
    }
    Ok(())
}

/// `responses` are those that `design` was made from, and `seats` has one for each zone. Unless `is_one_microphone`, each
/// seat had its own, and their gains may differ.
pub fn diagnose(
    (design, responses): (&Design, &Responses),
    seats: &[Seat],
    is_one_microphone: bool,
    progress: &Progress,
) -> Result<Diagnosis> {
    check(&design.preset)?;
    progress.begin("comparing with the room", 3);
    let (room, grid) =
        (design.preset.room(), Grid::new(responses, seats[0].loudspeakers[0].len(), highest_hz(responses)));
    let search = Search::new(&grid, responses, progress)?;
    progress.advance(1)?;
    let fit = Fitter { grid: &grid, search: &search, responses, seats, progress }.best(room)?;
    if let Some(zone) = fit.seats.iter().position(|seat| seat.is_drowned()) {
        return Err(Error::device(format!(
            "the microphone in {} hears too little over the noise; check its cable and its gain, or raise --level-db or --sweep-s",
            room.zones[zone].name
        )));
    }
    progress.advance(1)?;
    Evidence::new((design, responses), &grid, &search, &fit, is_one_microphone).diagnosis(seats)
}

//! The sweeps that verify filters: through each loudspeaker alone, and then through the engine.

mod probe;
mod programs;
#[cfg(test)]
mod tests;

use soundzone_design::diagnosis::Seat;
use soundzone_engine::{Engine, EngineOptions};
use soundzone_signal::{error::Result, filters::Filters, progress::Progress};

use crate::measure::{Rig, Settings, one_position};

/// What each of the microphones hears where it stands now. `programs` has the inputs of `filters` that each one plays.
/// The level is found anew, from a quiet start, and the reference is a loudspeaker that is heard well.
pub fn visit(
    (filters, programs): (&Filters, &[Vec<usize>]),
    settings: &Settings,
    rig: &mut impl Rig,
    progress: &Progress,
) -> Result<Vec<Seat>> {
    progress.begin("checking the levels", 2);
    let mut settings =
        Settings { level_db: probe::level_db(settings, rig, &progress.uncounted())?, ..settings.clone() };
    progress.advance(1)?;
    settings.reference = probe::reference(&settings, rig, &progress.uncounted())?;
    let responses = one_position(&settings, rig, progress)?;
    let seat = |microphone: usize| Seat {
        loudspeakers: responses.iter().map(|own| own[microphone].clone()).collect(),
        programs: vec![Vec::new(); programs.len()],
    };
    let mut seats = Vec::from_iter((0..settings.microphones.len()).map(seat));
    let options = EngineOptions { block: programs::BLOCK, real_time: false, ..EngineOptions::default() };
    let (mut engine, _) = Engine::new(filters, &options)?;
    let mut player = programs::Player::new((filters, &engine), &settings, &responses);
    for (program, inputs) in programs.iter().enumerate() {
        for inputs in inputs.chunks(programs::MOST_INPUTS) {
            let heard = player.play(&mut engine, (inputs, &format!("program {}", program + 1)), rig, progress)?;
            seats.iter_mut().zip(heard).for_each(|(seat, heard)| seat.programs[program].extend(heard));
        }
    }
    Ok(seats)
}

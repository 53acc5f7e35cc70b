//! Designs a program by any of the methods that minimise a sum of squares.

use soundzone_signal::{error::Result, progress::Progress};

use super::{
    acoustics::Acoustics, causal, crossover::Crossovers, effort::Cap, equations::Equations, methods, per_bin,
    settings::Settings, validation::Control,
};
use crate::{
    preset::{Preset, Program},
    room::Responses,
};

/// Gives each of the program's inputs' filters, as `[loudspeaker][tap]`.
pub fn least_squares(
    preset: &Preset,
    program: &Program,
    responses: &Responses,
    progress: &Progress,
) -> Result<(Vec<Vec<f64>>, Settings)> {
    let room = preset.room();
    let steps = match preset.engine.is_framed() {
        true => preset.taps() / 2 + 1,
        false => program.inputs.len() * causal::steps(program.max_effort_db.is_some()),
    };
    progress.begin(format!("designing for {}", room.zones[program.zone].name), steps);
    let (goal, acoustics) = (methods::goal(program, room), Acoustics::new(preset, responses));
    let control = Control::choose(preset, program, &goal, &acoustics, progress)?;
    let equations = Equations::new(preset, program, (&goal, &control), &acoustics, progress)?;
    let caps: Vec<Option<Cap>> =
        program.inputs.iter().map(|input| Cap::new(program, &input.route, control.band_hz)).collect();
    let solve = if preset.engine.is_framed() { per_bin::solve } else { causal::solve };
    let mut inputs = solve(equations, &caps, preset.sample_rate(), progress)?;
    let crossovers = Crossovers::new(room, preset.sample_rate());
    for (filters, cap) in inputs.iter_mut().zip(caps) {
        if preset.engine.is_framed() {
            crossovers.apply_circularly(filters);
        } else {
            crossovers.apply(filters);
            cap.into_iter().for_each(|cap| cap.enforce(filters, preset));
        }
    }
    let settings = Settings { band_hz: control.band_hz, regularization: control.regularization, gain: Some(1.0) };
    Ok((inputs, settings))
}

//! From a preset to filters. `docs/design.md` gives the mathematics.

pub(crate) mod acoustics;
mod band;
mod barrier;
mod bin_matrix;
mod causal;
mod clusters;
mod correlation;
pub(crate) mod crossover;
mod effort;
mod eigenvector;
mod equations;
mod lanes;
mod left_out;
mod low_rank;
mod methods;
mod per_bin;
mod synthesis;
mod toeplitz;
mod validation;

pub(crate) use methods::{sinr, sweet::scene};

use self::{acoustics::Acoustics, crossover::Crossovers, effort::Cap, equations::Equations, validation::Control};
use crate::{
    error::Result,
    filters::Filters,
    memory::check_memory,
    preset::{Method, Preset, Program},
    progress::Progress,
    room::Responses,
};

/// Designs the preset's filters, on all cores.
pub fn design(preset: &Preset) -> Result<Filters> {
    design_with_progress(preset, &Progress::default())
}

/// Like [`design`], while another thread watches or cancels it through a clone of `progress`.
pub fn design_with_progress(preset: &Preset, progress: &Progress) -> Result<Filters> {
    design_from(preset, &responses_for(preset, progress)?, progress).map(|design| design.filters)
}

/// The room's responses at the preset's rate and temperature. A design too large for memory is refused first.
pub(crate) fn responses_for(preset: &Preset, progress: &Progress) -> Result<Responses> {
    check_size(preset)?;
    let responses = preset.room().responses(preset.sample_rate(), progress)?;
    match preset.temperature_c.filter(|now_c| *now_c != responses.temperature_c) {
        Some(now_c) => responses.at_temperature(now_c),
        None => Ok(responses),
    }
}

pub(crate) fn check_size(preset: &Preset) -> Result<()> {
    let room = preset.room();
    let (loudspeakers, taps) = (room.loudspeakers.len() as f64, preset.taps() as f64);
    let length = room.response_length() as f64 * f64::from(preset.sample_rate()) / f64::from(room.sample_rate());
    // They are held twice while they are moved to another temperature.
    let responses = 8.0 * loudspeakers * room.microphones as f64 * length;
    // The correlations, the system and its preconditioner; then each thread's vectors.
    let matrices = 8.0 * loudspeakers * (loudspeakers + 1.0) / 2.0 * (2.4 * (length + taps) + 9.0 * taps);
    let vectors =
        8.0 * loudspeakers * (taps + length) * (12 * rayon::current_num_threads() + 4 * preset.inputs()) as f64;
    // SINR programs hold a longer correlation for each zone, and are solved side by side.
    let matrices =
        matrices * (1 + preset.demands().count() + rayon::current_num_threads().min(preset.demands().count())) as f64;
    let job = format!("a design for {loudspeakers} loudspeakers with {taps} taps");
    check_memory(&job, responses + matrices + vectors, "use fewer taps, or a lower sample rate")
        .map_err(|error| error.in_file(&preset.path))
}

pub(crate) struct Design {
    pub filters: Filters,
    /// For each program.
    pub settings: Vec<Settings>,
    /// Of the SINR programs, if there are any.
    pub couplings: Option<sinr::Couplings>,
}

impl Design {
    /// The plain routing, with each program at the level that it was designed to have.
    pub fn bypass(&self, preset: &Preset) -> Result<Filters> {
        let mut filters = preset.plain_routing()?;
        for ((program, first), settings) in preset.programs_with_inputs().zip(&self.settings) {
            for (index, input) in (first..).zip(&program.inputs) {
                filters
                    .filter_mut(index, input.route.loudspeaker)
                    .iter_mut()
                    .for_each(|tap| *tap *= settings.gain.unwrap_or(1.0) as f32);
            }
        }
        Ok(filters)
    }
}

/// What a program was designed with, whether given or chosen.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    /// Where control acts, if anywhere.
    pub band_hz: Option<[f64; 2]>,
    pub regularization: f64,
    /// How many times its source the program is meant to be, in amplitude. `None` for a free response.
    pub gain: Option<f64>,
}

pub(crate) fn design_from(preset: &Preset, responses: &Responses, progress: &Progress) -> Result<Design> {
    let in_preset = |error: crate::Error| error.in_file(&preset.path);
    let solution =
        preset.demands().next().map(|_| sinr::solve(preset, responses, progress)).transpose().map_err(in_preset)?;
    let couplings = solution.as_ref().map(|solution| solution.couplings.clone());
    let mut solved = solution.into_iter().flat_map(|sinr::Solution { filters, bands_hz, gains, .. }| {
        filters.into_iter().zip(bands_hz).enumerate().map(move |(index, (filters, band_hz))| {
            let gain = preset.has_plain_routing().then(|| gains[index].sqrt());
            (vec![filters], Settings { band_hz, regularization: preset.sinr.regularization, gain })
        })
    });
    let mut design = Design { filters: preset.silent_filters()?, settings: Vec::new(), couplings };
    for (program, first_input) in preset.programs_with_inputs() {
        let solved = matches!(program.method, Method::Sinr(_)).then(|| solved.next()).flatten();
        let (inputs, settings) = match (solved, &program.method) {
            (Some(solved), _) => solved,
            (None, Method::Synthesis(method)) => {
                synthesis::design(preset, (program, method), responses, progress).map_err(in_preset)?
            }
            (None, _) => least_squares(preset, program, responses, progress).map_err(in_preset)?,
        };
        design.settings.push(settings);
        for (input, filters) in (first_input..).zip(inputs) {
            for (loudspeaker, filter) in filters.chunks(preset.taps()).enumerate() {
                let taps = design.filters.filter_mut(input, loudspeaker);
                taps.iter_mut().zip(filter).for_each(|(tap, value)| *tap = *value as f32);
            }
        }
    }
    Ok(design)
}

/// Gives each of the program's inputs' filters, as `[loudspeaker][tap]`.
fn least_squares(
    preset: &Preset,
    program: &Program,
    responses: &Responses,
    progress: &Progress,
) -> Result<(Vec<Vec<f64>>, Settings)> {
    let room = preset.room();
    let steps = match preset.is_wola {
        true => preset.taps() / 2 + 1,
        false => program.inputs.len() * causal::steps(program.max_effort_db.is_some()),
    };
    progress.begin(format!("designing for {}", room.zones[program.zone].name), steps);
    let (goal, acoustics) = (methods::goal(program, room), Acoustics::new(preset, responses));
    let control = Control::choose(preset, program, &goal, &acoustics, progress)?;
    let equations = Equations::new(preset, program, (&goal, &control), &acoustics, progress)?;
    let caps: Vec<Option<Cap>> =
        program.inputs.iter().map(|input| Cap::new(program, &input.route, control.band_hz)).collect();
    let solve = if preset.is_wola { per_bin::solve } else { causal::solve };
    let mut inputs = solve(equations, &caps, preset.sample_rate(), progress)?;
    let crossovers = Crossovers::new(room, preset.sample_rate());
    for (filters, cap) in inputs.iter_mut().zip(caps) {
        if preset.is_wola {
            crossovers.apply_circularly(filters);
        } else {
            crossovers.apply(filters);
            cap.into_iter().for_each(|cap| cap.enforce(filters, preset));
        }
    }
    let settings = Settings { band_hz: control.band_hz, regularization: control.regularization, gain: Some(1.0) };
    Ok((inputs, settings))
}

//! From a preset to filters. `docs/design.md` gives the mathematics.

mod band;
mod bin_matrix;
mod correlation;
mod decoupled;
mod low_rank;
mod toeplitz;
mod validation;

use crate::{
    error::Result, filters::Filters, limits::check_memory, preset::Preset, progress::Progress, room::Responses,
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
        Some(now_c) => responses.at_temperature(now_c, &Vec::from_iter(0..responses.microphones)),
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
    let matrices = 8.0 * loudspeakers * (loudspeakers + 1.0) / 2.0 * (2.4 * (length + taps) + 6.0 * taps);
    let vectors =
        8.0 * loudspeakers * (taps + length) * (12 * rayon::current_num_threads() + 2 * preset.inputs()) as f64;
    let job = format!("a design for {loudspeakers} loudspeakers with {taps} taps");
    check_memory(&job, responses + matrices + vectors, "use fewer taps, or a lower sample rate")
        .map_err(|error| error.in_file(&preset.path))
}

pub(crate) struct Design {
    pub filters: Filters,
    /// For each program, where control acts, if anywhere.
    pub bands_hz: Vec<Option<[f64; 2]>>,
}

pub(crate) fn design_from(preset: &Preset, responses: &Responses, progress: &Progress) -> Result<Design> {
    let mut bands_hz = Vec::new();
    let mut filters = preset.plain_routing()?;
    for (program, first_input) in preset.programs_with_inputs() {
        let corrections = decoupled::corrections(preset, program, responses, progress)
            .map_err(|error| error.in_file(&preset.path))?;
        bands_hz.push(corrections.band_hz);
        for (input, correction) in (first_input..).zip(corrections.inputs) {
            for (loudspeaker, correction) in correction.chunks(preset.taps()).enumerate() {
                for (tap, correction) in filters.filter_mut(input, loudspeaker).iter_mut().zip(correction) {
                    *tap = (f64::from(*tap) + correction) as f32;
                }
            }
        }
    }
    Ok(Design { filters, bands_hz })
}

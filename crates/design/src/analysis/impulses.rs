//! What an engine makes of an impulse. With WOLA that depends on the impulse's *phase*, its place
//! between two frames; white noise meets every phase alike, so its energies are means over them.

use soundzone_signal::{engine_kind::frame_window, filters::Filters};

/// The response changes smoothly with the phase, so these few stand for all.
const PHASES: usize = 8;

pub fn phases(filters: &Filters) -> Vec<usize> {
    match filters.engine().is_framed() {
        false => vec![0],
        true => (0..PHASES).map(|index| filters.taps() / 2 * (2 * index + 1) / (2 * PHASES)).collect(),
    }
}

pub fn length(filters: &Filters) -> usize {
    filters.taps() + 2 * lead_in(filters)
}

/// The samples by which a [`response`] is later than the filter itself.
pub fn lead_in(filters: &Filters) -> usize {
    if filters.engine().is_framed() { filters.taps() / 2 } else { 0 }
}

pub fn response(filters: &Filters, input: usize, loudspeaker: usize, phase: usize) -> Vec<f64> {
    let (filter, size) = (filters.filter(input, loudspeaker), filters.taps());
    if !filters.engine().is_framed() {
        return filter.iter().map(|tap| f64::from(*tap)).collect();
    }
    let mut response = vec![0.0; 2 * size];
    // Each of the two frames that hold the impulse convolves it circularly.
    for place in [phase, phase + size / 2] {
        let gain = frame_window(place, size);
        for (index, sample) in response[size - place..][..size].iter_mut().enumerate() {
            *sample += gain * frame_window(index, size) * f64::from(filter[(index + size + size / 2 - place) % size]);
        }
    }
    response
}

//! A seat's sound on two channels: the filters, followed by the room up to two microphones.

use num_complex::Complex64;

use crate::{
    error::Result,
    filters::Filters,
    fourier::{Fourier, fast_size},
    room::{Responses, Room, Zone, centroid, distance},
};

/// From the middle of a head to an ear, in metres.
const EAR_OFFSET: f64 = 0.08;
/// The level at which a loudspeaker is heard on average. It leaves room for several to add up.
const LISTENING_GAIN: f64 = 0.25;

/// Filters from the same inputs to a left and a right ear in `zone`.
///
/// The gain depends on the room alone, so that levels compare between zones and between presets.
pub fn at_ears(filters: &Filters, room: &Room, zone: usize, responses: &Responses) -> Result<Filters> {
    let everywhere: Vec<usize> = room.zones.iter().flat_map(Zone::scoring_microphones).copied().collect();
    let known_share = (f64::from(responses.source_rate) / f64::from(responses.sample_rate)).min(1.0);
    let power = responses.mean_energy(&everywhere) / known_share;
    let gain = if power > 0.0 { LISTENING_GAIN / power.sqrt() } else { 1.0 };

    let taps = filters.taps() + responses.length - 1;
    let mut heard = Filters::silent(filters.sample_rate(), filters.inputs(), 2, taps)?;
    let mut fourier = Fourier::new(fast_size(taps));
    for (ear, microphone) in ears(room, &room.zones[zone]).into_iter().enumerate() {
        let paths: Vec<Vec<Complex64>> = (0..responses.loudspeakers)
            .map(|loudspeaker| fourier.forward(responses.get(loudspeaker, microphone)))
            .collect();
        for input in 0..filters.inputs() {
            let mut sum = vec![Complex64::ZERO; fourier.bins()];
            for (loudspeaker, path) in paths.iter().enumerate() {
                let filter = fourier.forward(filters.filter(input, loudspeaker));
                sum.iter_mut().zip(path).zip(filter).for_each(|((sum, path), filter)| *sum += path * filter);
            }
            heard
                .filter_mut(input, ear)
                .iter_mut()
                .zip(fourier.inverse(sum))
                .for_each(|(tap, value)| *tap = (gain * value) as f32);
        }
    }
    Ok(heard)
}

/// From the loudspeakers themselves to those ears.
pub fn room_to_ears(room: &Room, zone: usize, responses: &Responses) -> Result<Filters> {
    let mut through = Filters::silent(responses.sample_rate, responses.loudspeakers, responses.loudspeakers, 1)?;
    (0..responses.loudspeakers).for_each(|index| through.filter_mut(index, index)[0] = 1.0);
    at_ears(&through, room, zone, responses)
}

/// Left and right. They are check microphones, so that the design has not been fitted to them.
fn ears(room: &Room, zone: &Zone) -> [usize; 2] {
    let (microphones, positions) = (zone.scoring_microphones(), &room.microphone_positions);
    if positions.is_empty() {
        return [microphones[0], microphones[microphones.len() - 1]];
    }
    let [x, y, z] = centroid(positions, microphones);
    let (sine, cosine) = zone.facing_deg.to_radians().sin_cos();
    [EAR_OFFSET, -EAR_OFFSET].map(|left| {
        // Slightly forward, so that ties between two rows of a grid fall the same way for both ears.
        let ear = [x - left * sine + 1e-6 * cosine, y + left * cosine + 1e-6 * sine, z];
        let nearer = |a: usize, b: usize| if distance(positions[b], ear) < distance(positions[a], ear) { b } else { a };
        microphones.iter().copied().fold(microphones[0], nearer)
    })
}

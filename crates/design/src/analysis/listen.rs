//! A seat's sound on two channels: the filters, followed by the room up to two microphones.

use num_complex::Complex64;
use soundzone_signal::{
    error::Result,
    filters::Filters,
    fourier::{Fourier, fast_size},
    level::peak,
};

use crate::room::{Responses, Room, Zone, centroid, distance};

/// From the middle of a head to an ear, in metres.
const EAR_OFFSET: f64 = 0.08;
/// The level at which a loudspeaker is heard on average. It leaves room for several to add up.
const LISTENING_GAIN: f64 = 0.25;

/// From the loudspeakers to a left and a right ear in `zone`.
///
/// The gain depends on the room alone, so that levels compare between zones and between presets.
pub fn room_to_ears(room: &Room, zone: usize, responses: &Responses) -> Result<Filters> {
    let everywhere: Vec<usize> = room.zones.iter().flat_map(Zone::scoring_microphones).copied().collect();
    let known_share = (f64::from(responses.source_rate) / f64::from(responses.sample_rate)).min(1.0);
    let power = responses.mean_energy(&everywhere) / known_share;
    let gain = if power > 0.0 { LISTENING_GAIN / power.sqrt() } else { 1.0 };
    let mut heard = Filters::silent(responses.sample_rate, responses.loudspeakers, 2, responses.length)?;
    for (ear, microphone) in ears(room, &room.zones[zone]).into_iter().enumerate() {
        for loudspeaker in 0..responses.loudspeakers {
            let taps = heard.filter_mut(loudspeaker, ear).iter_mut().zip(responses.get(loudspeaker, microphone));
            taps.for_each(|(tap, sample)| *tap = (gain * f64::from(*sample)) as f32);
        }
    }
    Ok(heard)
}

/// `first`, and then `second`, as one set of filters.
pub fn cascade(first: &Filters, second: &Filters) -> Result<Filters> {
    let taps = first.taps() + second.taps() - 1;
    let mut whole = Filters::silent(first.sample_rate(), first.inputs(), second.loudspeakers(), taps)?;
    let mut fourier = Fourier::new(fast_size(taps));
    for output in 0..second.loudspeakers() {
        let paths: Vec<Vec<Complex64>> =
            (0..second.inputs()).map(|middle| fourier.forward(second.filter(middle, output))).collect();
        for input in 0..first.inputs() {
            let mut sum = vec![Complex64::ZERO; fourier.bins()];
            for (middle, path) in
                paths.iter().enumerate().filter(|(middle, _)| peak(first.filter(input, *middle)) > 0.0)
            {
                let filter = fourier.forward(first.filter(input, middle));
                sum.iter_mut().zip(path).zip(filter).for_each(|((sum, path), filter)| *sum += path * filter);
            }
            whole
                .filter_mut(input, output)
                .iter_mut()
                .zip(fourier.inverse(sum))
                .for_each(|(tap, value)| *tap = value as f32);
        }
    }
    Ok(whole)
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

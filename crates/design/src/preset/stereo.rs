//! Chooses the two loudspeakers that a zone's stereo program is likeliest to be meant for.

use soundzone_signal::{fourier::Fourier, fourier::fast_size};

use crate::room::{Responses, Room, offset};

/// Separation is hardest in this band, so a pair that has some there is worth the most.
const SPEECH_HZ: [f64; 2] = [500.0, 4000.0];
/// A loudspeaker that is this much weaker there than a zone's loudest is no main one.
const WEAK_DB: f64 = 15.0;
/// A stereo pair stands this far to the left and the right. So many degrees off cost as much as 1 dB of separation.
const STEREO_DEG: f64 = 30.0;
const DEGREES_FOR_1_DB: f64 = 5.0;
/// What it is worth that two names say left and right.
const NAMED_DB: f64 = 10.0;

/// The left and the right one, or the only one.
pub fn stereo_pair(room: &Room, responses: &Responses, zone: usize) -> Vec<usize> {
    let all = 0..room.loudspeakers.len();
    let [own_db, others_db] =
        [room.zones[zone].microphones.clone(), room.dark_microphones(zone, |zone| &zone.microphones)]
            .map(|microphones| speech_levels_db(responses, &microphones));
    let loudest_db = own_db.iter().copied().fold(f64::MIN, f64::max);
    let worth = |index: usize, side_deg: f64| {
        let to = room.centre(zone).zip(room.loudspeakers[index].position).map(|(seat, own)| offset(seat, own));
        let off_deg = to.map_or(0.0, |[x, y, _]| {
            ((y.atan2(x).to_degrees() - room.zones[zone].facing_deg - side_deg + 180.0).rem_euclid(360.0) - 180.0).abs()
        });
        let weakness_db = (loudest_db - WEAK_DB - own_db[index]).max(0.0);
        own_db[index] - others_db[index] - 10.0 * weakness_db - off_deg / DEGREES_FOR_1_DB
    };
    let pair_worth = |&(left, right): &(usize, usize)| {
        let is_named = are_left_and_right(&room.loudspeakers[left].name, &room.loudspeakers[right].name);
        worth(left, STEREO_DEG) + worth(right, -STEREO_DEG) + if is_named { NAMED_DB } else { 0.0 }
    };
    // Of two orders that are worth the same, the last is taken, and that has the lower channel on the left.
    let pairs = all.clone().rev().flat_map(|left| all.clone().map(move |right| (left, right)));
    let best = pairs.filter(|(left, right)| left != right).max_by(|a, b| pair_worth(a).total_cmp(&pair_worth(b)));
    best.map_or(vec![0], |pair| <[usize; 2]>::from(pair).into())
}

/// As L and R are, L2 and R2, FL and FR, or "desk left" and "desk right".
fn are_left_and_right(left: &str, right: &str) -> bool {
    let [left, right] = [left, right].map(str::to_lowercase);
    let is_front = |rest: &str| ["", "f"].contains(&rest.trim_matches(|letter: char| !letter.is_alphabetic()));
    left.contains("left") && left.replace("left", "right") == right
        || left.contains('l') && is_front(&left.replacen('l', "", 1)) && left.replacen('l', "r", 1) == right
}

/// Each loudspeaker's mean over `microphones`, or 0 without any.
fn speech_levels_db(responses: &Responses, microphones: &[usize]) -> Vec<f64> {
    let mut fourier = Fourier::<f32>::new(fast_size(responses.length));
    let bin_hz = f64::from(responses.sample_rate) / fourier.size() as f64;
    let lowest_hz = SPEECH_HZ[0].min(responses.highest_hz() / 4.0);
    let bins = (lowest_hz / bin_hz) as usize..((SPEECH_HZ[1] / bin_hz) as usize).min(fourier.bins());
    let level_db = |loudspeaker: usize| {
        let mut energy = |microphone: &usize| -> f64 {
            let spectrum = fourier.forward(responses.get(loudspeaker, *microphone));
            spectrum[bins.clone()].iter().map(|value| f64::from(value.norm_sqr())).sum()
        };
        10.0 * (microphones.iter().map(&mut energy).sum::<f64>() / microphones.len() as f64).max(1e-30).log10()
    };
    if microphones.is_empty() {
        vec![0.0; responses.loudspeakers]
    } else {
        (0..responses.loudspeakers).map(level_db).collect()
    }
}

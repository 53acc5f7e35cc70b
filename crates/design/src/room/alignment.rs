//! Notices responses that were moved in time one by one, as measurement programs do on export.
//!
//! Such a program shifts each response, or each loudspeaker's file, until some landmark falls on one sample. So this looks
//! for a landmark that coincides where sound from different places should not.

use rayon::prelude::*;
use soundzone_signal::level::{energy, peak};

use super::{Responses, Room, Zone, distance, speed_of_sound};

/// Onsets are where a response first passes these shares of its peak. ISO 3382 takes 0.1.
const ONSET_SHARES: [f32; 8] = [0.01, 0.0316, 0.05, 0.1, 0.2, 0.25, 0.316, 0.5];
/// The onsets, and then the peak: on a sample, and between samples.
const LANDMARKS: usize = ONSET_SHARES.len() + 2;
const PEAK: usize = ONSET_SHARES.len();
/// An onset that usually lies further before the half peak than this is set off by noise or by a filter's ringing. The
/// time is for onsets from a tenth of the peak up, whose half peak may be a reflection.
const RISE_SAMPLES: f64 = 6.0;
const RISE_S: [f64; 2] = [0.002, 0.005];
/// Times coincide if this share of them do.
const MOST: f64 = 0.9;
/// A subwoofer's landmarks lie elsewhere. So it is also enough if this share of many times coincide within a centimetre.
const MAJORITY: f64 = 0.7;
const MANY: usize = 12;
const EXACT_S: f64 = 0.00003;
/// Fewer may coincide by chance.
const LEAST_COMPARED: usize = 3;
/// Sound travels 7 cm in this time, which is less than any two zones are apart.
const SAME_S: f64 = 0.0002;
/// Times that are rounded to samples may differ by two. They count as the same unless that is longer than this.
const LONGEST_ROUNDING_S: f64 = 0.00025;
/// The drivers of one small array can all be equally far from a seat. Their arrivals differ by less than this everywhere.
const COMPACT_S: f64 = 0.001;
/// How likely a room as it was measured may be to look aligned by loudspeaker.
const CHANCE: f64 = 0.01;

pub enum Alignment {
    Peaks,
    Onsets,
    Loudspeakers,
}

#[derive(Clone, Copy)]
struct Arrival {
    /// In samples.
    landmarks: [f64; LANDMARKS],
    peak: f32,
    /// Whether the peak is higher than noise would reach.
    is_clear: bool,
}

impl Arrival {
    /// `None` for silence.
    fn of(response: &[f32]) -> Option<Self> {
        let (highest, mut landmarks, mut time) =
            (Some(peak(response)).filter(|highest| *highest > 0.0)?, [0.0; LANDMARKS], 0);
        for (landmark, share) in landmarks.iter_mut().zip(ONSET_SHARES.into_iter().chain([1.0])) {
            time += response[time..].iter().position(|sample| sample.abs() >= share * highest)?;
            *landmark = time as f64;
        }
        // The top of the parabola through the peak and its neighbours.
        let [before, top, after] =
            [time.wrapping_sub(1), time, time + 1].map(|time| f64::from(response.get(time).copied().unwrap_or(0.0)));
        let offset = 0.5 * (before - after) / (before - 2.0 * top + after);
        landmarks[PEAK + 1] = time as f64 + if offset.is_finite() { offset } else { 0.0 };
        let length = response.len() as f64;
        let noise_reaches = ((2.0 * length.ln()).sqrt() + 1.0) * (energy(response) / length).sqrt();
        Some(Self { landmarks, peak: highest, is_clear: f64::from(highest) > noise_reaches })
    }
}

/// The shortest span that holds most of `times`: its start and its length.
fn tightest(times: Vec<f64>) -> Option<(f64, f64)> {
    tightest_share(times, MOST)
}

fn tightest_share(mut times: Vec<f64>, share: f64) -> Option<(f64, f64)> {
    times.sort_by(f64::total_cmp);
    let most = ((share * times.len() as f64).ceil() as usize).max(LEAST_COMPARED);
    times.windows(most).map(|span| (span[0], span[most - 1] - span[0])).min_by(|a, b| a.1.total_cmp(&b.1))
}

/// The time that a loudspeaker's file was shifted by, from its arrivals in order.
type Anchor<'a> = &'a dyn Fn(&[Arrival]) -> f64;

struct Arrivals {
    /// `[loudspeaker][microphone]`, flat.
    all: Vec<Option<Arrival>>,
    microphones: usize,
    sample_rate: f64,
}

impl Responses {
    pub fn alignment(&self, room: &Room) -> Option<Alignment> {
        let all = self.samples.par_chunks(self.length).map(Arrival::of).collect();
        let arrivals = Arrivals { all, microphones: self.microphones, sample_rate: self.sample_rate.into() };
        let landmarks: Vec<usize> = (0..LANDMARKS).filter(|landmark| arrivals.marks_the_sound(*landmark)).collect();
        let alignment = match landmarks.iter().copied().rfind(|landmark| arrivals.coincide(*landmark)) {
            Some(PEAK..) => Alignment::Peaks,
            Some(_) => Alignment::Onsets,
            None if landmarks
                .iter()
                .any(|own| arrivals.coincide_by_loudspeaker(*own) || arrivals.coincide_by_zone(*own, room)) =>
            {
                Alignment::Loudspeakers
            }
            None => return None,
        };
        (!arrivals.fit_the_positions(room)).then_some(alignment)
    }
}

impl Arrivals {
    /// In samples.
    fn rounding(&self) -> f64 {
        (LONGEST_ROUNDING_S * self.sample_rate).min(2.0)
    }

    fn marks_the_sound(&self, landmark: usize) -> bool {
        let is_low = ONSET_SHARES.get(landmark).is_some_and(|share| *share < 0.1);
        let longest = (RISE_S[usize::from(!is_low)] * self.sample_rate).max(RISE_SAMPLES);
        let rises =
            || self.all.iter().flatten().map(|arrival| arrival.landmarks[PEAK - 1] - arrival.landmarks[landmark]);
        2 * rises().filter(|rise| *rise <= longest).count() > rises().count()
    }

    fn coincide(&self, landmark: usize) -> bool {
        let times: Vec<f64> = self.all.iter().flatten().map(|arrival| arrival.landmarks[landmark]).collect();
        let within =
            |share: f64, samples: f64| tightest_share(times.clone(), share).is_some_and(|span| span.1 <= samples);
        within(MOST, (SAME_S * self.sample_rate).max(self.rounding()))
            || times.len() >= MANY && within(MAJORITY, EXACT_S * self.sample_rate)
    }

    /// Where the microphones were moved from zone to zone, each take may have been shifted by itself.
    fn coincide_by_zone(&self, landmark: usize, room: &Room) -> bool {
        let earliest = |row: &[Option<Arrival>], zone: &Zone| {
            let arrivals = zone.microphones.iter().chain(&zone.check_microphones).filter_map(|index| row[*index]);
            arrivals.filter(|arrival| arrival.is_clear).map(|arrival| arrival.landmarks[landmark]).reduce(f64::min)
        };
        let takes = self
            .all
            .chunks(self.microphones)
            .flat_map(|row| room.zones.iter().filter_map(move |zone| earliest(row, zone)));
        let times: Vec<f64> = takes.collect();
        room.zones.len() > 1
            && times.len() >= 2 * LEAST_COMPARED
            && tightest_share(times, MAJORITY).is_some_and(|span| span.1 <= EXACT_S * self.sample_rate)
    }

    /// A file of several channels is shifted by its earliest one, by its loudest, by their middle, or by a chosen one.
    fn coincide_by_loudspeaker(&self, landmark: usize) -> bool {
        let time = |arrival: &Arrival| arrival.landmarks[landmark];
        let clear = |row: &[Option<Arrival>]| -> Vec<Arrival> {
            let mut clear: Vec<Arrival> = row.iter().flatten().filter(|arrival| arrival.is_clear).copied().collect();
            clear.sort_by(|a, b| time(a).total_cmp(&time(b)));
            clear
        };
        let rows: Vec<Vec<Arrival>> =
            self.all.chunks(self.microphones).map(clear).filter(|row| !row.is_empty()).collect();
        let at_microphone = |microphone: usize, landmark: usize| -> Vec<f64> {
            let column = self.all[microphone..].iter().step_by(self.microphones).flatten();
            column.filter(|arrival| arrival.is_clear).map(|arrival| arrival.landmarks[landmark]).collect()
        };
        // How far the loudspeakers' first sounds are apart, at the microphone where that is most.
        let spans = (0..self.microphones).filter_map(|microphone| tightest(at_microphone(microphone, PEAK - 1)));
        let spread = spans.map(|(_, length)| length).fold(0.0, f64::max);
        let is_unlikely = |times: Vec<f64>, tries: usize| {
            let count = times.len() as f64;
            let chance =
                |length: f64| tries as f64 * count * ((length + 1.0) / spread).powf((MOST * count).ceil() - 1.0);
            tightest(times).is_some_and(|span| span.1 <= self.rounding() && chance(span.1) < CHANCE)
        };
        let anchors: [Anchor; 4] = [
            &|row| time(&row[0]),
            &|row| row.iter().max_by(|a, b| a.peak.total_cmp(&b.peak)).map_or(0.0, time),
            &|row| (time(&row[(row.len() - 1) / 2]) + time(&row[row.len() / 2])) / 2.0,
            &|row| row.iter().map(time).sum::<f64>() / row.len() as f64,
        ];
        let tries = |microphone: usize| if microphone == 0 { 1 } else { self.microphones };
        spread >= COMPACT_S * self.sample_rate
            && (anchors.iter().any(|anchor| is_unlikely(rows.iter().map(|row| anchor(row)).collect(), 1))
                || (0..self.microphones)
                    .any(|microphone| is_unlikely(at_microphone(microphone, landmark), tries(microphone))))
    }

    /// Whether the sound arrives when the room's stated positions say, as on a circle around the microphones.
    fn fit_the_positions(&self, room: &Room) -> bool {
        let samples_per_metre = self.sample_rate / speed_of_sound(room.temperature_c);
        let flight = |index: usize| {
            let from = room.loudspeakers[index / self.microphones].position?;
            Some(samples_per_metre * distance(from, *room.microphone_positions.get(index % self.microphones)?))
        };
        let fits = |landmark: usize| {
            let heard = self.all.iter().enumerate().filter_map(|(index, arrival)| Some((index, (*arrival)?)));
            let delays = heard.map(|(index, arrival)| Some(arrival.landmarks[landmark] - flight(index)?));
            let span = delays.collect::<Option<Vec<f64>>>().and_then(tightest);
            span.is_some_and(|(_, length)| length <= (SAME_S * self.sample_rate).max(2.0))
        };
        (0..LANDMARKS).any(fits)
    }
}

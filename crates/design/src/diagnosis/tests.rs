//! Diagnoses of seeded rooms. Today's room is simulated anew, with its own air and its own places.

use std::f64::consts::TAU;

use num_complex::Complex64;
use soundzone_signal::{
    fourier::{Fourier, fast_size},
    level::energy,
};

use super::*;
use crate::{
    in_memory::InMemory,
    room::{Point, Room},
    solver::{design_from, responses_for},
};

const RATE: u32 = 8000;
const ORIGIN: InMemory = InMemory { label: "test", responses: None, samples: Vec::new() };

struct Lab {
    /// The `[simulation]` table.
    walls: String,
    loudspeakers: Vec<Point>,
    design: Design,
    responses: Responses,
    random: fastrand::Rng,
    /// Whether the loudspeakers are [`in_bands`].
    has_bands: bool,
}

#[derive(Clone, Debug)]
struct Day {
    temperature_c: f64,
    /// How far each microphone is from one of the room's.
    metres: f64,
    /// The loudspeaker that each output feeds, and by which factor.
    outputs: Vec<(usize, f64)>,
    moved: Option<(usize, f64)>,
    delayed: Option<(usize, f64)>,
    /// The power of reflections that all loudspeakers have gained, and of the noise, over that of a response.
    furniture: f64,
    noise_db: f64,
    /// Of each seat's microphone.
    microphone_gains: [f64; 2],
    zones: [usize; 2],
}

fn room(walls: &str, temperature_c: f64, loudspeakers: &[Point], centres: &[Point], points: usize) -> Room {
    let loudspeakers = loudspeakers
        .iter()
        .enumerate()
        .map(|(name, at)| format!("[[loudspeakers]]\nname = '{name}'\nposition = {at:?}\n"));
    let zones = centres.iter().enumerate().map(|(name, at)| {
        format!("[[zones]]\nname = '{name}'\ncenter = {at:?}\ngrid = {{ points = {points}, spacing = 0.07 }}\n")
    });
    let text = format!(
        "format = 1\ntemperature_c = {temperature_c:?}\n{walls}{}",
        String::from_iter(loudspeakers.chain(zones))
    );
    Room::check(&toml::from_str(&text).unwrap(), &ORIGIN).unwrap()
}

/// Loudspeaker 1 becomes a subwoofer, and the others lose their bass: fourth-order slopes from 120 Hz.
fn in_bands(responses: &mut Responses) {
    let (step, microphones) = (1.0 - (-TAU * 120.0 / f64::from(RATE)).exp() as f32, responses.microphones);
    for (index, response) in responses.samples.chunks_mut(responses.length).enumerate() {
        for mut bass in [0.0; 4] {
            for sample in response.iter_mut() {
                bass += step * (*sample - bass);
                *sample = if index / microphones == 1 { bass } else { *sample - bass };
            }
        }
    }
}

impl Lab {
    /// From 4 to 8 loudspeakers, scattered along the walls or, in every fourth room, in one row.
    fn new(seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut within = |low: f64, high: f64| low + (high - low) * random.f64();
        let size = [within(4.5, 6.0), within(3.5, 4.5), within(2.4, 2.9)];
        let walls = format!("[simulation]\nsample_rate = {RATE}\nsize = {size:?}\nrt60_s = {}\n", within(0.13, 0.22));
        let count = 4 + (seed % 5) as usize;
        let place = |index: usize| match seed % 4 {
            3 => [0.5 * size[0] + 0.12 * (index as f64 - 0.4 * count as f64), 0.35, 1.0],
            _ => {
                let turn = TAU * (index as f64 + within(0.0, 0.6)) / count as f64;
                [size[0] * (0.5 + 0.43 * turn.cos()), size[1] * (0.5 + 0.41 * turn.sin()), within(0.6, 1.8)]
            }
        };
        let loudspeakers = Vec::from_iter((0..count).map(place));
        let centres = [0.33, 0.66].map(|share| [share * size[0], size[1] * within(0.42, 0.58), within(1.0, 1.3)]);
        let program = |zone: usize| {
            format!(
                "[[programs]]\nzone = '{zone}'\ninputs = ['{}']\nregularization = 1e-3\nband_hz = [0, 4000]\n",
                2 * zone
            )
        };
        let preset = format!("format = 1\nroom = ''\ntaps = 512\ndelay_ms = 10\n{}{}", program(0), program(1));
        let preset =
            Preset::check(&toml::from_str(&preset).unwrap(), &ORIGIN, room(&walls, 20.0, &loudspeakers, &centres, 3))
                .unwrap();
        let responses = responses_for(&preset, &Progress::default()).unwrap();
        Self {
            design: design_from(&preset, &responses, &Progress::default()).unwrap(),
            responses,
            walls,
            loudspeakers,
            random,
            has_bands: false,
        }
    }

    /// As it would have been measured: with loudspeakers that have bands, and with noise.
    fn with_bands(mut self) -> Self {
        in_bands(&mut self.responses);
        let level = (12.0 * 1e-4 * self.responses.mean_energy(&[0]) / self.responses.length as f64).sqrt();
        self.responses.samples.iter_mut().for_each(|sample| *sample += (level * (self.random.f64() - 0.5)) as f32);
        let design = design_from(&self.design.preset, &self.responses, &Progress::default()).unwrap();
        Self { design, has_bands: true, ..self }
    }

    fn day(&self, metres: f64) -> Day {
        Day {
            temperature_c: 20.0,
            metres,
            outputs: (0..self.loudspeakers.len()).map(|own| (own, 1.0)).collect(),
            moved: None,
            delayed: None,
            furniture: 0.0,
            noise_db: -45.0,
            microphone_gains: [0.3; 2],
            zones: [0, 1],
        }
    }

    fn stepped(&mut self, from: Point, metres: f64) -> Point {
        let (up, turn) = (2.0 * self.random.f64() - 1.0, TAU * self.random.f64());
        let flat = metres * (1.0 - up * up).sqrt();
        [from[0] + flat * turn.cos(), from[1] + flat * turn.sin(), from[2] + metres * up]
    }

    /// Also gives the room's microphones that today's were put at or beside.
    fn verify(&mut self, day: &Day) -> (Diagnosis, [usize; 2]) {
        self.try_verify(day).unwrap()
    }

    fn try_verify(&mut self, day: &Day) -> Result<(Diagnosis, [usize; 2])> {
        let stored = self.design.preset.room().clone();
        let microphones = day.zones.map(|zone| *self.random.choice(&stored.zones[zone].microphones).unwrap());
        let places = microphones.map(|own| self.stepped(stored.microphone_positions[own], day.metres));
        let mut loudspeakers = self.loudspeakers.clone();
        if let Some((moved, metres)) = day.moved {
            loudspeakers[moved] = self.stepped(loudspeakers[moved], metres);
        }
        let today = room(&self.walls, day.temperature_c, &loudspeakers, &places, 1);
        let mut truth = today.whole_responses(&Progress::default()).unwrap();
        if self.has_bands {
            in_bands(&mut truth);
        }
        let seats =
            [0, 1].map(|zone| self.seat(day, &truth, today.zones[zone].microphones[0], day.microphone_gains[zone]));
        let is_one = day.microphone_gains[0] == day.microphone_gains[1];
        Ok((diagnose((&self.design, &self.responses), &seats, is_one, &Progress::default())?, microphones))
    }

    /// The microphone has no bass and a bright treble, and its responses start at any time.
    fn seat(&mut self, day: &Day, truth: &Responses, microphone: usize, gain: f64) -> Seat {
        let (rate, length) = (f64::from(RATE), self.responses.length + RATE as usize / 4);
        let (mut fourier, late) = (Fourier::<f64>::new(fast_size(2 * length)), 300.0 + 200.0 * self.random.f64());
        let (step_hz, random) = (rate / fourier.size() as f64, &mut self.random);
        let heard = |hz: f64, late: f64| {
            let s = Complex64::new(0.0, hz);
            gain * s / (s + 70.0) * (s + 1500.0) / (s + 3000.0) * 2.0 * Complex64::cis(-TAU * hz * late / rate)
        };
        let mut path = |(row, (loudspeaker, factor)): (usize, &(usize, f64))| {
            let mut response = truth.get(*loudspeaker, microphone).to_vec();
            let (level, first) = ((day.furniture * energy(&response) * 12.0 / 400.0).sqrt(), 150);
            response[first..first + 400].iter_mut().for_each(|sample| *sample += (level * (random.f64() - 0.5)) as f32);
            let late = late + day.delayed.filter(|(own, _)| *own == row).map_or(0.0, |(_, seconds)| seconds * rate);
            let spectrum = fourier.forward(&response).into_iter().enumerate();
            Vec::from_iter(spectrum.map(|(bin, value)| value * factor * heard(bin as f64 * step_hz, late)))
        };
        let paths = Vec::from_iter(day.outputs.iter().enumerate().map(&mut path));
        let level =
            gain * (12.0 * truth.mean_energy(&[microphone]) / length as f64 * 10f64.powf(day.noise_db / 10.0)).sqrt();
        let mut noisy = |samples: Vec<f64>| {
            Vec::from_iter(samples[..length].iter().map(|own| (own + level * (random.f64() - 0.5)) as f32))
        };
        let loudspeakers = paths.iter().map(|path| noisy(fourier.inverse(path.clone()))).collect();
        let mut play = |input: usize| {
            let mut sum = vec![Complex64::ZERO; fourier.bins()];
            for (row, path) in paths.iter().enumerate() {
                let filter = fourier.forward(self.design.filters.filter(input, row));
                sum.iter_mut().zip(path).zip(filter).for_each(|((sum, path), filter)| *sum += path * filter);
            }
            vec![Played { response: noisy(fourier.inverse(sum)), noise: noisy(vec![0.0; length]) }]
        };
        Seat { loudspeakers, programs: vec![play(0), play(1)] }
    }
}

fn faults(diagnosis: &Diagnosis) -> Vec<Finding> {
    diagnosis.findings.iter().filter(|finding| finding.is_fault()).cloned().collect()
}

/// The worst program's measured contrast against its predicted one.
fn error_db(diagnosis: &Diagnosis) -> f64 {
    diagnosis.programs.iter().map(|own| (own.speech.measured.unwrap() - own.speech.predicted).abs()).fold(0.0, f64::max)
}

/// Whether `found` are the `expected` findings, with sizes that are within so many dB and degrees.
fn are_named(found: &[Finding], expected: &[Finding], within: f64) -> bool {
    let is_same = |found: &Finding, expected: &Finding| match (found, expected) {
        (Finding::Gain { loudspeaker: a, db: x }, Finding::Gain { loudspeaker: b, db: y }) => {
            a == b && (x - y).abs() < within
        }
        (Finding::Temperature { warmer_c: x, .. }, Finding::Temperature { warmer_c: y, .. }) => (x - y).abs() < within,
        _ => found == expected,
    };
    found.len() == expected.len() && expected.iter().all(|expected| found.iter().any(|found| is_same(found, expected)))
}

fn warmer(warmer_c: f64) -> Finding {
    Finding::Temperature { now_c: 20.0 + warmer_c, warmer_c, cost_db: 0.0, is_fault: true }
}

const FAULTS: [&str; 6] = ["swapped", "inverted", "3 dB down", "silent", "3 °C warmer", "four at once"];

/// A day with one of [`FAULTS`], at loudspeakers that are drawn at random, and what should be found.
fn spoiled(lab: &mut Lab, fault: usize, metres: f64) -> (Day, Vec<Finding>) {
    let (mut day, mut order) = (lab.day(metres), Vec::from_iter(0..lab.loudspeakers.len()));
    lab.random.shuffle(&mut order);
    let kinds = if fault == 5 { vec![0, 1, 2, 4] } else { vec![fault] };
    let spoil = |kind: usize| match kind {
        0 => {
            day.outputs.swap(order[0], order[1]);
            Finding::Swapped(vec![order[0].min(order[1]), order[0].max(order[1])])
        }
        1 => {
            day.outputs[order[2]].1 = -1.0;
            Finding::Inverted(order[2])
        }
        2 => {
            day.outputs[order[3]].1 = 10f64.powf(-3.0 / 20.0);
            Finding::Gain { loudspeaker: order[3], db: -3.0 }
        }
        3 => {
            day.outputs[order[0]].1 = 0.0;
            Finding::Silent(order[0])
        }
        _ => {
            day.temperature_c = 23.0;
            warmer(3.0)
        }
    };
    let expected = kinds.into_iter().map(spoil).collect();
    (day, expected)
}

#[test]
fn an_unchanged_room_is_as_predicted_and_its_positions_are_recognised() {
    for seed in 0..8 {
        let mut lab = Lab::new(seed);
        // Every other room has a microphone for each seat, one of them inverted and 6 dB louder.
        let day = Day { microphone_gains: [0.3, if seed % 2 == 0 { 0.3 } else { -0.6 }], ..lab.day(0.0) };
        let (diagnosis, microphones) = lab.verify(&day);
        assert_eq!(diagnosis.places, microphones.map(|own| (Place::At, own)), "room {seed}");
        assert!(faults(&diagnosis).is_empty() && error_db(&diagnosis) < 0.3, "room {seed}: {diagnosis:?}");
        let octaves = diagnosis.programs.iter().flat_map(|program| &program.octaves);
        assert_eq!(
            octaves.filter(|own| (own.contrast.measured.unwrap() - own.contrast.predicted).abs() < 1.0).count(),
            12
        );
        let is_remarked = |own: &Finding| matches!(own, Finding::MicrophoneGains { db } if (db - 6.0).abs() < 0.2);
        assert_eq!(diagnosis.findings.iter().any(is_remarked), seed % 2 == 1);
    }
}

#[test]
fn a_microphone_beside_the_positions_is_no_fault() {
    for seed in 10..18 {
        let mut lab = Lab::new(seed);
        for metres in [0.003, 0.02, 0.06, 0.12] {
            let (diagnosis, _) = lab.verify(&Day { noise_db: -30.0, ..lab.day(metres) });
            assert!(
                faults(&diagnosis).is_empty() && error_db(&diagnosis) < if metres < 0.05 { 1.0 } else { 2.0 },
                "room {seed}, {metres} m: {diagnosis:?}"
            );
            assert!(metres < 0.02 || diagnosis.places.iter().any(|(place, _)| *place == Place::Beside));
        }
    }
}

#[test]
fn each_fault_is_named_alone_and_among_others() {
    for seed in 20..25 {
        let mut lab = Lab::new(seed);
        for (fault, (metres, within)) in (0..FAULTS.len()).flat_map(|fault| [(fault, (0.0, 0.1)), (fault, (0.03, 0.8))])
        {
            let (day, expected) = spoiled(&mut lab, fault, metres);
            let found = faults(&lab.verify(&day).0);
            assert!(are_named(&found, &expected, within), "room {seed}, {metres} m: {found:?} for {expected:?}");
        }
    }
}

#[test]
fn a_subwoofer_among_small_loudspeakers_is_judged_in_its_own_band() {
    let mut wrong = Vec::new();
    for seed in 70..74 {
        let mut lab = Lab::new(seed).with_bands();
        for metres in [0.0, 0.03] {
            let cases = [
                (1, 1.0, vec![]),
                (1, -1.0, vec![Finding::Inverted(1)]),
                (1, 0.5, vec![Finding::Gain { loudspeaker: 1, db: -6.0 }]),
                (1, 0.0, vec![Finding::Silent(1)]),
                (3, 1.0, vec![Finding::Swapped(vec![1, 3])]),
            ];
            for (other, factor, expected) in cases {
                let mut day = lab.day(metres);
                day.outputs[1].1 = factor;
                day.outputs.swap(1, other);
                let found = faults(&lab.verify(&day).0);
                if !are_named(&found, &expected, 1.0) {
                    wrong.push(format!("room {seed}, {metres} m: {found:?} for {expected:?}"));
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn cables_that_are_all_mixed_up_are_sorted_out_in_cold_air() {
    for seed in 30..34 {
        let mut lab = Lab::new(seed);
        let mut day = Day { temperature_c: 12.0, ..lab.day(0.0) };
        day.outputs.rotate_left(1);
        let (found, ring) = (faults(&lab.verify(&day).0), Finding::Swapped((0..day.outputs.len()).collect()));
        assert!(are_named(&found, &[ring, warmer(-8.0)], 0.1), "room {seed}: {found:?}");
    }
}

#[test]
fn what_no_fault_explains_is_not_taken_for_one() {
    for seed in 40..44 {
        let mut lab = Lab::new(seed);
        for metres in [0.05, 0.3] {
            assert_eq!(faults(&lab.verify(&Day { moved: Some((1, metres)), ..lab.day(0.0) }).0), [Finding::Changed(1)]);
        }
        let found = faults(&lab.verify(&Day { furniture: 0.1, ..lab.day(0.0) }).0);
        let is_honest = |own: &Finding| matches!(own, Finding::Unexplained { responses_match: false, .. });
        assert!(found.iter().all(is_honest) && (seed % 4 == 3 || !found.is_empty()), "room {seed}: {found:?}");

        let other = Lab::new(seed + 5);
        (lab.walls, lab.loudspeakers) = (
            other.walls.replace("rt60", "# rt60").replace("size", "size = [6.5, 5, 3]\nrt60_s = 0.15 #"),
            other.loudspeakers,
        );
        let found = faults(&lab.verify(&lab.day(0.0)).0);
        assert_eq!(found, [Finding::Unrecognised(0), Finding::Unrecognised(1)], "room {seed}");
    }
}

#[test]
fn a_delayed_output_and_a_microphone_in_the_wrong_seat_are_named() {
    let mut lab = Lab::new(50);
    let found = faults(&lab.verify(&Day { delayed: Some((2, 0.0013)), ..lab.day(0.0) }).0);
    assert!(
        matches!(found[..], [Finding::Delayed { loudspeaker: 2, seconds }] if (seconds - 0.0013).abs() < 2e-5),
        "{found:?}"
    );
    let found = faults(&lab.verify(&Day { zones: [0, 0], ..lab.day(0.02) }).0);
    assert_eq!(found, [Finding::WrongSeat { zone: 1, other: 0 }]);
}

#[test]
fn noise_limits_the_contrast_and_is_no_fault() {
    let mut limited = 0;
    for seed in 60..66 {
        let mut lab = Lab::new(seed);
        let error = lab.try_verify(&Day { noise_db: 5.0, ..lab.day(0.0) }).unwrap_err();
        assert!(error.to_string().contains("hears too little over the noise"), "{error}");
        for (noise_db, metres) in [(-22.0, 0.0), (-18.0, 0.03), (-18.0, 0.0), (-14.0, 0.0), (-10.0, 0.0), (-5.0, 0.03)]
        {
            let Ok((diagnosis, _)) = lab.try_verify(&Day { noise_db, ..lab.day(metres) }) else {
                assert!(noise_db > -20.0, "room {seed}");
                continue;
            };
            assert!(faults(&diagnosis).is_empty(), "room {seed} at {noise_db} dB: {:?}", diagnosis.findings);
            for (index, ProgramContrast { speech, .. }) in diagnosis.programs.iter().enumerate() {
                assert!(
                    speech.measured < Some(speech.predicted + 1.0 + speech.doubt),
                    "room {seed} at {noise_db} dB: {speech:?}"
                );
                assert!(!speech.limited_by_noise || diagnosis.findings.contains(&Finding::Noisy(index)));
                limited += usize::from(speech.limited_by_noise);
            }
        }
    }
    assert!(limited >= 6, "{limited}");
}

#[test]
#[ignore = "prints the table of docs/verifying.md, in a few minutes"]
fn survey_of_diagnoses() {
    let mut labs = Vec::from_iter((100..140).map(Lab::new));
    for metres in [0.0, 0.02, 0.05, 0.1, 0.2] {
        let (mut named, mut accused, mut errors) = ([0; FAULTS.len()], 0, Vec::new());
        for (index, lab) in labs.iter_mut().enumerate() {
            for fault in (0..FAULTS.len()).map(Some).chain([None]) {
                let (day, expected) = fault.map_or((lab.day(metres), Vec::new()), |fault| spoiled(lab, fault, metres));
                let diagnosis = lab.verify(&day).0;
                let found = faults(&diagnosis);
                let is_right = are_named(&found, &expected, 1.0);
                let is_true = |own: &Finding| {
                    expected.iter().any(|other| are_named(std::slice::from_ref(own), std::slice::from_ref(other), 2.0))
                };
                accused += usize::from(!found.iter().all(is_true));
                match fault {
                    Some(fault) => named[fault] += usize::from(is_right),
                    None => errors.push(error_db(&diagnosis)),
                }
                if !is_right {
                    println!("room {}, {metres} m: {found:?} for {expected:?}", 100 + index);
                }
            }
        }
        errors.sort_by(f64::total_cmp);
        let (named, [median, worst]) =
            (Vec::from_iter(FAULTS.iter().zip(named)), [errors[errors.len() / 2], errors[errors.len() - 1]]);
        println!(
            "{metres} m: error {median:.2} dB, at worst {worst:.2}; named {named:?}; {accused} runs with a false finding"
        );
        assert!(metres > 0.0 || accused == 0);
    }
}

//! Measurements of a known room, on simulated devices.

use std::path::PathBuf;

use num_complex::Complex64;
use soundzone_design::{
    analysis::scores::score,
    room::{Loudspeaker, Responses, Room},
    solver::design_from,
};
use soundzone_files::{folder::Description, preset::load_preset, room::load_room};
use soundzone_signal::{error::Error, fourier::Fourier, level::peak};

use super::*;

const RATE: u32 = 8000;
const BAND_HZ: [f64; 2] = [40.0, 3300.0];
const NAMES: [&str; 4] = ["A", "B", "C", "D"];

struct Simulated<'a> {
    room: &'a Responses,
    /// Those of the room that are plugged in at once, and the first of them now.
    microphones: usize,
    first: &'a std::cell::Cell<usize>,
    has_loopback: bool,
    /// In hundreds of ppm.
    drift: i64,
    /// Over the whole band, relative to a sweep's at the microphones.
    noise_db: f64,
    /// What a loudspeaker makes of a sample, and a microphone.
    loudspeaker: fn(usize, f32) -> f32,
    microphone: fn(usize, f32) -> f32,
    /// What befalls the recording of each long take, by its number. After so many the device is gone.
    mishap: fn(usize, &mut Vec<f64>),
    takes_left: usize,
    takes: usize,
    peaks: Vec<f32>,
    random: fastrand::Rng,
}

impl Rig for Simulated<'_> {
    fn take(&mut self, cues: &[Cue], frames: usize, _: &Progress) -> Result<Recording> {
        let is_long = cues[0].samples.len() > RATE as usize;
        self.takes += usize::from(is_long);
        self.takes_left = self.takes_left.checked_sub(is_long.into()).ok_or_else(|| Error::device("gone"))?;
        // Two transforms of other lengths resample exactly.
        let size = (frames + 4000).next_multiple_of(20_000);
        let (mut playback, mut capture) = (
            Fourier::<f64>::new(size),
            Fourier::<f64>::new((size as i64 + self.drift * size as i64 / 10_000) as usize),
        );
        let start = self.random.i64(0..700);
        let latency = 300.0 + start as f64 + if self.drift == 0 { 0.0 } else { self.random.f64() };
        let mut sums = vec![vec![Complex64::ZERO; capture.bins()]; self.microphones + usize::from(self.has_loopback)];
        for cue in cues {
            let played: Vec<f64> = std::iter::repeat_n(0.0, cue.start)
                .chain(cue.samples.iter().map(|sample| f64::from(*sample) * cue.gain))
                .collect();
            self.peaks.push(peak(cue.samples) * cue.gain as f32);
            // At twice the rate, so that harmonics do not fold back, as in a real loudspeaker.
            let (mut fine, mut spectrum) = (Fourier::<f64>::new(2 * size), playback.forward(&played));
            spectrum.resize(fine.bins(), Complex64::ZERO);
            let moved: Vec<f32> = fine
                .inverse(spectrum)
                .iter()
                .map(|sample| (self.loudspeaker)(cue.output, 2.0 * *sample as f32) / 2.0)
                .collect();
            let spectrum = fine.forward(&moved);
            for (input, sums) in sums.iter_mut().enumerate() {
                let path = match (cue.output < NAMES.len(), input < self.microphones) {
                    (true, true) => playback.forward(self.room.get(cue.output, self.first.get() + input)),
                    (false, false) => playback.forward(&[1.0]),
                    _ => continue,
                };
                for (bin, ((sum, path), value)) in sums.iter_mut().zip(path).zip(&spectrum).enumerate() {
                    let late = Complex64::cis(-std::f64::consts::TAU * bin as f64 * latency / size as f64);
                    *sum += path * value * late * (capture.size() as f64 / size as f64);
                }
            }
        }
        let noise = (12.0 * 0.005 * self.room.mean_energy(&[0, 13])).sqrt() * levels::gain(self.noise_db);
        let channels = sums.into_iter().enumerate().map(|(input, sums)| {
            let mut heard = capture.inverse(sums);
            if is_long {
                (self.mishap)(self.takes, &mut heard);
            }
            heard[..frames]
                .iter()
                .map(|sample| (self.microphone)(input, (sample + noise * (self.random.f64() - 0.5)) as f32))
                .collect()
        });
        Ok(Recording { channels: channels.collect(), start, xruns: 0 })
    }
}

struct Mover<'a> {
    first: &'a std::cell::Cell<usize>,
    step: usize,
    /// The room's microphones that ours passes, one after each probe, on its way to the second position.
    path: Vec<usize>,
    motions: Vec<Motion>,
    lines: Vec<String>,
}

impl Operator for Mover<'_> {
    fn awaits_stillness(&self) -> bool {
        !self.path.is_empty()
    }

    fn place(&mut self, position: usize) -> Result<Start> {
        if position > 0 && self.awaits_stillness() {
            return Ok(Start::WhenStill);
        }
        self.first.set(position * self.step);
        Ok(Start::Now)
    }

    fn is_ready(&mut self, motion: Motion) -> bool {
        self.first.set(*self.path.get(self.motions.len()).unwrap_or(&self.step));
        self.motions.push(motion);
        self.motions.len() > 20
    }

    fn report(&mut self, line: String) {
        self.lines.push(line);
    }

    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T {
        work()
    }
}

struct Lab {
    folder: tempfile::TempDir,
    room: Room,
    truth: Responses,
    path: Vec<usize>,
    overlaps: bool,
}

/// What a measurement said.
#[derive(Debug)]
struct Said {
    lines: Vec<String>,
    warnings: Vec<String>,
    takes: usize,
    peaks: Vec<f32>,
    motions: Vec<Motion>,
}

impl Lab {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("room.toml"), include_str!("../../../../tests/common/small-room.toml"))
            .unwrap();
        let room = load_room(folder.path()).unwrap();
        Self {
            truth: room.whole_responses(&Progress::default()).unwrap(),
            room,
            folder,
            path: Vec::new(),
            overlaps: true,
        }
    }

    fn measured(&self) -> PathBuf {
        self.folder.path().join("measured")
    }

    fn measure(
        &self,
        [microphones, positions]: [usize; 2],
        has_loopback: bool,
        change: impl FnOnce(&mut Simulated),
    ) -> Result<Said> {
        let first = std::cell::Cell::new(0);
        let mut rig = Simulated {
            room: &self.truth,
            microphones,
            first: &first,
            has_loopback,
            drift: 0,
            noise_db: -80.0,
            loudspeaker: |_, sample| sample,
            microphone: |_, sample| sample,
            mishap: |_, _| (),
            takes_left: usize::MAX,
            takes: 0,
            peaks: Vec::new(),
            random: fastrand::Rng::with_seed(140),
        };
        change(&mut rig);
        let settings = Settings {
            loudspeakers: (0..4).collect(),
            microphones: (0..microphones).collect(),
            loopback: has_loopback.then_some([4, microphones]),
            reference: 1,
            positions,
            sample_rate: RATE,
            band_hz: BAND_HZ,
            sweep_s: 2.0,
            length_s: 0.15,
            level_db: -20.0,
            overlaps: self.overlaps,
            has_one_clock: rig.drift == 0,
        };
        let mut zones = self.room.zones.clone();
        if microphones * positions < self.truth.microphones {
            zones.truncate(1);
            (zones[0].microphones, zones[0].check_microphones) = (vec![0], Vec::new());
        }
        let loudspeakers =
            NAMES.map(|name| Loudspeaker { name: name.into(), position: None, band_hz: None, piston: None }).into();
        let description = Description {
            temperature_c: 20.0,
            loudspeakers,
            zones,
            microphone_positions: Vec::new(),
            wiring: Default::default(),
            is_replaceable: true,
        };
        let (mut mover, progress) = (
            Mover { first: &first, step: microphones, path: self.path.clone(), motions: Vec::new(), lines: Vec::new() },
            Progress::default(),
        );
        let mut measurement = Measurement::open(&settings, &NAMES, &self.measured())?;
        measurement.run(&mut rig, &mut mover, &progress)?;
        let in_memory = measurement.responses(20.0)?;
        measurement.finish(&description, &self.measured(), &progress)?;
        assert!(in_memory.samples == load_room(self.measured())?.whole_responses(&Progress::default())?.samples);
        Ok(Said {
            lines: mover.lines,
            warnings: progress.take_warnings(),
            takes: rig.takes,
            peaks: rig.peaks,
            motions: mover.motions,
        })
    }

    /// The worst response's error in the band, after one delay for each run of `tied` microphones.
    fn error_db(&self, tied: usize) -> f64 {
        let ours = load_room(self.measured()).unwrap().whole_responses(&Progress::default()).unwrap();
        let (mut fourier, mut worst) = (Fourier::<f64>::new(RATE as usize), 0.0f64);
        for microphone in 0..ours.microphones {
            let row = |responses: &Responses| [responses.get(0, microphone / tied * tied).to_vec()];
            let delay = timing::lag(&row(&self.truth), &row(&ours)).samples;
            for loudspeaker in 0..4 {
                let [ours, exact] =
                    [&ours, &self.truth].map(|responses| fourier.forward(responses.get(loudspeaker, microphone)));
                let band = BAND_HZ[0] as usize..BAND_HZ[1] as usize;
                let error = |hz: usize| {
                    (ours[hz] * Complex64::cis(std::f64::consts::TAU * hz as f64 * delay / 8000.0) - exact[hz])
                        .norm_sqr()
                };
                worst = worst.max(
                    band.clone().map(error).sum::<f64>() / exact[band].iter().map(Complex64::norm_sqr).sum::<f64>(),
                );
            }
        }
        10.0 * worst.log10()
    }
}

#[test]
fn levels_and_delays_come_back_with_either_timing_and_a_moved_microphone() {
    for (shape, has_loopback, drift, tied) in
        [([3, 1], false, 0, 3), ([1, 3], false, 0, 3), ([2, 2], true, 0, 4), ([2, 2], false, -3, 2)]
    {
        let lab = Lab::new();
        let said = lab.measure(shape, has_loopback, |rig| rig.drift = drift).unwrap();
        assert!(lab.error_db(tied) < -45.0, "{shape:?} {drift}: {}", lab.error_db(tied));
        assert_eq!(said.warnings.len(), usize::from(drift != 0), "{said:?}");
        assert!(drift == 0 || said.lines.iter().all(|line| line.contains("drift -300.0 ppm")), "{said:?}");
        assert!(said.peaks[0] < 0.006 && !lab.measured().join("unfinished").exists());
    }
}

#[test]
fn with_drift_and_noise_a_design_is_as_good_as_one_from_the_true_room() {
    let lab = Lab::new();
    let said = lab.measure([13, 2], false, |rig| (rig.drift, rig.noise_db) = (1, -40.0)).unwrap();
    let residual = |room: &str| {
        let (path, progress) = (lab.folder.path().join("preset.toml"), Progress::default());
        std::fs::write(&path, include_str!("../../../../tests/common/small-preset.toml").replace("\"room\"", room))
            .unwrap();
        let preset = load_preset(path).unwrap();
        let design = design_from(&preset, &preset.room().responses(RATE, &progress).unwrap(), &progress).unwrap();
        [[100.0, 500.0], [100.0, 3000.0]]
            .map(|band| score(&design, &lab.truth, Some(band), &progress).unwrap()[0].designed.residual.unwrap())
    };
    let (measured, exact) = (residual("'measured'"), residual("'.'"));
    assert!((0..2).all(|band| measured[band] < exact[band] + 0.3 && exact[band] < -5.0), "{measured:?} for {exact:?}");

    // The printed ratio is the true one.
    let printed = said.lines.iter().flat_map(|line| line.split("noise ").nth(1).unwrap().split(' ').take(13));
    let worst_db = printed.map(|ratio| ratio.parse::<f64>().unwrap()).fold(f64::MAX, f64::min);
    assert!((worst_db + lab.error_db(13)).abs() < 4.0, "{worst_db} for {}", lab.error_db(13));
}

#[test]
fn harmonics_stay_out_of_the_responses() {
    // At the sweep's amplitude of 0.1, these have a second harmonic of 5 %, and a third of 5 %.
    let loudspeakers: [fn(usize, f32) -> f32; 2] = [
        |output, sample| sample + if output < 4 { sample * sample } else { 0.0 },
        |output, sample| sample + if output < 4 { 20.0 * sample.powi(3) - 0.15 * sample } else { 0.0 },
    ];
    for (loudspeaker, overlaps) in loudspeakers.into_iter().flat_map(|own| [(own, true), (own, false)]) {
        let lab = Lab { overlaps, ..Lab::new() };
        let said = lab.measure([1, 1], true, |rig| rig.loudspeaker = loudspeaker).unwrap();
        assert!(lab.error_db(1) < -40.0, "{}", lab.error_db(1));
        let shares =
            said.warnings.iter().filter_map(|line| line.split(" has ").nth(1)?.split(' ').next()?.parse().ok());
        let shares: Vec<u32> = shares.collect();
        assert!(
            shares.len() == 4 * usize::from(overlaps) && shares.iter().all(|own| (4..=5).contains(own)),
            "{said:?}"
        );
    }
}

#[test]
fn the_sweeps_wait_until_the_microphone_has_moved_and_stands() {
    use Motion::*;
    for (drift, noise_db) in [(0, -80.0), (2, -35.0)] {
        // It stays long, passes two places, rests too briefly at a third, and ends 5 cm from where it was.
        let lab = Lab { path: vec![0, 0, 0, 0, 7, 5, 3, 3], ..Lab::new() };
        let said = lab.measure([1, 2], false, |rig| (rig.drift, rig.noise_db) = (drift, noise_db)).unwrap();
        let moves = [Moving, Moving, Moving, Settling(1), Moving, Settling(1), Settling(2), Still];
        assert_eq!(said.motions, [&[Unmoved; 5][..], &moves].concat());
        assert!(lab.error_db(1) < -30.0, "{}", lab.error_db(1));
    }
}

#[test]
fn a_microphone_that_moves_during_the_sweeps_spoils_them() {
    // An echo appears halfway through, as from somebody who steps near.
    let (lab, mishap) = (Lab::new(), |take, heard: &mut Vec<f64>| {
        (14000..if take == 1 { heard.len() } else { 0 }).rev().for_each(|time| heard[time] += 0.4 * heard[time - 31]);
    });
    let said = lab.measure([1, 1], false, |rig| rig.mishap = mishap).unwrap();
    assert!(said.warnings[0].starts_with("something that moved") && lab.error_db(1) < -45.0, "{said:?}");
}

#[test]
fn many_loudspeakers_are_shared_among_takes_of_half_a_minute() {
    let settings =
        Settings { loudspeakers: (0..70).collect(), reference: 3, has_one_clock: true, ..Settings::default() };
    let script = script::Script::new(&settings, Margins::default());
    let groups = Vec::from_iter(script.groups(&settings.loudspeakers));
    assert!(groups.len() == 3 && groups.concat() == settings.loudspeakers);
    assert!(groups.iter().all(|group| script.frames(group) < settings.samples(35.0)));
    let drifting = script::Script::new(&Settings { has_one_clock: false, ..settings.clone() }, Margins::default());
    assert!(drifting.groups(&settings.loudspeakers).all(|group| drifting.between_references(group) < 11 * 48000));
}

/// Leaves the first position with its first two loudspeakers, as an earlier take of several does.
fn stop_halfway(lab: &Lab, shape: [usize; 2], has_loopback: bool) {
    lab.measure([shape[0], 2], has_loopback, |rig| rig.takes_left = 1).unwrap_err();
    let path = |name: &str| lab.measured().join("unfinished").join(name);
    (3..=4).for_each(|number| std::fs::remove_file(path(&format!("position-1-loudspeaker-{number}.wav"))).unwrap());
    let flags = std::fs::read_to_string(path("settings.txt")).unwrap();
    std::fs::write(path("settings.txt"), flags.replace("--positions 2", &format!("--positions {}", shape[1]))).unwrap();
}

#[test]
fn it_resumes_after_a_lost_device_and_repeats_what_a_dropout_spoiled() {
    for drift in [0, 1] {
        let lab = Lab::new();
        lab.measure([1, 2], false, |rig| (rig.drift, rig.takes_left) = (drift, 1)).unwrap_err();
        assert!(lab.measure([2, 1], false, |_| ()).unwrap_err().to_string().contains("--microphones 1 --positions 2"));
        let said = lab
            .measure([1, 2], false, |rig| {
                rig.drift = drift;
                rig.mishap = |take, heard| drop(heard.drain(16000..if take == 1 { 16064 } else { 16000 }));
            })
            .unwrap();
        assert_eq!(said.takes, 2, "{said:?}");
        assert!(drift != 0 || said.warnings[0].contains("spoiled the take of 4 loudspeakers"), "{said:?}");
        assert!(lab.error_db(1) < -45.0);
    }
}

#[test]
fn what_befalls_the_middle_of_a_sweep_is_noticed() {
    let mishaps: [fn(usize, &mut Vec<f64>); 4] = [
        |take, heard| drop(heard.drain(11000..11000 + usize::from(take == 1))),
        |take, heard| drop(heard.drain(11000..11000 + usize::from(take == 2))),
        |take, heard| heard[18000..if take == 2 { 18300 } else { 18000 }].fill(0.0),
        |take, heard| heard[15000] += if take == 2 { 0.05 } else { 0.0 },
    ];
    for (index, mishap) in mishaps.into_iter().enumerate() {
        let lab = Lab::new();
        let said = lab.measure([1, 2], false, |rig| (rig.drift, rig.mishap) = (1, mishap)).unwrap();
        assert!(said.takes == 3 && lab.error_db(1) < -45.0, "{index}: {said:?}");
    }
    let said = Lab::new().measure([1, 1], false, |rig| {
        rig.mishap = |_, heard| {
            let start = heard.iter().position(|sample| sample.abs() > 1e-3).unwrap();
            heard[start + 15000] += 0.05;
        }
    });
    assert!(said.unwrap().warnings[1].contains("rattles"));
}

#[test]
fn a_microphone_that_has_moved_starts_its_position_again() {
    let lab = Lab::new();
    stop_halfway(&lab, [1, 1], false);
    let moved = Responses {
        samples: [&lab.truth.samples[13 * lab.truth.length..], &lab.truth.samples[..13 * lab.truth.length]].concat(),
        ..lab.truth
    };
    let lab = Lab { truth: moved, ..lab };
    let said = lab.measure([1, 1], false, |_| ()).unwrap();
    assert!(said.lines[0].contains("have moved") && said.takes == 2 && lab.error_db(1) < -45.0, "{said:?}");
}

#[test]
fn silent_clipping_and_reversed_channels_are_named() {
    let refusal = |change: fn(&mut Simulated)| Lab::new().measure([3, 1], false, change).unwrap_err().to_string();
    assert!(
        refusal(|rig| rig.loudspeaker = |output, sample| sample * f32::from(output != 2))
            .starts_with("silent: the loudspeaker on output 3;")
    );
    assert!(
        refusal(|rig| rig.microphone = |input, sample| sample * f32::from(input != 1))
            .starts_with("silent: the microphone on input 2;")
    );
    assert!(refusal(|rig| rig.loudspeaker = |_, _| 0.0).contains("no microphone hears"));
    assert!(
        refusal(|rig| rig.microphone = |input, sample| if input == 2 { sample.signum() } else { sample })
            .contains("input 3 clips")
    );

    let warnings = |change: fn(&mut Simulated)| Lab::new().measure([3, 1], false, change).unwrap().warnings;
    let reversed = warnings(|rig| {
        rig.loudspeaker = |output, sample| if output == 3 { -sample } else { sample };
        rig.microphone = |input, sample| if input == 0 { -sample } else { sample };
    });
    assert!(
        reversed.len() == 2
            && reversed[0].contains("output 4 looks reversed")
            && reversed[1].contains("input 1 looks reversed"),
        "{reversed:?}"
    );

    let mut lab = Lab::new();
    lab.truth.samples.iter_mut().for_each(|sample| *sample *= 300.0);
    let said = lab.measure([3, 1], false, |rig| rig.microphone = |_, sample| sample.clamp(-1.0, 1.0)).unwrap();
    assert!(said.warnings[0].contains("from clipping") && lab.error_db(3) < -45.0, "{said:?}");
}

/// All responses grow by `delay` samples: in front for the loudspeakers that are late, and behind for the others.
fn delayed(responses: &Responses, delay: usize, is_late: impl Fn(usize) -> bool) -> Responses {
    let rows = responses.samples.chunks(responses.length).enumerate().flat_map(|(row, response)| {
        let before = if is_late(row / responses.microphones) { delay } else { 0 };
        [&vec![0.0; before], response, &vec![0.0; delay - before]].concat()
    });
    Responses { samples: rows.collect(), length: responses.length + delay, ..*responses }
}

#[test]
fn a_loudspeaker_far_earlier_or_later_than_the_reference_comes_back_whole() {
    // The second loudspeaker is the reference.
    for (late, delay_s, has_loopback) in [(1, 0.08, false), (1, 0.2, false), (2, 0.2, false), (0, 0.2, true)] {
        let mut lab = Lab::new();
        lab.truth = delayed(&lab.truth, (delay_s * f64::from(RATE)) as usize, |loudspeaker| loudspeaker == late);
        // The margins outlast a stop.
        stop_halfway(&lab, [2, 1], has_loopback);
        let said = lab.measure([2, 1], has_loopback, |_| ()).unwrap();
        assert!(lab.error_db(2) < -45.0, "{late} {delay_s}: {}", lab.error_db(2));
        assert!(
            said.warnings.len() == 1 && said.warnings[0].contains(&format!("output {} sounds", late + 1)),
            "{said:?}"
        );
    }
}

#[test]
fn a_direct_sound_that_is_cut_off_all_the_same_is_named() {
    let mut lab = Lab::new();
    // The margins are chosen while all are equally late, and then the last loudspeaker loses its delay.
    let [first, second] = [delayed(&lab.truth, 800, |_| true), delayed(&lab.truth, 800, |loudspeaker| loudspeaker < 3)];
    lab.truth = first;
    stop_halfway(&lab, [1, 1], false);
    lab.truth = second;
    let said = lab.measure([1, 1], false, |_| ()).unwrap();
    assert!(said.warnings.iter().any(|warning| warning.contains("loudspeaker D comes long before")), "{said:?}");
}

#[test]
fn an_offset_or_a_slow_rumble_is_no_rattle() {
    let microphones: [fn(&mut Simulated); 3] = [
        |rig| rig.microphone = |_, sample| sample + 0.005,
        |rig| (rig.drift, rig.microphone) = (1, |_, sample| sample - 0.05),
        |rig| {
            rig.mishap = |_, heard| (0..heard.len()).for_each(|time| heard[time] += 0.005 * (time as f64 / 900.0).sin())
        },
    ];
    for (index, microphone) in microphones.into_iter().enumerate() {
        let lab = Lab::new();
        let said = lab.measure([2, 1], false, microphone).unwrap();
        assert!(said.warnings.is_empty() && lab.error_db(2) < -45.0, "{index}: {said:?} {}", lab.error_db(2));
    }
}

#[test]
fn a_ratio_under_35_db_gets_a_warning() {
    let said = Lab::new().measure([1, 1], true, |rig| rig.noise_db = -30.0).unwrap();
    let ratio = |line: &String| line.split("noise ").nth(1).unwrap().split(' ').next().unwrap().parse::<f64>().unwrap();
    for (line, name) in said.lines.iter().zip(NAMES).filter(|(line, _)| ratio(line) != 35.0) {
        let is_warned = said.warnings.iter().any(|warning| warning.starts_with(&format!("loudspeaker {name} is only")));
        assert_eq!(is_warned, ratio(line) < 35.0, "{said:?}");
    }
    assert!((1..4).contains(&said.warnings.len()), "{said:?}");
}

//! Whole verifications on simulated devices, whose microphone has a clock of its own.

use num_complex::Complex64;
use soundzone_design::{
    diagnosis::{Diagnosis, Finding, NOISE_S, Place, diagnose, highest_hz, played_inputs},
    room::Responses,
    solver::{Design, design_from, responses_for},
};
use soundzone_files::preset::load_preset;
use soundzone_signal::{error::ErrorKind, fourier::Fourier, level::peak};

use super::*;
use crate::measure::{Cue, Recording, levels::gain};

struct Simulated<'a> {
    room: &'a Responses,
    /// The room's microphones that are plugged in.
    microphones: Vec<usize>,
    /// The loudspeaker that each output feeds, and by which factor.
    outputs: Vec<(usize, f64)>,
    microphone_gain: f64,
    noise: f64,
    /// In hundreds of ppm.
    drift: usize,
    /// So many of the programs' takes get a bang.
    bangs: usize,
    /// Each take's highest sample at any output, and at any microphone.
    peaks: Vec<[f32; 2]>,
    random: fastrand::Rng,
}

impl Rig for Simulated<'_> {
    fn take(&mut self, cues: &[Cue], frames: usize, progress: &Progress) -> Result<Recording> {
        progress.check()?;
        // Two transforms of other lengths resample exactly.
        let size = (frames + 4000 + self.room.length).next_multiple_of(20_000);
        let (mut playback, mut capture) =
            (Fourier::<f64>::new(size), Fourier::<f64>::new(size + self.drift * size / 10_000));
        let mut played = vec![vec![0.0; size]; self.outputs.len()];
        for cue in cues {
            played[cue.output][cue.start..]
                .iter_mut()
                .zip(cue.samples)
                .for_each(|(to, from)| *to += from * cue.gain as f32);
        }
        let (latency, mut sums) =
            (900.0 + 700.0 * self.random.f64(), vec![vec![Complex64::ZERO; capture.bins()]; self.microphones.len()]);
        for (played, (loudspeaker, factor)) in played.iter().zip(&self.outputs).filter(|(played, _)| peak(played) > 0.0)
        {
            let spectrum = playback.forward(played);
            for (sums, microphone) in sums.iter_mut().zip(&self.microphones) {
                let path = playback.forward(self.room.get(*loudspeaker, *microphone));
                sums.iter_mut().zip(path).zip(&spectrum).for_each(|((sum, path), value)| *sum += path * value * factor);
            }
        }
        let has_bang = self.bangs > 0 && progress.stage().starts_with("playing");
        self.bangs -= usize::from(has_bang);
        let channels = Vec::from_iter(sums.into_iter().map(|mut sums| {
            for (bin, sum) in sums.iter_mut().enumerate() {
                *sum *= Complex64::cis(-std::f64::consts::TAU * bin as f64 * latency / size as f64);
            }
            let bang = frames / 3..frames / 3 + if has_bang { 200 } else { 0 };
            let noisy = |(time, sample): (usize, f64)| {
                let noise = if bang.contains(&time) { 0.3 } else { self.noise };
                (self.microphone_gain * sample + noise * (self.random.f64() - 0.5)).clamp(-1.0, 1.0) as f32
            };
            Vec::from_iter(capture.inverse(sums).into_iter().take(frames).enumerate().map(noisy))
        }));
        self.peaks.push([&played, &channels].map(|rows| rows.iter().map(|row| peak(row)).fold(0.0, f32::max)));
        Ok(Recording { channels, start: 0, xruns: 0 })
    }
}

impl<'a> Simulated<'a> {
    fn new(room: &'a Responses) -> Self {
        Self {
            room,
            microphones: Vec::new(),
            outputs: (0..room.loudspeakers).map(|own| (own, 1.0)).collect(),
            microphone_gain: 1.0,
            noise: 1e-4,
            drift: 2,
            bangs: 0,
            peaks: Vec::new(),
            random: fastrand::Rng::with_seed(19),
        }
    }

    /// Moves one microphone through `places`.
    fn verify(
        &mut self,
        (design, responses): &(Design, Responses),
        places: Vec<usize>,
        progress: &Progress,
    ) -> Result<Diagnosis> {
        let settings = Settings {
            loudspeakers: (0..responses.loudspeakers).collect(),
            sample_rate: responses.sample_rate,
            band_hz: [20.0, highest_hz(responses)],
            sweep_s: 1.0,
            length_s: responses.length as f64 / f64::from(responses.sample_rate) + NOISE_S,
            ..Settings::default()
        };
        let mut seats = Vec::new();
        for place in places {
            self.microphones = vec![place];
            seats.extend(visit((&design.filters, &played_inputs(&design.preset)), &settings, self, progress)?);
        }
        diagnose((design, responses), &seats, true, progress)
    }
}

/// `keys` go in front of the small preset's own.
fn designed(keys: &str) -> (Design, Responses) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::create_dir(folder.path().join("room")).unwrap();
    std::fs::write(folder.path().join("room/room.toml"), include_str!("../../../../tests/common/small-room.toml"))
        .unwrap();
    let path = folder.path().join("preset.toml");
    std::fs::write(&path, format!("{keys}\n{}", include_str!("../../../../tests/common/small-preset.toml"))).unwrap();
    let (preset, progress) = (load_preset(&path).unwrap(), Progress::default());
    let responses = responses_for(&preset, &progress).unwrap();
    (design_from(&preset, &responses, &progress).unwrap(), responses)
}

fn places((design, _): &(Design, Responses)) -> Vec<usize> {
    design.preset.room().zones.iter().map(|zone| zone.microphones[4]).collect()
}

fn assert_as_predicted(diagnosis: &Diagnosis, within_db: f64) {
    assert!(
        diagnosis.findings.is_empty() && diagnosis.places.iter().all(|(place, _)| *place == Place::At),
        "{diagnosis:?}"
    );
    for program in &diagnosis.programs {
        let error_db = program.speech.measured.unwrap() - program.speech.predicted;
        assert!(error_db.abs() < within_db && program.speech.predicted > 10.0, "{program:?}");
    }
}

#[test]
fn both_engines_play_what_is_predicted_on_a_drifting_clock() {
    for keys in ["", "engine = 'wola'"] {
        let designed = designed(keys);
        let diagnosis = Simulated::new(&designed.1).verify(&designed, places(&designed), &Progress::default()).unwrap();
        assert_as_predicted(&diagnosis, 0.5);
    }
}

#[test]
fn sweeps_start_quiet_and_clip_neither_an_output_nor_a_sensitive_microphone() {
    let designed = designed("");
    for microphone_gain in [1.0, 200.0] {
        let mut rig = Simulated { microphone_gain, ..Simulated::new(&designed.1) };
        assert_as_predicted(&rig.verify(&designed, places(&designed), &Progress::default()).unwrap(), 0.5);
        assert!(f64::from(rig.peaks[0][0]) <= gain(-44.99));
        assert!(
            rig.peaks.iter().all(|[output, heard]| f64::from(*output) <= gain(-19.99) && *heard < 0.9),
            "{:?}",
            rig.peaks
        );
    }
}

#[test]
fn a_silent_first_loudspeaker_is_not_the_reference_and_is_named() {
    let designed = designed("");
    let mut rig = Simulated::new(&designed.1);
    rig.outputs[0].1 = 0.0;
    assert_eq!(rig.verify(&designed, places(&designed), &Progress::default()).unwrap().findings, [Finding::Silent(0)]);

    rig.outputs.fill((0, 0.0));
    let error = rig.verify(&designed, places(&designed), &Progress::default()).unwrap_err();
    assert!(error.kind() == ErrorKind::Device && error.to_string().contains("no microphone hears"), "{error}");
}

#[test]
fn a_program_that_a_bang_spoils_is_played_again() {
    let (designed, progress) = (designed(""), Progress::default());
    let mut rig = Simulated { bangs: 1, ..Simulated::new(&designed.1) };
    assert_as_predicted(&rig.verify(&designed, places(&designed), &progress).unwrap(), 0.5);
    assert_eq!(progress.take_warnings().iter().filter(|warning| warning.contains("was played again")).count(), 1);
}

#[test]
#[ignore = "prints figures of docs/verifying.md, for the living room or the preset in PRESET"]
fn survey_of_a_preset() {
    let path = std::env::var("PRESET")
        .unwrap_or(concat!(env!("CARGO_MANIFEST_DIR"), "/../../presets/living-room.toml").into());
    let (preset, progress) = (load_preset(std::path::Path::new(&path)).unwrap(), Progress::default());
    let preset = preset.at_rate(preset.sample_rate().max(8000)).unwrap();
    let (truth, mut stored) = (responses_for(&preset, &progress).unwrap(), responses_for(&preset, &progress).unwrap());
    // One microphone in each zone is taken out of the room, so that today's can stand beside all that are left.
    let (zones, length) = (&preset.room().zones, stored.length);
    let [at, beside] = [true, false].map(|is_at| {
        Vec::from_iter(zones.iter().map(|zone| if is_at { zone.microphones[2] } else { zone.scoring_microphones()[0] }))
    });
    for (row, (from, to)) in
        (0..stored.loudspeakers).flat_map(|row| at.iter().copied().zip(beside.clone()).map(move |pair| (row, pair)))
    {
        stored.samples[(row * truth.microphones + to) * length..][..length].copy_from_slice(truth.get(row, from));
    }
    let (warm, designed) = (
        truth.at_temperature(truth.temperature_c + 3.0).unwrap(),
        (design_from(&preset, &stored, &progress).unwrap(), stored),
    );
    for (places, fault) in [&at, &beside].into_iter().flat_map(|places| (0..3).map(move |fault| (places, fault))) {
        let mut rig = Simulated {
            noise: 1e-3 * truth.mean_energy(&at).sqrt(),
            ..Simulated::new(if fault == 2 { &warm } else { &truth })
        };
        if fault > 0 {
            rig.outputs.swap(0, 1);
            (rig.outputs[2].1, rig.outputs[3].1, rig.outputs[5].1) = (-1.0, gain(-3.0), 0.0);
        }
        let Diagnosis { programs, places: found, findings } = rig.verify(&designed, places.clone(), &progress).unwrap();
        let contrasts = Vec::from_iter(programs.iter().map(|own| [own.speech.measured.unwrap(), own.speech.predicted]));
        println!("{places:?} as {found:?}: {contrasts:.2?} {findings:.2?}");
        assert_eq!(findings.len(), [0, 4, 5][fault]);
    }
}

//! What a verification found, as `--json` prints it.

use serde::Serialize;
use soundzone_design::{
    diagnosis::{Diagnosis, Finding, Place, ProgramContrast},
    preset::Preset,
};
use soundzone_host::measure::Settings;

use super::sentences::Words;

#[derive(Clone, Debug, Serialize)]
pub struct Outcome {
    pub programs: Vec<ProgramContrast>,
    /// One for each zone.
    pub seats: Vec<Seat>,
    /// Each fault with its fix. It is empty if the zones work as predicted.
    pub causes: Vec<Sentence>,
    /// What is worth knowing, but no fault.
    pub remarks: Vec<Sentence>,
}

#[derive(Clone, Debug, Serialize)]
pub struct Seat {
    pub zone: String,
    pub place: Place,
    /// The room's microphone that it stands at or beside, from 1.
    pub microphone: Option<usize>,
    pub text: String,
}

#[derive(Clone, Debug, Serialize)]
pub struct Sentence {
    /// Such as `swapped`.
    pub kind: &'static str,
    pub text: String,
    /// The names of those that it is about.
    pub loudspeakers: Vec<String>,
    /// Its size where it has one: in dB, in °C or in ms.
    pub amount: Option<f64>,
}

impl Outcome {
    pub fn new(Diagnosis { programs, places, findings }: Diagnosis, preset: &Preset, settings: &Settings) -> Self {
        let words = Words { preset, settings, is_beside: places.iter().any(|(place, _)| *place == Place::Beside) };
        let seat = |(zone, (place, microphone)): (usize, (Place, usize))| Seat {
            zone: preset.room().zones[zone].name.clone(),
            place,
            microphone: (place != Place::Unknown).then_some(microphone + 1),
            text: words.seat(zone, place, microphone),
        };
        let sentence = |finding: &Finding| {
            let (kind, loudspeakers, amount) = match *finding {
                Finding::Swapped(ref ring) => ("swapped", ring.clone(), None),
                Finding::Inverted(own) => ("inverted", vec![own], None),
                Finding::Gain { loudspeaker, db } => ("gain", vec![loudspeaker], Some(db)),
                Finding::Silent(own) => ("silent", vec![own], None),
                Finding::Delayed { loudspeaker, seconds } => ("delayed", vec![loudspeaker], Some(1e3 * seconds)),
                Finding::Changed(own) => ("changed", vec![own], None),
                Finding::Temperature { warmer_c, .. } => ("temperature", Vec::new(), Some(warmer_c)),
                Finding::WrongSeat { .. } => ("wrong_seat", Vec::new(), None),
                Finding::Unrecognised(_) => ("unrecognised", Vec::new(), None),
                Finding::Unexplained { db, .. } => ("unexplained", Vec::new(), Some(db)),
                Finding::Inaudible(own) => ("inaudible", vec![own], None),
                Finding::Noisy(_) => ("noise", Vec::new(), None),
                Finding::MicrophoneGains { db } => ("microphone_gains", Vec::new(), Some(db)),
            };
            let loudspeakers = loudspeakers.iter().map(|own| preset.room().loudspeakers[*own].name.clone()).collect();
            Sentence { kind, text: words.finding(finding), loudspeakers, amount }
        };
        let [causes, remarks] = [true, false]
            .map(|is_fault| findings.iter().filter(|own| own.is_fault() == is_fault).map(sentence).collect());
        Self { programs, seats: places.into_iter().enumerate().map(seat).collect(), causes, remarks }
    }
}

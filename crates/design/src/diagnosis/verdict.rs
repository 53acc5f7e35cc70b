//! Predicts the contrast where the microphones stand, and gathers the findings.

use soundzone_signal::error::Result;

use super::{
    Diagnosis, Finding, ProgramContrast, Seat,
    between::Between,
    causes::{Output, outputs},
    contrast::{Measured, Octaves, Paths, Powers},
    fit::{Fit, zone_of},
    grid::Grid,
    levels::{Levels, levels},
    place::{Place, place},
    played_inputs,
    search::Search,
    statistics::{mean, median},
    wiring::rings,
};
use crate::{room::Responses, solver::Design};

/// The room knows nothing of a band in which every loudspeaker has less than this share of its strongest band's power.
const UNKNOWN_SHARE: f64 = 1e-3;
/// A program that falls short by more needs a cause: with all microphones at positions, and otherwise.
const SHORT_DB: [f64; 2] = [1.0, 3.0];
/// The least change of temperature that is named, likewise. It must also be so many standard errors.
const LEAST_WARMING_C: [f64; 2] = [0.3, 1.0];
const SURE: f64 = 4.0;
/// A change that costs less than `SHORT_DB` is a fault only beyond this, and beyond the programs' tolerance.
const HARMLESS_C: f64 = 2.0;
/// Microphones whose gains differ by less are not worth a remark.
const SAME_MICROPHONE_DB: f64 = 0.5;
/// With less mismatch than this in the bass, the room's responses hold.
const MATCHING: f64 = 0.002;

pub struct Evidence<'a> {
    design: &'a Design,
    responses: &'a Responses,
    grid: &'a Grid,
    fit: &'a Fit,
    places: Vec<Place>,
    /// For each seat that is at a position, whether it may be a few millimetres off.
    may_be_off: Vec<bool>,
    outputs: Vec<Output>,
    /// For each seat, what is taken out of each band of its measurements.
    microphone_db: Vec<Vec<f64>>,
    /// The spread of the seats' gains that this takes out.
    spread_db: f64,
}

/// One program's powers in each seat.
struct Predictions {
    unchanged: Powers,
    /// With only the air changed, and with every fault that has been found.
    warmed: Powers,
    faulty: Powers,
}

impl<'a> Evidence<'a> {
    pub fn new(
        (design, responses): (&'a Design, &'a Responses),
        grid: &'a Grid,
        search: &Search,
        fit: &'a Fit,
        is_one_microphone: bool,
    ) -> Self {
        let (places, may_be_off): (Vec<Place>, Vec<bool>) = fit.seats.iter().map(|seat| place(grid, seat)).unzip();
        let recognised = Vec::from_iter((0..places.len()).filter(|seat| places[*seat] != Place::Unknown));
        let levels = levels(grid, &fit.seats, &recognised);
        let overall = |own: &Levels| median(own.microphone_db.iter().map(|db| (*db, 1.0))).unwrap_or(0.0);
        let spread_db =
            levels.iter().map(overall).fold(f64::MIN, f64::max) - levels.iter().map(overall).fold(f64::MAX, f64::min);
        // One microphone is the same in all seats, unless its gain is plainly seen to have been turned between them.
        let differ = !is_one_microphone || spread_db > SAME_MICROPHONE_DB && places.iter().all(|own| *own == Place::At);
        let common = |band: usize| mean(levels.iter().map(|own| (own.microphone_db[band], 1.0))).unwrap_or(0.0);
        let of_seat =
            |own: &Levels| if differ { own.microphone_db.clone() } else { (0..grid.bands.len()).map(common).collect() };
        Self {
            outputs: outputs(grid, search, fit, &levels, &places),
            microphone_db: levels.iter().map(of_seat).collect(),
            spread_db: if differ { spread_db } else { 0.0 },
            design,
            responses,
            grid,
            fit,
            places,
            may_be_off,
        }
    }

    pub fn diagnosis(mut self, seats: &[Seat]) -> Result<Diagnosis> {
        let (fit, preset) = (self.fit, &self.design.preset);
        let is_known = |band: usize| {
            let mut rows = fit.seats.iter().flat_map(|seat| &seat.powers);
            rows.any(|powers| powers[band] > UNKNOWN_SHARE * powers.iter().copied().fold(0.0, f64::max))
        };
        let (octaves, paths) = (Octaves::new(self.grid, is_known), self.paths());
        let measured = self.measured(&octaves, &paths, seats)?;
        let mut predictions = self.predictions(&octaves, paths);
        // Where the contrast is very high, a few millimetres cost more than a decibel.
        if !self.shortfalls(&measured, &predictions).is_empty() && self.may_be_off.contains(&true) {
            self.places
                .iter_mut()
                .zip(&self.may_be_off)
                .filter(|(_, is_off)| **is_off)
                .for_each(|(own, _)| *own = Place::Beside);
            predictions = self.predictions(&octaves, self.paths());
        }
        let program = |(index, (measured, own)): (usize, (&Measured, &Predictions))| ProgramContrast {
            zone: preset.room().zones[preset.programs[index].zone].name.clone(),
            speech: measured.speech(&own.unchanged),
            octaves: measured.octaves(&own.unchanged),
        };
        let programs = Vec::from_iter(measured.iter().zip(&predictions).enumerate().map(program));

        let mut findings = [self.of_seats(), self.of_outputs()].concat();
        findings.extend(self.temperature(&measured, &predictions));
        // What a changed loudspeaker or a seat that is not known costs cannot be predicted.
        if self.of_seats().is_empty() && self.outputs.iter().all(|output| output.factor().is_some()) {
            findings.extend(self.shortfalls(&measured, &predictions));
        }
        let is_noisy = |index: &usize| {
            let ProgramContrast { speech, octaves, .. } = &programs[*index];
            speech.limited_by_noise || octaves.iter().any(|octave| octave.contrast.measured.is_none())
        };
        findings.extend((0..programs.len()).filter(is_noisy).map(Finding::Noisy));
        findings
            .extend((self.spread_db > SAME_MICROPHONE_DB).then_some(Finding::MicrophoneGains { db: self.spread_db }));
        findings.sort_by_key(|finding| !finding.is_fault());
        let places = self.places.iter().zip(&fit.seats).map(|(place, seat)| (*place, seat.microphone)).collect();
        Ok(Diagnosis { programs, places, findings })
    }

    /// 0 with all microphones at positions, and else 1.
    fn doubt(&self) -> usize {
        usize::from(self.places.iter().any(|place| *place != Place::At))
    }

    /// The room's, to each seat's microphone.
    fn paths(&self) -> Vec<Paths> {
        let Self { grid, responses, fit, .. } = *self;
        let room = self.design.preset.room();
        let between =
            Between { grid, responses, has_common_time: !room.microphone_positions.is_empty(), outputs: &self.outputs };
        let at = |microphone: usize| Paths::known(grid, grid.spectra_at(responses, microphone));
        let of_seat = |(zone, place): (usize, &Place)| match place {
            _ if self.wrong_seat(zone).is_some() => at(room.zones[zone].scoring_microphones()[0]),
            Place::Unknown => at(room.zones[zone].scoring_microphones()[0]),
            Place::At => at(fit.seats[zone].microphone),
            Place::Beside => between.paths(&fit.seats[zone], &fit.matches[zone], &self.microphone_db[zone]),
        };
        self.places.iter().enumerate().map(of_seat).collect()
    }

    fn measured(&self, octaves: &Octaves, paths: &[Paths], seats: &[Seat]) -> Result<Vec<Measured>> {
        let preset = &self.design.preset;
        // A free SINR response has no unprocessed sound, so its own spectrum weighs the octaves.
        let plain = preset.has_plain_routing().then(|| self.design.bypass()).transpose()?;
        let of_program = |(index, inputs): (usize, &Vec<usize>)| {
            let zone = preset.programs[index].zone;
            let unprocessed =
                octaves.predicted(plain.as_ref().unwrap_or(&self.design.filters), inputs, &paths[zone..=zone]);
            let each =
                seats.iter().zip(&self.microphone_db).map(|(seat, db)| octaves.measured(&seat.programs[index], db));
            let (heard, noise) = each.map(|[heard, noise]| (heard, noise)).unzip();
            Measured::new(zone, &unprocessed[0], &heard, &noise)
        };
        Ok(played_inputs(preset).iter().enumerate().map(of_program).collect())
    }

    fn predictions(&self, octaves: &Octaves, paths: Vec<Paths>) -> Vec<Predictions> {
        let (seats, rows) = (paths.len(), self.outputs.len());
        let speed_up = if self.warming_c().is_some() { self.fit.speed_up } else { 1.0 };
        let factors = Vec::from_iter(self.outputs.iter().map(|output| output.factor().unwrap_or(1.0)));
        let warmed =
            paths.iter().map(|own| own.changed(self.grid, &Vec::from_iter(0..rows), &vec![1.0; rows], speed_up));
        let warmed = Vec::from_iter(warmed);
        let faulty = Vec::from_iter(warmed.iter().map(|own| own.changed(self.grid, &self.fit.wiring, &factors, 1.0)));
        let all = Vec::from_iter([paths, warmed, faulty].into_iter().flatten());
        let of_program = |inputs: &Vec<usize>| {
            let powers = octaves.predicted(&self.design.filters, inputs, &all);
            let [unchanged, warmed, faulty] = [0, 1, 2].map(|part| powers[part * seats..][..seats].to_vec());
            Predictions { unchanged, warmed, faulty }
        };
        played_inputs(&self.design.preset).iter().map(of_program).collect()
    }

    fn shortfalls(&self, measured: &[Measured], predictions: &[Predictions]) -> Vec<Finding> {
        let responses_match = self.doubt() == 0 && self.fit.seats.iter().all(|seat| seat.bass_mismatch() < MATCHING);
        let short = |(program, (measured, own)): (usize, (&Measured, &Predictions))| {
            let contrast = measured.speech(&own.faulty);
            let db = contrast.predicted - contrast.measured.filter(|_| !contrast.limited_by_noise)?;
            (db > SHORT_DB[self.doubt()] + contrast.doubt).then_some(Finding::Unexplained {
                program,
                db,
                responses_match,
            })
        };
        measured.iter().zip(predictions).enumerate().filter_map(short).collect()
    }

    /// How much warmer the air is than the filters were designed for, if that is sure.
    fn warming_c(&self) -> Option<f64> {
        // The speed of sound goes with the root of the temperature in kelvin.
        let kelvin = self.responses.temperature_c + 273.15;
        let (warmer_c, error_c) = (kelvin * (self.fit.speed_up.powi(2) - 1.0), 2.0 * kelvin * self.fit.speed_error?);
        let is_sure = warmer_c.abs() > LEAST_WARMING_C[self.doubt()].max(SURE * error_c);
        (is_sure && self.places.iter().any(|place| *place != Place::Unknown)).then_some(warmer_c)
    }

    fn temperature(&self, measured: &[Measured], predictions: &[Predictions]) -> Option<Finding> {
        let warmer_c = self.warming_c()?;
        let cost = |(measured, own): (&Measured, &Predictions)| {
            measured.speech(&own.unchanged).predicted - measured.speech(&own.warmed).predicted
        };
        let cost_db = measured.iter().zip(predictions).map(cost).fold(0.0, f64::max);
        let tolerances = self.design.preset.programs.iter().map(|program| program.temperature_tolerance_c);
        let is_fault = cost_db > SHORT_DB[0] || warmer_c.abs() > tolerances.fold(f64::MAX, f64::min).max(HARMLESS_C);
        Some(Finding::Temperature { now_c: self.responses.temperature_c + warmer_c, warmer_c, cost_db, is_fault })
    }

    /// The other zone in which the microphone for `zone` stands.
    fn wrong_seat(&self, zone: usize) -> Option<usize> {
        let found = zone_of(self.design.preset.room(), self.fit.seats[zone].microphone);
        found.filter(|found| *found != zone && self.places[zone] != Place::Unknown)
    }

    fn of_seats(&self) -> Vec<Finding> {
        let finding = |(zone, place): (usize, &Place)| match place {
            Place::Unknown => Some(Finding::Unrecognised(zone)),
            _ => self.wrong_seat(zone).map(|other| Finding::WrongSeat { zone, other }),
        };
        self.places.iter().enumerate().filter_map(finding).collect()
    }

    fn of_outputs(&self) -> Vec<Finding> {
        let is_known = self.places.iter().any(|place| *place != Place::Unknown);
        let wiring = if is_known { self.fit.wiring.clone() } else { Vec::from_iter(0..self.outputs.len()) };
        let mut findings = Vec::from_iter(rings(&wiring).into_iter().map(Finding::Swapped));
        for (output, loudspeaker) in self.outputs.iter().zip(wiring) {
            match *output {
                Output::Same { is_inverted, gain_db } => {
                    findings.extend(is_inverted.then_some(Finding::Inverted(loudspeaker)));
                    findings.extend(gain_db.map(|db| Finding::Gain { loudspeaker, db }));
                }
                Output::Silent => findings.push(Finding::Silent(loudspeaker)),
                Output::Inaudible => findings.push(Finding::Inaudible(loudspeaker)),
                Output::Delayed(seconds) => findings.push(Finding::Delayed { loudspeaker, seconds }),
                Output::Changed => findings.push(Finding::Changed(loudspeaker)),
            }
        }
        findings
    }
}

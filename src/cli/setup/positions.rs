//! Reads the measured positions, and makes the room of them.

use std::collections::BTreeMap;

use serde_json::json;
use soundzone_design::{
    locate::{Scene, locate},
    room::{Point, Responses, Zone, distance, offset},
};
use soundzone_files::{folder::Description, mark::checksum, wav::WavReader};
use soundzone_signal::{
    calibration::Calibration,
    error::{Error, Result},
    limits::{MAX_TAPS, check_count},
    progress::Progress,
    wiring::Wiring,
};

use super::{
    project::{Position, Project},
    wizard::{Places, Wizard},
};
use crate::cli::{
    locate::{as_located, scene},
    measure::MOST_LEVEL_DB,
};

/// A position that is found further than this from its own seat, and nearer to another, was put in the wrong one.
const SEAT_METRES: f64 = 0.5;

impl Project {
    /// A checksum of all that the room is made from.
    pub fn room_sum(&self) -> String {
        let plan = &self.plan;
        let seats =
            Vec::from_iter(plan.seats.iter().map(|seat| json!([seat.id, seat.name, seat.position, seat.facing_deg])));
        let output = plan.devices.as_ref().map(|devices| [&devices.host, &devices.output]);
        let positions = Vec::from_iter(self.used_positions());
        checksum(
            &json!([positions, plan.loudspeakers, seats, output, plan.temperature_c, self.calibration]).to_string(),
        )
    }

    fn description(&self) -> Description {
        let (plan, seats) = (&self.plan, Vec::from_iter(self.used_positions().map(|position| position.seat)));
        let zones = plan.seats.iter().map(|seat| Zone {
            name: seat.name.clone(),
            microphones: (0..seats.len()).filter(|index| seats[*index] == seat.id).collect(),
            check_microphones: Vec::new(),
            facing_deg: seat.facing_deg,
        });
        Description {
            temperature_c: plan.temperature_c,
            loudspeakers: plan.room_loudspeakers(),
            zones: zones.filter(|zone| !zone.microphones.is_empty()).collect(),
            microphone_positions: Vec::new(),
            wiring: Wiring {
                host: plan.devices.as_ref().map(|devices| devices.host.clone()),
                device: plan.devices.as_ref().map(|devices| devices.output.clone()),
                channels: plan.channels().iter().map(|channel| channel - 1).collect(),
            },
            is_replaceable: true,
        }
    }
}

impl Wizard {
    /// The responses of the loudspeakers on `channels`, and then the noise, all corrected by any calibration.
    pub fn read_position(&self, project: &Project, position: &Position, channels: &[usize]) -> Result<Vec<Vec<f32>>> {
        let path = self.folder.join(Position::file(position.number));
        let mut reader = WavReader::open(&path)?;
        let (shape, rows) = (reader.shape(), position.channels.len() + 1);
        let length = usize::try_from(shape.frames).unwrap_or(usize::MAX);
        check_count("samples in a response", length, MAX_TAPS).map_err(|error| error.in_file(&path))?;
        let fits = (shape.channels, shape.sample_rate) == (rows, position.sample_rate)
            && length > position.lead
            && (1..=length).contains(&position.noise_length);
        let row = |channel: &usize| position.channels.iter().position(|own| own == channel);
        let wanted: Option<Vec<usize>> = channels.iter().map(row).chain([Some(rows - 1)]).collect();
        let other = || Error::invalid("it is not what was measured; leave this position out").in_file(&path);
        let (wanted, mut samples) = (wanted.filter(|_| fits).ok_or_else(other)?, vec![0.0; rows * length]);
        reader.read_rows(length, &mut samples, length)?;
        let mut rows = Vec::from_iter(wanted.into_iter().map(|row| samples[row * length..][..length].to_vec()));
        if let Some(file) = &project.calibration {
            let mut correction = Calibration { points: file.points.clone() }.correction(shape.sample_rate, length);
            rows.iter_mut().for_each(|row| correction.apply(row));
        }
        Ok(rows)
    }

    fn responses(&self, project: &Project, progress: &Progress) -> Result<Responses> {
        let (positions, channels) = (project.used_positions(), project.plan.channels());
        progress.begin("reading the positions", positions.clone().count());
        let read = |position: &Position| {
            let rows = self.read_position(project, position, &channels)?;
            let silent =
                Responses::silent(position.sample_rate, channels.len(), 1, rows[0].len(), project.plan.temperature_c)?;
            progress.advance(1).map(|()| Responses { samples: rows[..channels.len()].concat(), ..silent })
        };
        let parts = positions.clone().map(read).collect::<Result<Vec<Responses>>>()?;
        let lead = positions.clone().map(|position| position.lead).max().unwrap_or(0);
        Responses::joined(&Vec::from_iter(parts.iter().zip(positions.map(|position| lead - position.lead))))
    }

    /// Locates the positions, and writes the room. Says whether every seat has a position. The positions' own files stay as
    /// they were measured, so even unsure places are taken: the next position may mend them.
    pub fn make_room(&self, project: &Project, progress: &Progress) -> Result<bool> {
        if project.used_positions().next().is_none() || project.plan.loudspeakers.is_empty() {
            self.findings().places = Places::default();
            return Ok(false);
        }
        let (mut description, mut responses) = (project.description(), self.responses(project, progress)?);
        let aim = |own: &Position| {
            let seat =
                project.plan.seats.iter().find(|seat| seat.id == own.seat).map_or([0.0; 3], |seat| seat.position);
            std::array::from_fn(|axis| seat[axis] + own.offset[axis])
        };
        let aims = Vec::from_iter(project.used_positions().map(aim));
        let mut places = Places::default();
        match locate(Scene { microphone_positions: &aims, ..scene(&description) }, &responses, progress) {
            Ok(located) => {
                (description, responses) =
                    (as_located(&description, &located), located.on_one_clock(responses, progress)?);
                let numbers = project.used_positions().map(|position| position.number);
                let found = numbers.zip(description.microphone_positions.iter().copied()).collect();
                places = Places {
                    heads: heads(project, &found),
                    found,
                    are_sure: located.are_sure,
                    warnings: located.warnings,
                };
            }
            Err(error) => places.warnings.push(progress.check().map(|()| error.to_string())?),
        }
        places.warnings.extend(strays(project, &places));
        places.warnings.extend(other_hardware(project, &responses));
        self.findings().places = places;
        self.write_room(project.room_sum(), &description, &responses, progress)?;
        Ok(description.zones.len() == project.plan.seats.len())
    }
}

/// A position that was put far from where it was asked to be does not move the median.
fn heads(project: &Project, found: &BTreeMap<usize, Point>) -> BTreeMap<u32, Point> {
    let head = |seat: u32| {
        let guess = |own: &Position| Some(offset(own.offset, *found.get(&own.number)?));
        let mut guesses = Vec::from_iter(project.positions_in(seat).filter_map(guess));
        let last = guesses.len().checked_sub(1)?;
        let median = |axis: usize| {
            guesses.sort_by(|a, b| a[axis].total_cmp(&b[axis]));
            (guesses[last / 2][axis] + guesses[last.div_ceil(2)][axis]) / 2.0
        };
        Some((seat, [0, 1, 2].map(median)))
    };
    project.plan.seats.iter().filter_map(|seat| head(seat.id)).collect()
}

/// A gain that differs between positions is taken for the room's, and spoils the cancellation.
fn other_hardware(project: &Project, responses: &Responses) -> Vec<String> {
    let positions = Vec::from_iter(project.used_positions());
    let levels_db = Vec::from_iter((0..positions.len()).map(|index| 10.0 * responses.mean_energy(&[index]).log10()));
    let warning = |(own, level_db): (&&Position, &f64)| {
        let (first, first_db) = positions.iter().zip(&levels_db).find(|(other, _)| other.seat == own.seat)?;
        let (number, step_db) = (own.number, level_db - first_db);
        if own.devices != positions[0].devices {
            let first = positions[0].number;
            return Some(format!(
                "position {number} was measured with other devices than position {first}; unless their gains are the same, use only the one kind"
            ));
        }
        (step_db.abs() > MOST_LEVEL_DB).then(|| {
            format!(
                "position {number} is {step_db:+.1} dB beside position {}; if a gain has changed, leave it out",
                first.number
            )
        })
    };
    positions.iter().zip(&levels_db).filter_map(warning).collect()
}

fn strays(project: &Project, places: &Places) -> Vec<String> {
    let stray = |position: &Position| {
        let (found, seats) = (*places.found.get(&position.number)?, &project.plan.seats);
        let own = seats.iter().find(|seat| seat.id == position.seat)?;
        let nearest =
            seats.iter().min_by(|a, b| distance(a.position, found).total_cmp(&distance(b.position, found)))?;
        let fix = match nearest.id == own.id {
            true => "leave it out, or correct the plan".into(),
            false => format!("if it is in {}, say so in the list of positions", nearest.name),
        };
        let metres = distance(own.position, found);
        (metres > SEAT_METRES)
            .then(|| format!("position {} was found {metres:.1} m from {}; {fix}", position.number, own.name))
    };
    project.used_positions().filter_map(stray).collect()
}

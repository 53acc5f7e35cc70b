//! The candidates, from a room, a preset or an array.

use std::path::Path;

use soundzone_design::{
    preset::Preset,
    room::{MAX_METRES, Point, Responses, Room},
};
use soundzone_exchange::arrays::read_npy;
use soundzone_files::{preset::load_preset, room::load_room};
use soundzone_placement::{Candidates, Method, best};
use soundzone_signal::{
    error::{Error, Result, find_name},
    progress::Progress,
};

use super::arguments::Arguments;
use crate::{PresetBuilder, Program, cli::check::is_room};

pub struct Input {
    pub candidates: Candidates,
    pub room: Option<(Room, Responses)>,
    preset: Option<Preset>,
}

impl Input {
    pub fn load(arguments: &Arguments, progress: &Progress) -> Result<Self> {
        let (path, files) = (&arguments.source, [&arguments.loudspeaker_positions, &arguments.microphone_positions]);
        let (in_source, refuse) =
            (|error: Error| error.in_file(path), |message: &str| Err(Error::invalid(message).in_file(path)));
        if !arguments.fixed.is_empty() && arguments.method != Method::Zones {
            return refuse("only --method zones keeps loudspeakers; leave out --fixed");
        }
        if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("npy")) {
            if files.iter().any(|file| file.is_some()) || arguments.speed_of_sound.is_some() {
                return refuse("a room has its own positions and speed of sound; leave out those flags");
            }
            let preset = (!is_room(path)?).then(|| load_preset(path)).transpose()?;
            let room = preset.as_ref().map_or_else(|| load_room(path), |preset| Ok(preset.room().clone()))?;
            let frequencies_hz =
                arguments.frequencies.list(Some(f64::from(room.sample_rate()) / 2.0)).map_err(in_source)?;
            let responses = room.whole_responses(progress)?;
            let candidates = Candidates::in_room(&room, &responses, frequencies_hz).map_err(in_source)?;
            return Ok(Self { candidates, room: Some((room, responses)), preset });
        }
        let (shape, values) = read_npy(path)?;
        let mut candidates = Candidates::of_array(&shape, &values).map_err(in_source)?;
        candidates.frequencies_hz = arguments.frequencies.list(None).map_err(in_source)?;
        candidates.speed_of_sound = arguments.speed_of_sound.unwrap_or(candidates.speed_of_sound);
        for (side, file) in files.into_iter().enumerate() {
            candidates.positions[side] =
                file.as_ref().map_or(Ok(Vec::new()), |file| positions(file, shape[1 - side]))?;
        }
        match (candidates.frequencies_hz.len(), candidates.transfers.len()) {
            _ if arguments.output.is_some() => {
                refuse("an array holds no impulse responses, so makes no room; leave out -o")
            }
            (0, _) if arguments.position_error_m.is_some() => {
                refuse("position errors need its frequencies; give --frequency or --band")
            }
            (given, own) if given != 0 && given != own => {
                refuse(&format!("it has {own} frequencies, but {given} were given; correct --frequency or --band"))
            }
            _ => Ok(Self { candidates, room: None, preset: None }),
        }
    }

    /// For the zones' cost, with the loudspeakers that must stay. A bare room gets a program for each zone, on the fixed
    /// loudspeaker that favours it most, or with none fixed on any.
    pub fn programs(&self, names: &[String]) -> Result<(Preset, &Responses, Vec<usize>)> {
        let Some((room, responses)) = self.room.as_ref().filter(|(room, _)| room.zones.len() > 1) else {
            return Err(Error::invalid(
                "--method zones needs a room with two or more zones; give one, or another method",
            ));
        };
        let known = room.loudspeaker_names();
        let numbered = |name: &str| name.parse::<usize>().ok()?.checked_sub(1).filter(|index| *index < known.len());
        let find = |name: &String| find_name("loudspeaker", name, &known).or_else(|error| numbered(name).ok_or(error));
        let mut fixed = names.iter().map(find).collect::<Result<Vec<usize>>>()?;
        let power = |loudspeaker: usize, rows: &[usize]| -> f64 {
            self.candidates
                .transfers
                .iter()
                .flat_map(|transfer| rows.iter().map(move |row| transfer[(*row, loudspeaker)].norm_sqr()))
                .sum()
        };
        let program = |(zone, rows): (&soundzone_design::room::Zone, &Vec<usize>)| {
            let all = self.candidates.zones.concat();
            let favour = |index: usize| {
                f64::from(fixed.is_empty() || fixed.contains(&index))
                    * (1e-3 + f64::from(room.loudspeakers[index].plays_speech()))
                    * power(index, rows)
                    / power(index, &all)
            };
            Program::new(&zone.name).inputs([known[best((0..known.len()).map(favour), &[])]])
        };
        let made_up = || {
            let programs = room.zones.iter().zip(&self.candidates.zones).map(program);
            let built =
                programs.fold(crate::Preset::builder(&crate::Room(room.clone())), PresetBuilder::program).build();
            built.map(|preset| preset.inner).map_err(|error| error.0.in_file(&room.path))
        };
        let preset = self.preset.clone().map_or_else(made_up, Ok)?;
        fixed.extend(
            preset
                .programs
                .iter()
                .flat_map(|program| &program.inputs)
                .filter(|input| input.route.gain != 0.0)
                .map(|input| input.route.loudspeaker),
        );
        fixed.sort_unstable();
        fixed.dedup();
        Ok((preset, responses, fixed))
    }
}

fn positions(path: &Path, count: usize) -> Result<Vec<Point>> {
    let (shape, values) = read_npy(path)?;
    if !matches!(shape[..], [rows, 2 | 3] if rows == count)
        || !values.iter().all(|value| value.im == 0.0 && value.re.abs() <= MAX_METRES)
    {
        return Err(Error::invalid(format!(
            "it does not hold {count} positions; save metres, as [{count}, 2] or [{count}, 3]"
        ))
        .in_file(path));
    }
    Ok(values.chunks(shape[1]).map(|row| [0, 1, 2].map(|axis| row.get(axis).map_or(0.0, |value| value.re))).collect())
}

//! `setup.json`, which keeps every choice and the list of measured positions, so that closing the page loses nothing.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io,
    path::{Path, PathBuf},
};

use serde::{Deserialize, Serialize};
use soundzone_design::room::Point;
use soundzone_files::{document::FORMAT, staged::StagedFile};
use soundzone_signal::error::{Error, Result};

use super::plan::Plan;

const FILE: &str = "setup.json";
/// With fewer in a seat, the field model cannot tell how much it does not know, and its prediction flatters.
const LEAST_POSITIONS: usize = 4;
const LOCK: &str = ".setup.lock";

#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Step {
    #[default]
    Devices,
    Plan,
    Measure,
    Play,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Project {
    pub format: i64,
    pub step: Step,
    pub plan: Plan,
    pub calibration: Option<CalibrationFile>,
    pub positions: Vec<Position>,
    /// The seat that the next position is in.
    pub next_seat: Option<u32>,
    /// Each seat's predicted speech contrast, by its name, for each number of positions.
    pub growth: BTreeMap<usize, BTreeMap<String, f64>>,
    /// The checksum of what setup last wrote, by each file's path in the folder.
    pub written: BTreeMap<String, String>,
    /// The same of what the user did not want in the place of an edited file.
    pub declined: BTreeMap<String, String>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CalibrationFile {
    pub name: String,
    pub points: Vec<[f64; 2]>,
}

/// Its file has a channel for each loudspeaker, and then one for the noise.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Position {
    pub number: usize,
    pub seat: u32,
    /// The user may leave it out, and take it back.
    pub is_used: bool,
    /// From the middle of the head to where the microphone was asked to be, along the room's axes.
    pub offset: Point,
    /// The playback device, and the microphone's device and channel.
    pub devices: (String, String, usize),
    /// The sweeps', which the level check may have lowered.
    pub level_db: f64,
    pub sample_rate: u32,
    /// Each loudspeaker's, with its signal over noise.
    pub channels: Vec<usize>,
    pub ratios_db: Vec<f64>,
    /// The samples before the reference's first sound, and those of the noise.
    pub lead: usize,
    pub noise_length: usize,
}

impl Position {
    pub fn file(number: usize) -> PathBuf {
        Path::new("positions").join(format!("{number}.wav"))
    }
}

impl Project {
    /// Why `position` cannot be a part of the room.
    pub fn misfit(&self, position: &Position) -> Option<String> {
        let missing = self.plan.loudspeakers.iter().find(|own| !position.channels.contains(&own.channel));
        let newest = self.positions.iter().rfind(|own| own.is_used).unwrap_or(position);
        if let Some(loudspeaker) = missing {
            Some(format!("it was measured without {}", loudspeaker.name))
        } else if self.plan.seats.iter().all(|seat| seat.id != position.seat) {
            Some("its seat is gone".into())
        } else {
            (position.sample_rate != newest.sample_rate)
                .then(|| format!("it was measured at {} Hz", position.sample_rate))
        }
    }

    /// Those that make the room.
    pub fn used_positions(&self) -> impl Iterator<Item = &Position> + Clone {
        self.positions.iter().filter(|position| position.is_used && self.misfit(position).is_none())
    }

    pub fn positions_in(&self, seat: u32) -> impl Iterator<Item = &Position> + Clone {
        self.used_positions().filter(move |position| position.seat == seat)
    }

    pub fn has_enough_positions(&self) -> bool {
        self.plan.seats.iter().all(|seat| self.positions_in(seat.id).count() >= LEAST_POSITIONS)
    }

    fn check(&self) -> Result<()> {
        let is_curve = |points: &[[f64; 2]]| {
            points.first().is_some_and(|[hz, _]| *hz > 0.0) && points.is_sorted_by(|a, b| a[0] <= b[0])
        };
        if self.calibration.as_ref().is_some_and(|own| !is_curve(&own.points)) {
            return Err(Error::invalid(
                "the calibration is no curve; give it rising frequencies above 0, or set it to null",
            ));
        }
        self.plan.check()
    }
}

/// The project, in step with its file.
pub struct ProjectFile {
    path: PathBuf,
    /// The file's, when it was last read or written. It is empty while there is none.
    text: String,
    project: Project,
    _lock: File,
}

impl ProjectFile {
    pub fn open(folder: &Path) -> Result<Self> {
        fs::create_dir_all(folder).map_err(|cause| Error::io("create", folder, &cause))?;
        let path = folder.join(LOCK);
        let lock = File::options().append(true).create(true).open(&path);
        let lock = lock.map_err(|cause| Error::io("create", &path, &cause))?;
        // A file system without locks is no reason to refuse.
        if let Err(fs::TryLockError::WouldBlock) = lock.try_lock() {
            return Err(Error::invalid("another `soundzone setup` has it open; use that one's page, or stop it")
                .in_file(folder));
        }
        let project = Project { format: FORMAT, ..Project::default() };
        let mut file = Self { path: folder.join(FILE), text: String::new(), project, _lock: lock };
        file.reread().map(|()| file)
    }

    pub fn get(&self) -> &Project {
        &self.project
    }

    /// Takes up what somebody else has written to the file.
    fn reread(&mut self) -> Result<()> {
        let text = match fs::read_to_string(&self.path) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(()),
            text => text.map_err(|cause| Error::io("read", &self.path, &cause))?,
        };
        if text != self.text || text.is_empty() {
            self.project = parse(&text).map_err(|error| error.in_file(&self.path))?;
            self.text = text;
        }
        Ok(())
    }

    /// Nothing changes unless the result is valid, and has been saved.
    pub fn change(&mut self, change: impl FnOnce(&mut Project) -> Result<()>) -> Result<()> {
        self.reread()?;
        let mut project = self.project.clone();
        change(&mut project).and_then(|()| project.check())?;
        if project != self.project {
            let text =
                serde_json::to_string_pretty(&project).map_err(|cause| Error::invalid(cause.to_string()))? + "\n";
            StagedFile::save_text(&self.path, &text)?;
            (self.text, self.project) = (text, project);
        }
        Ok(())
    }
}

fn parse(text: &str) -> Result<Project> {
    let damaged = |cause: serde_json::Error| Error::invalid(format!("{cause}; mend it, or set up in another folder"));
    let text = text.trim_start_matches('\u{FEFF}');
    let value: serde_json::Value = serde_json::from_str(text).map_err(damaged)?;
    if let Some(format) = value["format"].as_i64().filter(|format| *format > FORMAT) {
        return Err(Error::invalid(format!(
            "its format {format} is newer than this program's {FORMAT}; update soundzone"
        )));
    }
    let project: Project = serde_json::from_str(text).map_err(damaged)?;
    project.check().map(|()| project)
}

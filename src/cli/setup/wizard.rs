//! What the page's requests and the workers share.

use std::{
    collections::{BTreeMap, VecDeque},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use serde_json::Value;
use soundzone_design::{
    room::{Point, Responses, offset},
    solver::Design,
};
use soundzone_host::{OfferedDevice, Peaks, measure::Motion};
use soundzone_signal::error::Result;

use super::project::{Position, Project, ProjectFile};

const MAX_NOTES: usize = 30;

pub struct Wizard {
    pub folder: PathBuf,
    /// What our JACK clients' names start with.
    pub name: String,
    /// The only host to offer.
    pub host: Option<String>,
    file: Mutex<ProjectFile>,
    findings: Mutex<Findings>,
}

/// What is worked out anew after a restart.
#[derive(Default)]
pub struct Findings {
    pub offered: Option<Vec<OfferedDevice>>,
    pub peaks: Option<Peaks>,
    /// The channel that should sound next, and the one that does, from 1.
    pub wanted_channel: Option<usize>,
    pub sounding_channel: Option<usize>,
    /// The microphone's peak in dBFS while each channel last sounded.
    pub heard_db: BTreeMap<usize, f64>,
    /// What the microphone does, while the sweeps wait for it.
    pub motion: Option<Motion>,
    /// The user has said that it stands.
    pub is_ready: bool,
    pub notes: VecDeque<String>,
    pub simulated: Option<Arc<Simulation>>,
    /// The measured room's figures, once it has filters.
    pub measured: Option<Value>,
    pub places: Places,
    /// The next position's seat and offset, as the page shows them.
    pub next: Option<(u32, Point)>,
    /// The edited files that setup has something new for, with the checksum of that.
    pub conflicts: BTreeMap<String, String>,
    pub recordings: Option<Recordings>,
    /// The seat that a verification waits for the microphone in.
    pub awaited_seat: Option<String>,
    /// With the checksum of the choices that it was made for.
    pub verification: (String, Value),
    /// The master gain when the zones last played.
    pub volume_db: Option<f64>,
    /// The `run` command that does what is playing.
    pub command: Option<String>,
    /// It counts the predictions and the recordings, so that the page knows when to fetch one.
    pub version: u64,
}

/// The plan's design, with its figures as the page takes them.
pub struct Simulation {
    pub design: Design,
    pub responses: Responses,
    pub summary: Value,
    pub map: Value,
}

/// What `locate` made of the positions.
#[derive(Clone, Default)]
pub struct Places {
    /// By each position's number.
    pub found: BTreeMap<usize, Point>,
    /// The middle of the head that the user placed the microphone by, for each seat's id.
    pub heads: BTreeMap<u32, Point>,
    pub are_sure: bool,
    pub warnings: Vec<String>,
}

impl Places {
    /// From the middle of the head to where the microphone was found, or else was asked to be.
    pub fn offset(&self, position: &Position) -> Point {
        let known = self.heads.get(&position.seat).zip(self.found.get(&position.number));
        known.map_or(position.offset, |(head, found)| offset(*head, *found))
    }
}

/// What a seat hears, as WAV files: unprocessed, and with zones.
pub struct Recordings {
    pub seat: String,
    pub version: u64,
    pub files: [Vec<u8>; 2],
}

impl Findings {
    pub fn note(&mut self, notes: impl IntoIterator<Item = String>) {
        self.notes.extend(notes);
        self.notes.drain(..self.notes.len().saturating_sub(MAX_NOTES));
    }

    pub fn next_version(&mut self) -> u64 {
        self.version += 1;
        self.version
    }
}

impl Wizard {
    pub fn open(folder: &Path, name: &str, host: Option<String>) -> Result<Self> {
        let file = Mutex::new(ProjectFile::open(folder)?);
        Ok(Self { folder: folder.into(), name: name.into(), host, file, findings: Mutex::default() })
    }

    pub fn project(&self) -> Project {
        self.file.lock().unwrap_or_else(PoisonError::into_inner).get().clone()
    }

    pub fn change(&self, change: impl FnOnce(&mut Project) -> Result<()>) -> Result<()> {
        self.file.lock().unwrap_or_else(PoisonError::into_inner).change(change)
    }

    pub fn findings(&self) -> MutexGuard<'_, Findings> {
        self.findings.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

//! What the page's requests and the workers share.

use std::{
    collections::{BTreeMap, VecDeque},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use serde_json::Value;
use soundzone_design::{
    room::{Point, Responses},
    solver::Design,
};
use soundzone_host::{OfferedDevice, Peaks, measure::Motion};
use soundzone_signal::error::Result;

use super::project::{Project, ProjectFile};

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
    pub simulated: Option<Arc<Prediction>>,
    pub measured: Option<Arc<Prediction>>,
    pub places: Option<Places>,
    /// The edited files that setup has something new for, with the checksum of that.
    pub conflicts: BTreeMap<String, String>,
    pub recordings: Option<Recordings>,
    /// The seat that a verification waits for the microphone in.
    pub awaited_seat: Option<String>,
    pub verification: Value,
    /// The `run` command that does what is playing.
    pub command: Option<String>,
    /// It counts the predictions and the recordings, so that the page knows when to fetch one.
    pub version: u64,
}

/// A preset's design, with its figures as the page takes them.
pub struct Prediction {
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
    pub are_sure: bool,
    pub warnings: Vec<String>,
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

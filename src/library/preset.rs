//! What each zone should hear.

use std::path::Path;

use soundzone_design::preset as inner;
use soundzone_files::preset::load_preset;

use super::{
    error::{Error, Result},
    room::Room,
};

/// A room, programs and design settings. It comes from [`Self::load`] or [`Self::builder`].
#[derive(Clone, Debug)]
pub struct Preset {
    pub(crate) inner: inner::Preset,
    room: Room,
}

impl Preset {
    pub(crate) fn new(inner: inner::Preset) -> Self {
        Self { room: Room(inner.room().clone()), inner }
    }

    /// Reads and checks a preset, and the description of its room.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        load_preset(path.as_ref()).map(Self::new).map_err(Error)
    }

    /// The same preset for another sample rate. Its filters keep their duration.
    pub fn at_rate(&self, sample_rate: u32) -> Result<Self> {
        self.inner.at_rate(sample_rate).map(Self::new).map_err(Error)
    }

    /// The room that the filters are for.
    pub fn room(&self) -> &Room {
        &self.room
    }

    /// The filters' rate, in Hz.
    pub fn sample_rate(&self) -> u32 {
        self.inner.sample_rate()
    }

    /// The filters' length.
    pub fn taps(&self) -> usize {
        self.inner.taps()
    }

    /// The number of inputs, over all programs.
    pub fn inputs(&self) -> usize {
        self.inner.inputs()
    }

    /// The samples that the filters add to the unprocessed sound's arrival.
    pub fn delay(&self) -> usize {
        self.inner.delay()
    }
}

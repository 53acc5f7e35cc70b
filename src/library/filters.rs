//! The designed matrix.

use std::{fmt, path::Path};

use soundzone_files::filters::{load_filters, save_filters};
use soundzone_signal::filters as inner;

use super::error::{Error, Result};

/// One FIR filter from each input to each loudspeaker. Indices count from 0.
#[derive(Clone, PartialEq)]
pub struct Filters(pub(crate) inner::Filters);

impl Filters {
    /// A matrix of zeros, to fill through [`Self::filter_mut`].
    pub fn silent(sample_rate: u32, inputs: usize, loudspeakers: usize, taps: usize) -> Result<Self> {
        inner::Filters::silent(sample_rate, inputs, loudspeakers, taps).map(Self).map_err(Error)
    }

    /// Reads a filters file. `inputs` is used only when the file does not state its input count.
    pub fn load(path: impl AsRef<Path>, inputs: Option<usize>) -> Result<Self> {
        load_filters(path.as_ref(), inputs).map(Self).map_err(Error)
    }

    /// Writes a filters file. If that fails, an existing file stays whole.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save_filters(&self.0, path.as_ref()).map_err(Error)
    }

    /// In Hz.
    pub fn sample_rate(&self) -> u32 {
        self.0.sample_rate()
    }

    /// The number of input channels.
    pub fn inputs(&self) -> usize {
        self.0.inputs()
    }

    /// The number of output channels.
    pub fn loudspeakers(&self) -> usize {
        self.0.loudspeakers()
    }

    /// The length of each filter.
    pub fn taps(&self) -> usize {
        self.0.taps()
    }

    /// The filter from `input` to `loudspeaker`. Panics if either is out of range.
    pub fn filter(&self, input: usize, loudspeaker: usize) -> &[f32] {
        self.0.filter(input, loudspeaker)
    }

    /// The filter from `input` to `loudspeaker`. Panics if either is out of range.
    pub fn filter_mut(&mut self, input: usize, loudspeaker: usize) -> &mut [f32] {
        self.0.filter_mut(input, loudspeaker)
    }
}

impl fmt::Debug for Filters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

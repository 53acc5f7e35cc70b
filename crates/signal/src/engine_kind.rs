//! The kinds of engine, and what a design must know of each.

use std::f64::consts::PI;

use crate::error::{Error, Result, find_name};

/// A frame's work takes this fraction of a frame, so the busiest callback has eight times the mean load.
const SPREAD_DIVISOR: usize = 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum EngineKind {
    #[default]
    Convolution,
    Wola,
}

/// Each kind, with its name in a preset, and whether it is framed.
const KINDS: [(EngineKind, &str, bool); 2] =
    [(EngineKind::Convolution, "convolution", false), (EngineKind::Wola, "wola", true)];

impl EngineKind {
    pub fn named(name: &str) -> Result<Self> {
        find_name("engine", name, &KINDS.map(|(_, name, _)| name)).map(|index| KINDS[index].0)
    }

    pub fn name(self) -> &'static str {
        KINDS[self as usize].1
    }

    /// A framed engine multiplies each bin of overlapping frames by a matrix. Its filters are therefore circular, have
    /// an even length and time zero in their middle, and the engine adds the preset's delay. Any other engine convolves.
    pub fn is_framed(self) -> bool {
        KINDS[self as usize].2
    }

    /// The samples that the engine adds to the preset's delay, for filters of `taps`.
    pub fn latency(self, taps: usize) -> usize {
        if self.is_framed() { taps + taps.div_ceil(SPREAD_DIVISOR) } else { 0 }
    }

    /// The least length from `taps` up that the engine takes.
    pub fn fitting_taps(self, taps: usize) -> usize {
        taps.next_multiple_of(if self.is_framed() { 2 } else { 1 })
    }
}

/// Refuses a switch to filters that another engine plays, or one of another latency. Each is a kind and its taps.
pub fn check_same_engine(own: (EngineKind, usize), playing: (EngineKind, usize)) -> Result<()> {
    let [own, playing] = [own, playing].map(|(kind, taps)| match kind.is_framed() {
        true => format!("{} with frames of {taps}", kind.name().to_uppercase()),
        false => kind.name().into(),
    });
    if own == playing {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "its engine is {own}, but the one that plays is {playing}, and a switch between their latencies would drop or \
         repeat sound; give both the same `engine`, and for WOLA the same `taps`, or run them apart"
    )))
}

/// A framed engine's analysis and synthesis window. Its squares, half a frame apart, sum to 1.
pub fn frame_window(index: usize, size: usize) -> f64 {
    (PI * index as f64 / size as f64).sin()
}

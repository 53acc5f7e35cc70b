//! The part of an engine that other threads use to make filters ready for it.

use std::sync::Arc;

use super::{
    EngineOptions,
    convolution::Setup,
    spectra::Spectra,
    wola::{self, Framing, Matrices},
};
use crate::{
    error::{Error, Result, count},
    filters::Filters,
    limits::{MAX_THREADS, check_count},
    memory::check_memory,
};

/// Checks filters against one engine, and transforms them for it, on any thread.
///
/// WOLA varies in time, so a room to listen in cannot be folded into its filters. That `room` is
/// convolved behind it.
#[derive(Clone)]
pub struct Preparer {
    pub(super) inputs: usize,
    pub(super) loudspeakers: usize,
    sample_rate: u32,
    pub(super) framing: Option<Framing>,
    pub(super) setup: Option<Setup>,
}

/// Filters in the form that the audio thread reads.
#[derive(Clone)]
pub struct Prepared {
    pub(super) matrices: Option<Arc<Matrices>>,
    pub spectra: Option<Arc<Spectra>>,
}

impl Preparer {
    /// For filters shaped like `first`, and fastest for those of `taps`.
    pub fn new(first: &Filters, room: Option<&Filters>, taps: usize, options: &EngineOptions) -> Result<Self> {
        let (inputs, loudspeakers, sample_rate) = (first.inputs(), first.loudspeakers(), first.sample_rate());
        check_count("threads", options.threads, MAX_THREADS)?;
        let fade_frames = options.fade_frames(sample_rate);
        let framing =
            first.wola_delay().map(|_| Framing { inputs, outputs: loudspeakers, size: first.taps(), fade_frames });
        let setup = match (&framing, room) {
            (None, _) => Some(Setup::new(first, taps, options)?),
            (Some(framing), room) => {
                check_memory("the engine", framing.state_bytes(), "use fewer taps or channels")?;
                room.map(|room| Setup::new(room, room.taps(), options)).transpose()?
            }
        };
        Ok(Self { inputs, loudspeakers, sample_rate, framing, setup })
    }

    /// In frames.
    pub fn latency(&self) -> usize {
        self.framing.map_or(0, |framing| wola::latency(framing.size))
    }

    pub fn prepare(&self, filters: &Filters, room: Option<&Filters>) -> Result<Prepared> {
        check_same_engine(filters.wola_delay().map(|_| filters.taps()), self.framing.map(|framing| framing.size))?;
        let (inputs, outputs, rate) = (self.inputs, self.loudspeakers, self.sample_rate);
        if (filters.inputs(), filters.loudspeakers(), filters.sample_rate()) != (inputs, outputs, rate) {
            return Err(Error::invalid(format!(
                "the filters have {filters:?}, but the engine plays {} and {} at {rate} Hz; start it anew to change those",
                count(inputs, "input"),
                count(outputs, "loudspeaker")
            )));
        }
        let matrices = filters.wola_delay().map(|delay| Matrices::new(filters, delay)).transpose()?;
        let spectra = self.setup.as_ref().map(|setup| setup.spectra(room.unwrap_or(filters))).transpose()?;
        Ok(Prepared { matrices: matrices.map(Arc::new), spectra: spectra.map(Arc::new) })
    }
}

/// Each is a WOLA frame's size, or `None` for convolution.
pub fn check_same_engine(own: Option<usize>, others: Option<usize>) -> Result<()> {
    let name = |frame: Option<usize>| frame.map_or("convolution".into(), |size| format!("WOLA with frames of {size}"));
    if own == others {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "its engine is {}, but the one that plays is {}, and a switch between their latencies would drop or repeat \
         sound; give both the same `engine`, and for WOLA the same `taps`, or run them apart",
        name(own),
        name(others)
    )))
}

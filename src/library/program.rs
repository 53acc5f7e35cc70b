//! One program of a preset that is built in memory.

use std::sync::Arc;

use soundzone_design::{
    in_memory::{MonoSample, given},
    origin::Table,
    preset::{ProgramTable, SourceTable},
};

/// What one input should sound like in its zone.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Source {
    /// The loudspeaker of this name, with the room.
    Loudspeaker(String),
    /// A point source in a free field, at this position in metres.
    Position([f64; 3]),
    /// A plane wave from this direction, in degrees from the x axis toward the y axis.
    PlaneWave(f64),
}

/// Content meant for one zone. Each method is the key of the same name under `[[programs]]` in a preset's file, with the
/// same default and range. `docs/presets.md` explains them, and says which method takes which.
#[derive(Clone, Debug)]
#[must_use]
pub struct Program {
    pub(crate) table: ProgramTable,
    pub(crate) sample: Option<Arc<MonoSample>>,
}

impl Program {
    /// For the zone of this name. It needs [`Self::inputs`] or [`Self::sources`].
    pub fn new(zone: &str) -> Self {
        Self { table: ProgramTable::new(zone), sample: None }
    }

    /// Gives it an input for each of these loudspeakers, which should sound in the zone as that loudspeaker does.
    pub fn inputs(mut self, loudspeakers: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.table.inputs = Some(given(loudspeakers.into_iter().map(|name| given(name.into())).collect()));
        self
    }

    /// Gives it an input for each of these sources.
    pub fn sources(mut self, sources: impl IntoIterator<Item = Source>) -> Self {
        let table = |source: Source| match source {
            Source::Loudspeaker(name) => SourceTable { loudspeaker: Some(given(name)), ..SourceTable::default() },
            Source::Position(metres) => SourceTable { position: Some(given(metres.into())), ..SourceTable::default() },
            Source::PlaneWave(degrees) => {
                SourceTable { plane_wave_deg: Some(given(degrees)), ..SourceTable::default() }
            }
        };
        self.table.sources = Some(given(sources.into_iter().map(|source| given(Table(table(source)))).collect()));
        self
    }

    /// Such as `"pm"` or `"vast"`. Default: `"decoupled"` with inputs, and `"pm"` with sources.
    pub fn method(mut self, method: &str) -> Self {
        self.table.method = Some(given(method.into()));
        self
    }

    /// Where control acts. Default: wherever it helps.
    pub fn band_hz(mut self, low: f64, high: f64) -> Self {
        self.table.band_hz = Some(given(vec![low, high]));
        self
    }

    /// How much silence in the other zones counts against the sound in its own.
    pub fn dark_weight(mut self, dark_weight: f64) -> Self {
        self.table.dark_weight = Some(given(dark_weight));
        self
    }

    /// How much the loudspeakers' effort counts. Default: chosen by cross-validation.
    pub fn regularization(mut self, regularization: f64) -> Self {
        self.table.regularization = Some(given(regularization));
        self
    }

    /// A cap on the loudspeakers' effort.
    pub fn max_effort_db(mut self, max_effort_db: f64) -> Self {
        self.table.max_effort_db = Some(given(max_effort_db));
        self
    }

    /// How far the temperature may stray.
    pub fn temperature_tolerance_c(mut self, temperature_tolerance_c: f64) -> Self {
        self.table.temperature_tolerance_c = Some(given(temperature_tolerance_c));
        self
    }

    /// For `"decoupled"` and `"vast"`: how many eigenvectors are used.
    pub fn rank(mut self, rank: usize) -> Self {
        self.table.rank = Some(given(rank));
        self
    }

    /// For `"jpvm"` and `"jpvm+"`: how much pressure counts against velocity.
    pub fn pressure_weight(mut self, pressure_weight: f64) -> Self {
        self.table.pressure_weight = Some(given(pressure_weight));
        self
    }

    /// The source's level at 1 m.
    pub fn level_db_spl(mut self, level_db_spl: f64) -> Self {
        self.table.level_db_spl = Some(given(level_db_spl));
        self
    }

    /// For `"sinr"`: how far the program must stand above the others and the noise.
    pub fn sinr_db(mut self, sinr_db: f64) -> Self {
        self.table.sinr_db = Some(given(sinr_db));
        self
    }

    /// For `"sinr"`: the noise in its zone.
    pub fn noise_db(mut self, noise_db: f64) -> Self {
        self.table.noise_db = Some(given(noise_db));
        self
    }

    /// For `"sinr"`: the microphone, counting from 0, at which the noise is measured.
    pub fn noise_microphone(mut self, index: usize) -> Self {
        self.table.noise_microphone = Some(given(index.saturating_add(1)));
        self
    }

    /// For `"sinr"`: a mono stretch of the program at its usual level, whose spectrum is designed for.
    pub fn sample(self, samples: &[f32], sample_rate: u32) -> Self {
        Self { sample: Some(Arc::new(MonoSample { sample_rate, samples: samples.into() })), ..self }
    }

    /// For `"sweet"`: the frequencies to design for.
    pub fn tones_hz(mut self, tones_hz: &[f64]) -> Self {
        self.table.tones_hz = Some(given(tones_hz.into()));
        self
    }

    /// For `"sweet"`: the share of the places that each round keeps, in percent.
    pub fn percentile(mut self, percentile: f64) -> Self {
        self.table.percentile = Some(given(percentile));
        self
    }

    /// For `"sweet"`: how near to a loudspeaker an ear may be, in metres.
    pub fn clearance(mut self, clearance: f64) -> Self {
        self.table.clearance = Some(given(clearance));
        self
    }

    /// For `"sweet"`: `"relu"` or `"exponential"`.
    pub fn kernel(mut self, kernel: &str) -> Self {
        self.table.kernel = Some(given(kernel.into()));
        self
    }

    /// For `"nfc-hoa"`: the Ambisonic order.
    pub fn order(mut self, order: usize) -> Self {
        self.table.order = Some(given(order));
        self
    }
}

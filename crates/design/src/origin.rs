//! Where a room's or a preset's description comes from: a TOML file, or a program.
//!
//! Both fill the same tables, which are then checked by the same code. Each value in them carries its place in the
//! origin, so that an error can name the line.

use std::{
    fmt,
    marker::PhantomData,
    ops::{Range, RangeInclusive},
    panic::RefUnwindSafe,
    path::{Path, PathBuf},
    sync::Arc,
};

use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor, value::MapAccessDeserializer},
};
pub use serde_spanned::Spanned;
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use crate::responses::Responses;

pub trait Origin {
    /// What messages call it.
    fn path(&self) -> &Path;
    fn text(&self) -> &str;
    /// Says in `error` where the value at `span` stands.
    fn place(&self, span: Range<usize>, error: Error) -> Error;
    /// The responses that the loudspeakers' `file` keys name.
    fn responses(&self, names: &[&Spanned<String>]) -> Result<Arc<dyn Measured>>;
    /// The audio that a `sample` key names.
    fn sample(&self, name: &Spanned<String>) -> Result<Arc<dyn Sample>>;
}

#[derive(Clone, Copy, Debug)]
pub struct MeasuredShape {
    pub sample_rate: u32,
    pub microphones: usize,
    /// Of the longest response. Shorter ones end in silence.
    pub length: usize,
}

/// A room's responses, which are fetched only when a design needs them.
pub trait Measured: fmt::Debug + Send + Sync + RefUnwindSafe {
    fn shape(&self) -> MeasuredShape;
    /// Those that they are read from, if any.
    fn files(&self) -> &[PathBuf];
    /// Fills `responses`, which have their shape.
    fn read(&self, responses: &mut Responses, progress: &Progress) -> Result<()>;
}

/// A stretch of a program's audio, which a design reads once from start to end.
pub trait Sample: fmt::Debug + Send + Sync + RefUnwindSafe {
    /// What messages call it.
    fn path(&self) -> &Path;
    fn open(&self) -> Result<SampleReader<'_>>;
}

/// Gives the next interleaved frames, and counts them.
type ReadFrames<'a> = Box<dyn FnMut(&mut [f32]) -> Result<usize> + 'a>;

pub struct SampleReader<'a> {
    pub sample_rate: u32,
    pub channels: usize,
    pub frames: u64,
    pub read: ReadFrames<'a>,
}

/// Reads `T` from a table alone. serde would also fill it from a list, and drop what is left over.
#[derive(Clone, Debug)]
pub struct Table<T>(pub T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Table<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct OnlyTables<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for OnlyTables<T> {
            type Value = T;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("a table, as in { key = value }")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }
        }
        deserializer.deserialize_map(OnlyTables(PhantomData)).map(Self)
    }
}

impl dyn Origin + '_ {
    pub fn error<T>(&self, value: &Spanned<T>, message: impl Into<String>) -> Error {
        self.place(value.span(), Error::invalid(message))
    }

    /// Gives a failed check the line of the value that it was about.
    pub fn at<T, U>(&self, value: &Spanned<T>, result: Result<U>) -> Result<U> {
        result.map_err(|error| self.place(value.span(), error))
    }

    /// The number, if it lies in `range`. NaN lies in none.
    pub fn number(&self, key: &str, value: &Spanned<f64>, range: RangeInclusive<f64>) -> Result<f64> {
        let number = *value.get_ref();
        if range.contains(&number) {
            return Ok(number);
        }
        let (low, high) = range.into_inner();
        Err(self.error(value, format!("`{key}` is {number:?}; give a value from {low} to {high}")))
    }

    /// Like [`Self::number`], for a key that may be left out.
    pub fn number_or(
        &self,
        key: &str,
        value: &Option<Spanned<f64>>,
        default: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64> {
        value.as_ref().map_or(Ok(default), |value| self.number(key, value, range))
    }

    /// Like [`Self::number`], for a key that has no default.
    pub fn optional_number(
        &self,
        key: &str,
        value: &Option<Spanned<f64>>,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>> {
        value.as_ref().map(|value| self.number(key, value, range)).transpose()
    }

    /// A `band_hz`, which must start below `highest_hz`.
    pub fn band(&self, written: &Spanned<Vec<f64>>, highest_hz: f64) -> Result<[f64; 2]> {
        match written.get_ref()[..] {
            [low, high] if 0.0 <= low && low < high.min(highest_hz) && high.is_finite() => Ok([low, high]),
            _ => Err(self.error(
                written,
                format!("`band_hz` is no band; give [low, high], with low from 0 to below both high and {highest_hz}"),
            )),
        }
    }
}

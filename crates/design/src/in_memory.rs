//! The origin of rooms and presets that a program describes, with no file.

use std::{
    fmt,
    ops::Range,
    path::{Path, PathBuf},
    sync::Arc,
};

use soundzone_signal::{
    error::{Error, Result},
    limits::check_sample_rate,
    progress::Progress,
};

use crate::{
    origin::{Measured, MeasuredShape, Origin, Sample, SampleReader, Spanned},
    responses::Responses,
};

/// A value for a table, which stands on no line.
pub fn given<T>(value: T) -> Spanned<T> {
    Spanned::new(0..0, value)
}

pub struct InMemory {
    /// Such as "the room".
    pub label: &'static str,
    pub responses: Option<Arc<Responses>>,
    /// A `sample` key names one by its index.
    pub samples: Vec<Arc<MonoSample>>,
}

impl Origin for InMemory {
    fn path(&self) -> &Path {
        Path::new(self.label)
    }

    fn text(&self) -> &str {
        ""
    }

    fn place(&self, _: Range<usize>, error: Error) -> Error {
        error.at(self.label)
    }

    fn responses(&self, _: &[&Spanned<String>]) -> Result<Arc<dyn Measured>> {
        Ok(self.responses.clone().ok_or_else(|| Error::invalid("there are no responses; give some"))?)
    }

    fn sample(&self, name: &Spanned<String>) -> Result<Arc<dyn Sample>> {
        let sample = name.get_ref().parse().ok().and_then(|index: usize| self.samples.get(index).cloned());
        let sample = sample.ok_or_else(|| Error::invalid("there is no such sample; give one"))?;
        check_sample_rate(sample.sample_rate).map_err(|error| error.in_file(sample.path()))?;
        Ok(sample)
    }
}

impl Measured for Responses {
    fn shape(&self) -> MeasuredShape {
        MeasuredShape { sample_rate: self.sample_rate, microphones: self.microphones, length: self.length }
    }

    fn files(&self) -> &[PathBuf] {
        &[]
    }

    fn read(&self, responses: &mut Responses, _: &Progress) -> Result<()> {
        responses.samples.copy_from_slice(&self.samples);
        Ok(())
    }
}

pub struct MonoSample {
    pub sample_rate: u32,
    pub samples: Vec<f32>,
}

impl fmt::Debug for MonoSample {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} samples at {} Hz", self.samples.len(), self.sample_rate)
    }
}

impl Sample for MonoSample {
    fn path(&self) -> &Path {
        Path::new("the sample")
    }

    fn open(&self) -> Result<SampleReader<'_>> {
        let mut rest = self.samples.iter();
        let read = move |frames: &mut [f32]| Ok(frames.iter_mut().zip(&mut rest).map(|(to, from)| *to = *from).count());
        Ok(SampleReader {
            sample_rate: self.sample_rate,
            channels: 1,
            frames: self.samples.len() as u64,
            read: Box::new(read),
        })
    }
}

//! What a host saves: a mark, the format, a description in JSON after its length, the filters, and a SHA-256 of all
//! before it. Numbers are little-endian. Each filter is its first tap that is not zero, a count, and so many floats.

use std::{path::PathBuf, sync::Arc};

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use super::{
    controls::{Controls, Parameter, SLOTS},
    sound::Sound,
};
use crate::{
    error::{Error, Result},
    filters::Filters,
};

const MARK: &[u8] = b"soundzone plugin";
const FORMAT: usize = 1;

/// The flag says that a design for the path was still to come.
pub type Saved = (PathBuf, Option<Arc<Sound>>, bool);
type Values = Vec<(Parameter, f64)>;

#[derive(Serialize, Deserialize)]
struct Description {
    /// Each value's bits, by the parameter's number.
    values: Vec<u64>,
    slots: Vec<(String, Option<Shape>, bool)>,
}

#[derive(Serialize, Deserialize)]
struct Shape {
    name: String,
    sample_rate: u32,
    loudspeakers: usize,
    taps: usize,
    programs: Vec<(String, usize)>,
    delay: usize,
    is_wola: bool,
    has_bypass: bool,
}

pub fn write(slots: &[Saved], controls: &Controls) -> Vec<u8> {
    let shape = |Sound { name, filters, bypass, programs, delay }: &Sound| Shape {
        name: name.clone(),
        sample_rate: filters.sample_rate(),
        loudspeakers: filters.loudspeakers(),
        taps: filters.taps(),
        programs: programs.clone(),
        delay: *delay,
        is_wola: filters.wola_delay().is_some(),
        has_bypass: bypass.is_some(),
    };
    let description = Description {
        values: Parameter::all().map(|parameter| controls.get(parameter).to_bits()).collect(),
        slots: slots
            .iter()
            .map(|(path, sound, flag)| (path.to_string_lossy().into(), sound.as_deref().map(shape), *flag))
            .collect(),
    };
    let (text, word) = (serde_json::json!(description).to_string(), |number: usize| (number as u32).to_le_bytes());
    let mut bytes = [MARK, &word(FORMAT), &word(text.len()), text.as_bytes()].concat();
    let sounds = slots.iter().filter_map(|(_, sound, _)| sound.as_ref());
    for filters in sounds.flat_map(|sound| [&sound.filters].into_iter().chain(&sound.bypass)) {
        for path in 0..filters.inputs() * filters.loudspeakers() {
            let taps = filters.filter(path / filters.loudspeakers(), path % filters.loudspeakers());
            let end = taps.iter().rposition(|tap| *tap != 0.0).map_or(0, |last| last + 1);
            let start = taps.iter().position(|tap| *tap != 0.0).unwrap_or(0);
            bytes.extend([start, end - start].into_iter().flat_map(word));
            bytes.extend(taps[start..end].iter().flat_map(|tap| tap.to_le_bytes()));
        }
    }
    let sum = Sha256::digest(&bytes);
    bytes.extend(sum);
    bytes
}

fn damaged() -> Error {
    Error::invalid(
        "the plugin's saved state is damaged, so it was not loaded; open an earlier copy of the project, or load the presets again",
    )
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn bytes(&mut self, length: usize) -> Result<&'a [u8]> {
        self.0.split_off(..length).ok_or_else(damaged)
    }

    fn word(&mut self) -> Result<usize> {
        Ok(self.bytes(4)?.iter().rev().fold(0, |word, byte| word << 8 | usize::from(*byte)))
    }

    fn filters(&mut self, shape: &Shape) -> Result<Filters> {
        let inputs = shape.programs.iter().fold(0usize, |sum, (_, inputs)| sum.saturating_add(*inputs));
        let mut filters = Filters::silent(shape.sample_rate, inputs, shape.loudspeakers, shape.taps)?;
        for path in 0..inputs * shape.loudspeakers {
            let (start, length) = (self.word()?, self.word()?);
            let taps = filters.filter_mut(path / shape.loudspeakers, path % shape.loudspeakers);
            let taps = taps.get_mut(start..).and_then(|taps| taps.get_mut(..length)).ok_or_else(damaged)?;
            taps.iter_mut()
                .zip(self.bytes(4 * length)?.as_chunks().0)
                .for_each(|(tap, bytes)| *tap = f32::from_le_bytes(*bytes));
        }
        filters.check_values()?;
        Ok(filters.for_wola(shape.is_wola.then_some(shape.delay)))
    }

    fn sound(&mut self, shape: Shape) -> Result<Arc<Sound>> {
        if shape.delay >= shape.taps || shape.is_wola && shape.taps % 2 == 1 {
            return Err(damaged());
        }
        let (filters, bypass) = (self.filters(&shape)?, shape.has_bypass.then(|| self.filters(&shape)).transpose()?);
        Ok(Arc::new(Sound { name: shape.name, filters, bypass, programs: shape.programs, delay: shape.delay }))
    }
}

pub fn read(bytes: &[u8]) -> Result<(Vec<Saved>, Values)> {
    let (body, sum) = bytes.split_last_chunk::<32>().ok_or_else(damaged)?;
    let mut reader = Reader(body.strip_prefix(MARK).ok_or_else(damaged)?);
    match reader.word()? {
        FORMAT if Sha256::digest(body)[..] == sum[..] => {}
        ..=FORMAT => return Err(damaged()),
        newer => {
            let message = format!(
                "the plugin's saved state has format {newer}, which is newer than this plugin; update soundzone"
            );
            return Err(Error::invalid(message));
        }
    }
    let length = reader.word()?;
    let description = serde_json::from_slice::<Description>(reader.bytes(length)?).ok();
    let Description { values, slots } = description.filter(|own| own.slots.len() <= SLOTS).ok_or_else(damaged)?;
    let slots = slots
        .into_iter()
        .map(|(path, shape, flag)| Ok((path.into(), shape.map(|shape| reader.sound(shape)).transpose()?, flag)));
    Ok((
        slots.collect::<Result<_>>()?,
        Parameter::all()
            .map(|own| (own, values.get(own.id()).map_or(own.default_value(), |bits| f64::from_bits(*bits))))
            .collect(),
    ))
}

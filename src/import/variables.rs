//! Picks the responses, and their sample rate, from among a file's arrays.

use std::path::Path;

use crate::{
    error::{Error, Result},
    formats::arrays::{self, Array, Kind, Values},
};

/// Without case or underscores.
const RATE_NAMES: [&str; 7] = ["fs", "sr", "rate", "samplerate", "samplingrate", "samplingfrequency", "fsample"];
const MAX_LISTED: usize = 12;

fn is_rate(array: &Array) -> bool {
    let last = array.name.rsplit(['.', '/']).next().unwrap_or("").to_lowercase().replace('_', "");
    array.size() == 1 && RATE_NAMES.contains(&last.as_str())
}

fn belongs_to(array: &Array, name: &str) -> bool {
    array.name == name || array.cell.as_ref().is_some_and(|(cell, _)| cell == name)
}

/// A name may be that of a cell, and then stands for all its arrays.
pub fn read(path: &Path, names: &[String]) -> Result<(Vec<Array>, Option<u32>)> {
    let kind = Kind::of(path)?;
    let listed = arrays::read(path, kind, &is_rate)?;
    let names =
        if names.is_empty() { vec![obvious(&listed).map_err(|error| error.in_file(path))?] } else { names.to_vec() };
    for name in &names {
        let message = match listed.iter().find(|array| belongs_to(array, name)) {
            None => format!("it has no numeric array {name:?}; give --variable one of {}", list(listed.iter())),
            Some(array) if array.values_are == Values::Unsupported => format!(
                "{} holds no plain integers or 32 or 64-bit floats; save it as those, in NumPy with astype(\"float32\")",
                array.describe()
            ),
            Some(array) if array.values_are == Values::Complex => {
                format!("{} is complex, so no impulse response; take its inverse transform", array.describe())
            }
            Some(_) => continue,
        };
        return Err(Error::invalid(message).in_file(path));
    }
    let mut chosen = arrays::read(path, kind, &|array| names.iter().any(|name| belongs_to(array, name)))?;
    chosen.retain(|array| !array.values.is_empty());
    chosen.sort_by_key(|array| names.iter().position(|name| belongs_to(array, name)));
    for array in &mut chosen {
        array.cell = array.cell.take().filter(|(cell, _)| names.contains(cell));
    }

    let rates: Vec<f32> = listed.iter().filter_map(|array| array.values.first().copied()).collect();
    let rate = rates.first().filter(|rate| rate.fract() == 0.0 && rates.iter().all(|other| other == *rate));
    Ok((chosen, rate.map(|rate| *rate as u32)))
}

/// The only array, or the only one with three axes, or the only cell.
fn obvious(listed: &[Array]) -> Result<String> {
    let candidates: Vec<&Array> =
        listed.iter().filter(|array| array.size() > 1 || listed.len() == 1 && !is_rate(array)).collect();
    let deep: Vec<&&Array> =
        candidates.iter().filter(|array| array.shape.iter().filter(|length| **length > 1).count() > 2).collect();
    let whole_cell = candidates.first().and_then(|first| first.cell.as_ref()).filter(|(name, shape)| {
        candidates.len() == shape.iter().product::<usize>() && candidates.iter().all(|array| belongs_to(array, name))
    });
    match (&candidates[..], &deep[..], whole_cell) {
        ([], ..) => Err(Error::invalid("it holds no numeric array; save the responses into it")),
        ([only], ..) | (_, &[only], _) => Ok(only.name.clone()),
        (.., Some((name, _))) => Ok(name.clone()),
        _ => Err(Error::invalid(format!(
            "it holds several arrays: {}; name one with --variable, or several as A,B to join their microphones",
            list(candidates.into_iter())
        ))),
    }
}

fn list<'a>(arrays: impl ExactSizeIterator<Item = &'a Array>) -> String {
    let more = arrays.len().checked_sub(MAX_LISTED + 1).map(|more| format!("and {} more", more + 1));
    arrays.take(MAX_LISTED).map(Array::describe).chain(more).collect::<Vec<String>>().join(", ")
}

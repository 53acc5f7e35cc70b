//! Picks the responses, and their sample rate, from among a file's arrays.

use std::path::Path;

use soundzone_signal::{
    error::{Error, Result},
    limits::SAMPLE_RATES,
};

use crate::arrays::{self, Array, Kind, Values};

/// Without case, punctuation or a closing `hz`.
const RATE_NAMES: [&str; 12] = [
    "fs",
    "sr",
    "rate",
    "srate",
    "sfreq",
    "samplerate",
    "samplingrate",
    "samplefrequency",
    "samplingfrequency",
    "samplingfreq",
    "fsample",
    "fsamp",
];
const MAX_LISTED: usize = 12;

/// The struct or the group that an array lies in, and its own name there.
fn scope_and_name(array: &Array) -> (&str, &str) {
    array.name.rsplit_once(['.', '/']).unwrap_or(("", &array.name))
}

fn is_rate(array: &Array) -> bool {
    let name = scope_and_name(array).1.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    array.size() == 1 && RATE_NAMES.contains(&name.trim_end_matches("hz"))
}

fn belongs_to(array: &Array, name: &str) -> bool {
    array.name == name || array.cell.as_ref().is_some_and(|(cell, _)| cell == name)
}

/// The arrays to read from one file.
pub struct Chosen {
    kind: Kind,
    /// A name may be that of a cell, and then stands for all its arrays.
    names: Vec<String>,
    /// How many values the chosen arrays hold.
    pub values: f64,
    /// What the file seems to give as their sample rate.
    pub rates: Vec<u32>,
}

impl Chosen {
    pub fn find(path: &Path, given: &[String]) -> Result<Self> {
        let kind = match Kind::of(path)? {
            // By its path in the HDF5 file, an array keeps the axes that HDF5's tools show.
            Kind::Octave if given.iter().any(|name| name.ends_with("/value")) => Kind::Hdf5,
            kind => kind,
        };
        let contents = arrays::read(path, kind, &is_rate)?;
        let (listed, in_file) = (&contents.arrays, |error: Error| error.in_file(path));
        let names = match given {
            [] => vec![obvious(listed).map_err(in_file)?],
            _ => given.iter().map(|name| as_listed(name, listed).map_err(in_file)).collect::<Result<_>>()?,
        };
        let own: Vec<&Array> = listed.iter().filter(|array| names.iter().any(|name| belongs_to(array, name))).collect();
        own.iter().try_for_each(|array| check_real(array)).map_err(in_file)?;
        let stated: Vec<&Array> = listed.iter().chain(&contents.attributes).filter(|array| is_rate(array)).collect();
        let mut rates: Vec<u32> = own.iter().flat_map(|array| nearest_rates(array, &stated)).collect();
        rates.dedup();
        Ok(Self { kind, values: own.iter().map(|array| array.size() as f64).sum(), names, rates })
    }

    pub fn read(&self, path: &Path) -> Result<Vec<Array>> {
        let position = |array: &Array| self.names.iter().position(|name| belongs_to(array, name));
        let mut chosen = arrays::read(path, self.kind, &|array| position(array).is_some())?.arrays;
        chosen.retain(|array| !array.values.is_empty());
        chosen.sort_by_key(position);
        for array in &mut chosen {
            array.cell = array.cell.take().filter(|(cell, _)| self.names.contains(cell));
        }
        Ok(chosen)
    }
}

/// HDF5's tools write `/data/rir` for what MATLAB calls `data.rir`.
fn as_listed(name: &str, listed: &[Array]) -> Result<String> {
    let relative = name.trim_start_matches("./").trim_matches('/');
    let spellings = [name.into(), relative.into(), relative.replace('/', "."), relative.replace('.', "/")];
    spellings.into_iter().find(|own: &String| listed.iter().any(|array| belongs_to(array, own))).ok_or_else(|| {
        let choices = if listed.is_empty() {
            "save the responses into it".into()
        } else {
            format!("give --variable one of {}", list(listed.iter()))
        };
        Error::invalid(format!("it has no numeric array {name:?}; {choices}"))
    })
}

fn check_real(array: &Array) -> Result<()> {
    let fault = match array.values_are {
        Values::Real => return Ok(()),
        Values::Complex => "is complex, so no impulse response; take its inverse transform",
        other => other.fault(),
    };
    Err(Error::invalid(format!("{} {fault}", array.describe())))
}

/// Those on the array itself, or else in the innermost struct or group around it that has any, or else all others.
fn nearest_rates(array: &Array, stated: &[&Array]) -> Vec<u32> {
    let nearness = |rate: &Array| {
        let scope = scope_and_name(rate).0;
        let is_around = |rest: &str| scope.is_empty() || rest.is_empty() || rest.starts_with(['.', '/', '{']);
        array.name.strip_prefix(scope).is_some_and(is_around).then_some(scope.len())
    };
    let is_usable = |hz: &f32| (hz - hz.round()).abs() < 0.01 && SAMPLE_RATES.contains(&(hz.round() as u32));
    let usable =
        || stated.iter().filter_map(|rate| Some((nearness(rate), rate.values.first().copied().filter(is_usable)?)));
    let nearest = usable().map(|(nearness, _)| nearness).max();
    usable().filter(|(nearness, _)| Some(*nearness) == nearest).map(|(_, hz)| hz.round() as u32).collect()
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
        ([], ..) => Err(Error::invalid(
            "it holds no numeric array; save the responses into it, or unpack it if it is a ZIP archive of other files",
        )),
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

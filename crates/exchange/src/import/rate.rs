//! One sample rate, from what each file states and what the user gave.

use std::path::Path;

use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

const MAX_WARNINGS: usize = 5;

/// Rates that a file's format fixes, as WAV's and SOFA's do. They must agree, also with a `given` one.
pub fn from_headers(stated: &[(&Path, u32)], given: Option<u32>, first: &Path) -> Result<u32> {
    let Some((first, rate)) = stated.first() else {
        return given
            .ok_or_else(|| Error::invalid("it does not state its sample rate; give --sample-rate").in_file(first));
    };
    match (stated.iter().find(|(_, other)| other != rate), given) {
        (Some((path, other)), _) => Err(Error::invalid(format!(
            "its sample rate is {other} Hz, but that of {} is {rate} Hz; give all files one rate",
            first.display()
        ))
        .in_file(path)),
        (_, Some(given)) if given != *rate => Err(Error::invalid(format!(
            "it says that it is at {rate} Hz, not {given}; leave out --sample-rate, as a preset can resample"
        ))
        .in_file(first)),
        _ => Ok(*rate),
    }
}

/// Rates in variables and attributes. A name only suggests that a number is the rate, so a `given` one wins.
pub fn from_variables(stated: &[(&Path, u32)], given: Option<u32>, first: &Path, progress: &Progress) -> Result<u32> {
    let Some(given) = given else {
        if let Some([(path, one), (_, other)]) =
            stated.windows(2).find(|pair| pair[0].0 == pair[1].0 && pair[0].1 != pair[1].1)
        {
            let message = format!("it gives rates of both {one} and {other} Hz; say which is right with --sample-rate");
            return Err(Error::invalid(message).in_file(path));
        }
        return from_headers(stated, None, first);
    };
    let mut others: Vec<&(&Path, u32)> = stated.iter().filter(|(_, own)| *own != given).collect();
    others.dedup();
    for (path, own) in others.iter().take(MAX_WARNINGS) {
        progress.warn(format!("{}: it gives a rate of {own} Hz, but {given} Hz is taken", path.display()));
    }
    if others.len() > MAX_WARNINGS {
        progress.warn(format!("{} more files give another rate than {given} Hz", others.len() - MAX_WARNINGS));
    }
    Ok(given)
}

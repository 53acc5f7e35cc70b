//! What a SOFA file says beside its responses and places: the rate, the temperature and the delays.

use hdf5_pure::File;
use soundzone_design::room::TEMPERATURES_C;
use soundzone_signal::{
    error::{Error, Result},
    level::peak,
    progress::Progress,
};

use super::super::finite::check_finite;
use crate::arrays::hdf5::{read_array, text_of};

/// A file's responses may be delayed by this many samples.
const MAX_DELAY: f64 = 100_000.0;
const FREEZING_K: f64 = 273.15;
/// Over a wider range of temperatures, the responses no longer describe one room.
const STEADY_C: f64 = 1.0;

/// In small letters.
fn units(file: &File, name: &str) -> String {
    file.dataset(name).ok().and_then(|dataset| text_of(dataset.attrs(), "Units")).unwrap_or_default().to_lowercase()
}

fn values(file: &File, name: &str) -> Result<Vec<f64>> {
    Ok(read_array(file, name)?.into_iter().flat_map(|array| array.values).map(f64::from).collect())
}

pub fn sample_rate(file: &File) -> Result<Option<u32>> {
    let unit = units(file, "Data.SamplingRate");
    let scale = if unit.starts_with("kilo") || unit.starts_with("khz") { 1e3 } else { 1.0 };
    let stated = values(file, "Data.SamplingRate")?.into_iter().map(|rate| (scale * rate).round());
    let mut rates = stated.filter(|rate| (1.0..1e9).contains(rate)).map(|rate| rate as u32);
    let first = rates.next();
    match first.zip(rates.find(|rate| Some(*rate) != first)) {
        Some((first, other)) => {
            Err(Error::invalid(format!("its measurements are at both {first} and {other} Hz; give them all one rate")))
        }
        None => Ok(first),
    }
}

/// Each that the file gives. The conventions' default of 0 stands for none.
pub fn temperatures_c(file: &File, mut warn: impl FnMut(String)) -> Result<Vec<f64>> {
    let unit = units(file, "RoomTemperature").replace("degrees", "").replace("degree", "").replace("deg", "");
    let mut given = values(file, "RoomTemperature")?;
    given.retain(|value| *value != 0.0 && value.abs() < 1e9);
    let celsius: fn(f64) -> f64 = match unit.trim_matches(['°', ' ', '_']).chars().next() {
        Some('c') => |celsius| celsius,
        Some('f') => |fahrenheit| (fahrenheit - 32.0) / 1.8,
        _ if !given.is_empty() && given.iter().all(|value| TEMPERATURES_C.contains(value)) => {
            warn(format!("its RoomTemperature of {:.1} cannot be kelvin, so it is taken as °C", given[0]));
            |celsius| celsius
        }
        _ => |kelvin| kelvin - FREEZING_K,
    };
    let (usable, others): (Vec<f64>, Vec<f64>) =
        given.into_iter().partition(|value| TEMPERATURES_C.contains(&celsius(*value)));
    if let Some(value) = others.first() {
        warn(format!("its RoomTemperature of {value:.1} is no room's, so it is left out; give --temperature-c"));
    }
    Ok(usable.into_iter().map(celsius).collect())
}

/// The room's one temperature, from those of all measurements.
pub fn mean_temperature_c(temperatures_c: &[f64], progress: &Progress) -> Option<f64> {
    let [coldest, warmest] = [f64::min, f64::max].map(|pick| temperatures_c.iter().copied().reduce(pick));
    let (coldest, warmest) = coldest.zip(warmest)?;
    if warmest - coldest > STEADY_C {
        progress.warn(format!(
            "the responses were measured at {coldest:.1} to {warmest:.1} °C, and the room gets their mean; \
             the zones will be less separate than their scores say"
        ));
    }
    Some((100.0 * temperatures_c.iter().sum::<f64>() / temperatures_c.len() as f64).round() / 100.0)
}

/// In samples, by measurement, receiver and emitter. They may be negative.
pub fn delays(file: &File, lengths: [usize; 3], sample_rate: u32) -> Result<impl Fn([usize; 3]) -> f64 + use<>> {
    let mut delays = read_array(file, "Data.Delay")?.filter(|delays| delays.values.iter().any(|delay| *delay != 0.0));
    let scale = match units(file, "Data.Delay").trim_end_matches('s') {
        "second" | "sec" => f64::from(sample_rate),
        "millisecond" => f64::from(sample_rate) / 1e3,
        _ => 1.0,
    };
    if let Some(delays) = &mut delays {
        check_finite(delays)?;
        if scale * f64::from(peak(&delays.values)) > MAX_DELAY {
            return Err(Error::too_large(format!(
                "{} is over {MAX_DELAY} samples; correct the file",
                delays.describe()
            )));
        }
        // A writer that drops axes of length 1 leaves only the receivers'.
        if delays.shape == [lengths[1]] {
            delays.shape.insert(0, 1);
        }
        if delays.shape.len() > 3 || delays.shape.iter().zip(lengths).any(|(own, length)| *own != 1 && *own != length) {
            return Err(Error::invalid(format!("{} does not fit its responses; correct the file", delays.describe())));
        }
    }
    Ok(move |place: [usize; 3]| {
        delays.as_ref().map_or(0.0, |delays| {
            let index =
                delays.shape.iter().zip(place).fold(0, |index, (length, at)| index * length + at.min(length - 1));
            scale * f64::from(delays.values[index])
        })
    })
}

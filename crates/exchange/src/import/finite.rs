//! Refuses values that are no response.

use soundzone_signal::{
    error::{Error, Result},
    level::peak,
};

use crate::arrays::Array;

/// Just below what netCDF reads where nothing was written.
const UNWRITTEN: f32 = 9.9e36;

pub fn check_finite(array: &Array) -> Result<()> {
    if peak(&array.values) < UNWRITTEN {
        return Ok(());
    }
    Err(Error::invalid(format!(
        "{} holds NaN, infinity or values that were never written; correct it, and save it again",
        array.describe()
    )))
}

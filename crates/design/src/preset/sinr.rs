//! What SINR programs ask for, each alone and all together.

use std::sync::Arc;

use nalgebra::DVector;
use serde::Deserialize;
use soundzone_signal::error::{Result, find_name};

use crate::origin::{Origin, Sample, Spanned};

pub const NOISE_DB: std::ops::RangeInclusive<f64> = -200.0..=100.0;
const RESPONSES: [(&str, Response); 3] = [("flat", Response::Flat), ("free", Response::Free), ("acc", Response::Acc)];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Response {
    /// Each zone hears its source uncoloured.
    #[default]
    Flat,
    /// Whatever takes the least power.
    Free,
    /// Whatever has the most contrast, as a baseline.
    Acc,
}

/// The `[sinr]` table.
#[derive(Clone, Copy, Debug, Default)]
pub struct SinrSettings {
    pub response: Response,
    /// The paper calls it α.
    pub regularization: f64,
    pub max_power_db: Option<f64>,
}

/// One program's side.
#[derive(Clone, Debug)]
pub struct Demand {
    pub sinr_db: f64,
    pub noise_db: f64,
    pub sample: Option<Arc<dyn Sample>>,
    /// The room's microphone in whose place the live one stands.
    pub noise_microphone: usize,
}

/// What a preset that is playing is designed for again, with a value for each SINR program.
#[derive(Clone, Debug)]
pub struct LiveNoise {
    pub noise: DVector<f64>,
    /// The power that its zone hears of it at a gain of 1. The new filters keep that, so nothing jumps.
    pub heard: DVector<f64>,
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [sinr] table")]
pub struct SinrTable {
    pub response: Option<Spanned<String>>,
    pub regularization: Option<Spanned<f64>>,
    pub max_power_db: Option<Spanned<f64>>,
}

impl SinrTable {
    pub fn check(&self, origin: &dyn Origin) -> Result<SinrSettings> {
        let names = RESPONSES.map(|(name, _)| name);
        let response =
            self.response.as_ref().map(|name| origin.at(name, find_name("response", name.get_ref(), &names)));
        Ok(SinrSettings {
            response: RESPONSES[response.unwrap_or(Ok(0))?].1,
            regularization: origin.number_or("regularization", &self.regularization, 0.0, 0.0..=1e12)?,
            max_power_db: origin.optional_number("max_power_db", &self.max_power_db, -200.0..=200.0)?,
        })
    }
}

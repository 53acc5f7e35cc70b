//! Stands in for `alsa/` on systems that have no ALSA, and so no host of that name.

use crate::{choice::Direction, offer::Configurations};

pub fn silence() {}

pub struct Cards;

impl Cards {
    pub fn present() -> Self {
        Self
    }

    pub fn lasting_name(&self, name: &str) -> String {
        name.into()
    }
}

pub fn is_defined(_: &str, _: Direction) -> bool {
    false
}

pub fn configurations(_: &str, _: Direction, _: usize, _: u32) -> Result<Configurations, String> {
    Err("ALSA is built only on Linux".into())
}

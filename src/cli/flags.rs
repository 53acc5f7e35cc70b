//! Flags and parsers that several commands share.

use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use soundzone_files::cache;
use soundzone_signal::{
    error::{Error, Result},
    limits::{MAX_THREADS, SAMPLE_RATES},
};

#[derive(clap::Args)]
pub struct Cache {
    /// Keep designs in this folder [default: soundzone, in the user's cache folder]
    #[arg(long, value_name = "DIR")]
    cache: Option<PathBuf>,
    /// Neither use nor keep designs on disk
    #[arg(long, conflicts_with = "cache")]
    no_cache: bool,
}

impl Cache {
    pub fn folder(&self) -> Option<PathBuf> {
        self.cache.clone().or_else(cache::default_folder).filter(|_| !self.no_cache)
    }
}

/// An error's text, with the flag in place of any option of the library that it names.
pub fn with_flags(error: &Error) -> String {
    error.naming_option(|name| format!("--{}", name.replace('_', "-")))
}

#[derive(clap::Args)]
pub struct Threads {
    /// Threads that share the loudspeakers, for a matrix that one core cannot carry
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = from_one_to(MAX_THREADS))]
    pub threads: usize,
}

/// The most frames in one block.
pub const MAX_BLOCK: usize = 1 << 16;

pub fn from_one_to(most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most as u64)
}

pub fn positive(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|number: &f64| *number > 0.0 && number.is_finite()).ok_or("give a number above 0")
}

pub fn sample_rate() -> RangedU64ValueParser<u32> {
    RangedU64ValueParser::new().range(u64::from(*SAMPLE_RATES.start())..=u64::from(*SAMPLE_RATES.end()))
}

pub fn within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        text.parse()
            .ok()
            .filter(|number| (least..=most).contains(number))
            .ok_or(format!("give a number from {least} to {most}"))
    }
}

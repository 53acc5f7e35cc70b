//! What every other crate of soundzone shares: filters, transforms, levels, limits, errors and progress.

pub mod calibration;
pub mod channel_mask;
pub mod channels;
pub mod engine_kind;
pub mod error;
pub mod fade;
pub mod filters;
pub mod fourier;
pub mod layout;
pub mod level;
pub mod limits;
pub mod memory;
pub mod progress;
pub mod resample;
pub mod vectorised;
pub mod weighting;
pub mod window;
pub mod wiring;

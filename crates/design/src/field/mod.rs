//! The sound between the microphones: what is expected at any point or ear, and how much stays unknown.
//!
//! Each loudspeaker's field in a zone is its direct sound, its early reflections, and a diffuse rest.
//! `docs/field.md` gives the formulas.

mod bessel_table;
mod diffraction;
mod diffuse;
mod direct;
mod expected;
mod fields;
mod frequencies;
mod likely;
mod model;
mod next_place;
mod receiver;
mod reflections;
mod seats;
mod spread;
#[cfg(test)]
mod tests;
mod wavefront;

pub use {
    expected::{Expected, Unknown},
    fields::{Fields, Models},
    frequencies::FACTORS,
    model::{FieldModel, KNOWN_METRES, LeftOutBin},
    next_place::next_place,
    spread::Spread,
};

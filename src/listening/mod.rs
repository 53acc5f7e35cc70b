//! Blind listening tests on the live zones. `docs/listening.md` tells users how.

mod journal;
mod plan;
mod results;
mod sitting;
mod statistics;
mod stimuli;
mod trials;

pub use {
    journal::Journal,
    plan::Plan,
    results::write_results,
    sitting::{Cue, Sitting},
    stimuli::Stimuli,
};

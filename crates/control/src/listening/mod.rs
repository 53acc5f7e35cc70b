//! Blind listening tests on the live zones. `docs/listening.md` tells users how.

mod journal;
mod plan;
mod results;
mod statistics;
mod stimuli;
mod trial_run;
mod trials;

pub use {
    journal::Journal,
    plan::Plan,
    results::write_results,
    stimuli::Stimuli,
    trial_run::{Cue, TrialRun},
};

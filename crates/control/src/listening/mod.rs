//! Blind listening tests on the live zones. `docs/listening.md` tells users how.

mod alignment;
mod analysis;
mod journal;
mod material;
mod pause;
mod plan;
mod plots;
mod poses;
mod results;
mod statistics;
mod stimuli;
mod tracked;
mod trial_run;
mod trials;

pub use {
    journal::Journal,
    pause::Pause,
    plan::Plan,
    poses::PoseRecord,
    results::write_results,
    stimuli::Stimuli,
    trial_run::{Cue, TrialRun},
};

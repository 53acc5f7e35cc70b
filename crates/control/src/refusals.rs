//! Logs what a server refused, slowly enough that no sender can fill the disk.

use std::{
    sync::{Mutex, Once, PoisonError},
    time::Instant,
};

use crossbeam_channel::Sender;

use crate::Request;

/// So many lines may come at once, and then one in each interval.
const BURST: f64 = 30.0;
const INTERVAL_S: f64 = 10.0;
const MAX_LETTERS: usize = 300;

pub struct Refusals {
    log: Sender<Request>,
    state: Mutex<State>,
    foreign: Once,
}

struct State {
    /// The lines that may still come now.
    allowance: f64,
    counted_at: Instant,
    last: Option<(String, Instant)>,
    left_out: u64,
}

impl Refusals {
    pub fn new(log: Sender<Request>) -> Self {
        let state = State { allowance: BURST, counted_at: Instant::now(), last: None, left_out: 0 };
        Self { log, state: Mutex::new(state), foreign: Once::new() }
    }

    /// Only the first message for another program is logged, which is enough to show a mistyped address.
    pub fn log_foreign(&self, line: impl FnOnce() -> String) {
        self.foreign.call_once(|| self.log(&line()));
    }

    pub fn log(&self, line: &str) {
        // The text comes from the network, and must not steer the terminal.
        let line: String = line.chars().filter(|letter| !letter.is_control()).take(MAX_LETTERS).collect();
        let (mut state, now) = (self.state.lock().unwrap_or_else(PoisonError::into_inner), Instant::now());
        let elapsed_s = (now - std::mem::replace(&mut state.counted_at, now)).as_secs_f64();
        state.allowance = (state.allowance + elapsed_s / INTERVAL_S).min(BURST);
        let is_repeated =
            state.last.as_ref().is_some_and(|(last, time)| *last == line && (now - *time).as_secs_f64() < INTERVAL_S);
        let others = if state.left_out > 0 {
            format!(" ({} more since the last such line)", state.left_out)
        } else {
            String::new()
        };
        if is_repeated
            || state.allowance < 1.0
            || self.log.try_send(Request::Refusal(format!("{line}{others}"))).is_err()
        {
            state.left_out += 1;
        } else {
            (state.allowance, state.last, state.left_out) = (state.allowance - 1.0, Some((line, now)), 0);
        }
    }
}

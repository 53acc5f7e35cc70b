//! Notices a stream that has stopped calling back, or never began, without reporting an error.

use std::time::Duration;

pub const PATIENCE: Duration = Duration::from_secs(3);
/// A longer gap between checks means that this thread was held up, perhaps along with the stream's.
const LONGEST_STEP: Duration = Duration::from_millis(100);

#[derive(Default)]
pub struct Watchdog {
    callbacks: u64,
    silent_for: Duration,
}

impl Watchdog {
    /// Takes the callbacks so far, and the time since the last check.
    pub fn has_stalled(&mut self, callbacks: u64, step: Duration) -> bool {
        let moved = std::mem::replace(&mut self.callbacks, callbacks) != callbacks;
        self.silent_for = if moved { Duration::ZERO } else { self.silent_for + step.min(LONGEST_STEP) };
        self.silent_for > PATIENCE
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn silence_is_noticed_but_a_suspended_process_is_not_blamed() {
        let step = Duration::from_millis(10);
        let first_alarm = |callbacks: fn(u64) -> u64| {
            let mut watchdog = Watchdog::default();
            (1..2000).find(|check| watchdog.has_stalled(callbacks(*check), step))
        };
        assert_eq!(first_alarm(|_| 0), Some(301));
        assert_eq!(first_alarm(|check| check.min(500)), Some(801));
        assert_eq!(first_alarm(|check| check / 20), None);
        assert!(!Watchdog::default().has_stalled(0, Duration::from_secs(3600)));
    }
}

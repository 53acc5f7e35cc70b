//! Tells a machine that cannot keep up from one that stumbled once, and says what to change.

use soundzone_player::meters::Reading;

const WINDOW_S: f64 = 2.0;
/// Windows in a row that make trouble sustained.
const SUSTAINED: u32 = 2;
/// Missed deadlines in a window that count as trouble.
const MISSES: u64 = 3;
const HEAVY_LOAD: f32 = 0.85;
const REPEAT_S: f64 = 60.0;

#[derive(Default)]
pub struct Overload {
    window: Reading,
    window_start_s: f64,
    misses_before: u64,
    troubled_windows: u32,
    quiet_until_s: f64,
}

impl Overload {
    /// Takes each reading as it is made, and gives a warning now and then while the trouble lasts.
    pub fn observe(&mut self, reading: &Reading, now_s: f64, block: usize) -> Option<String> {
        self.window.extend(reading);
        if now_s - self.window_start_s < WINDOW_S {
            return None;
        }
        let (window, misses) =
            (std::mem::take(&mut self.window), reading.xruns + reading.overruns + reading.late_workers);
        let missed = misses.saturating_sub(std::mem::replace(&mut self.misses_before, misses));
        let is_heavy = window.mean_load() > HEAVY_LOAD;
        self.window_start_s = now_s;
        self.troubled_windows = if is_heavy || missed >= MISSES { self.troubled_windows + 1 } else { 0 };
        if self.troubled_windows < SUSTAINED || now_s < self.quiet_until_s {
            return None;
        }
        self.quiet_until_s = now_s + REPEAT_S;
        let (load, larger) = (100.0 * window.mean_load(), 2 * block);
        Some(if is_heavy {
            format!(
                "overload: the engine takes {load:.0}% of the time; add --threads, use blocks of {larger}, or use fewer taps"
            )
        } else {
            format!(
                "deadlines keep being missed at a load of {load:.0}%; use blocks of {larger}, allow real-time priority, or stop other programs"
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The warnings in 100 s, from the load and the xruns so far at each time.
    fn warnings(state: impl Fn(f64) -> (f64, u64)) -> Vec<String> {
        let mut overload = Overload::default();
        let observe = |now_s: f64| {
            let (load, xruns) = state(now_s);
            overload.observe(&Reading { busy_s: 0.25 * load, played_s: 0.25, xruns, ..Reading::default() }, now_s, 128)
        };
        (1..=400).map(|step| 0.25 * f64::from(step)).filter_map(observe).collect()
    }

    #[test]
    fn only_lasting_trouble_is_reported_and_only_once_a_minute() {
        assert!(warnings(|now_s| (0.5, if now_s > 10.0 { 40 } else { 0 })).is_empty());
        let heavy = warnings(|_| (1.2, 0));
        assert!(heavy.len() == 2 && heavy[0].contains("120%") && heavy[0].contains("--threads"), "{heavy:?}");
        let missed = warnings(|now_s| (0.1, 5 * now_s as u64));
        assert!(
            missed.len() == 2 && missed[0].contains("blocks of 256") && missed[0].contains("priority"),
            "{missed:?}"
        );
    }
}

//! What `run` prints: events, the latency, and a status line. Without a terminal, the status is
//! logged now and then instead.

use std::{
    fmt::Display,
    io::{self, IsTerminal},
    sync::Arc,
    time::Instant,
};

use indicatif::{ProgressBar, ProgressStyle};
use soundzone_control::{
    line::{FILES_HELP, HELP},
    programs::Seat,
};
use soundzone_host::{Devices, Overload};
use soundzone_player::{
    air,
    bank::BankEvent,
    follow::State,
    live::{Event, Player, playback::ChainSetup},
    meters::{Meters, Reading},
};
use soundzone_signal::error::Error;

use crate::cli::{flags::with_flags, terminal};

const READING_INTERVAL_S: f64 = 0.25;
const SETTLING_S: f64 = 0.5;
const FIRST_LOG_S: f64 = 1.0;
const LOG_INTERVAL_S: f64 = 60.0;
/// A new fault is logged sooner. While faults go on, this doubles with each line.
const FAULT_LOG_INTERVAL_S: f64 = 2.0;

pub struct Status {
    /// The meters' latest reading.
    pub reading: Reading,
    /// Of the last design, until another one succeeds.
    pub design_error: Option<String>,
    pub seats: Vec<Seat>,
    meters: Arc<Meters>,
    limited: bool,
    line: ProgressBar,
    on_terminal: bool,
    start: Instant,
    read_at_s: f64,
    shown_at_s: f64,
    /// All readings since the status was last shown, merged.
    unshown: Reading,
    shown_faults: String,
    fault_interval_s: f64,
    overload: Overload,
    sample_rate: u32,
    block: usize,
    announced: bool,
    /// The server's cycle in frames and the buffer in seconds, and since when they have held, unless that is announced.
    timing: ((u64, f32), Option<f64>),
    /// Warnings that hold for the whole run, and so are given once.
    warned: Vec<String>,
    waiting_reason: String,
}

impl Status {
    pub fn new(chain: &ChainSetup) -> Self {
        let style = ProgressStyle::with_template("{wide_msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
        Self {
            meters: Arc::clone(&chain.meters),
            reading: Reading::default(),
            design_error: None,
            seats: Vec::new(),
            limited: chain.limited,
            line: ProgressBar::no_length().with_style(style),
            on_terminal: io::stderr().is_terminal(),
            start: Instant::now(),
            read_at_s: 0.0,
            shown_at_s: 0.0,
            unshown: Reading::default(),
            shown_faults: faults(&Reading::default(), chain.limited),
            fault_interval_s: FAULT_LOG_INTERVAL_S,
            overload: Overload::default(),
            sample_rate: 0,
            block: 0,
            announced: false,
            timing: Default::default(),
            warned: Vec::new(),
            waiting_reason: String::new(),
        }
    }

    /// A full disk under the log is no reason to stop the sound.
    pub fn say(&self, text: impl Display) {
        let _ = self.line.suspend(|| terminal::print(text));
    }

    pub fn note(&self, text: impl Display) {
        self.line.suspend(|| terminal::note(text));
    }

    pub fn warn_once(&mut self, text: &str) {
        if !self.warned.iter().any(|earlier| earlier == text) {
            self.note(format_args!("warning: {text}"));
            self.warned.push(text.into());
        }
    }

    pub fn fault(&self, error: &Error) {
        self.note(format_args!("error: {} (the sound plays on as it was)", with_flags(error)));
    }

    pub fn running(&mut self, devices: &Devices, player: &Player, has_files: bool) {
        devices.warnings.iter().for_each(|warning| self.warn_once(warning));
        self.say(format_args!("Running {}. Ctrl-C stops.", devices.describe()));
        if self.sample_rate == 0 {
            let labels: Vec<String> = (0..player.names().len()).map(|index| label(player, index)).collect();
            self.say(format_args!("Type a source's number or name, then Enter: {}. Also: {HELP}", labels.join(", ")));
            has_files.then(|| self.say(format_args!("For the files: {FILES_HELP}")));
        }
        (self.sample_rate, self.block, self.announced) = (devices.sample_rate, devices.block, false);
        self.shown_at_s = self.start.elapsed().as_secs_f64() + FIRST_LOG_S - LOG_INTERVAL_S;
        self.waiting_reason.clear();
    }

    /// Prints each reason once, however often the devices are tried.
    pub fn waiting(&mut self, error: &Error) {
        let reason = error.to_string();
        if reason != self.waiting_reason {
            self.line.set_message("");
            self.note(format_args!("warning: waiting for the device: {reason}"));
            self.waiting_reason = reason;
        }
    }

    pub fn event(&mut self, event: Event, player: &Player) {
        match event {
            Event::Playing => (self.announced, self.design_error) = (false, None),
            Event::Bank(BankEvent::Designed(index)) => self.note(format_args!("{} is ready", label(player, index))),
            Event::Bank(BankEvent::Changed(index)) => {
                self.note(format_args!("{} was saved; designing it again", label(player, index)))
            }
            Event::Bank(BankEvent::Warning(warning)) => self.warn_once(&warning),
            Event::Notice(notice) => self.note(notice),
            Event::Bank(BankEvent::Failed(_, error)) => {
                self.fault(&error);
                self.design_error = Some(with_flags(&error));
            }
        }
    }

    pub fn update(&mut self, player: &Player) {
        if !self.announced && self.meters.flowing.get() {
            (self.announced, self.timing) = (true, (self.timing(), None));
            let bypassed = if player.is_bypassed() { " unprocessed" } else { "" };
            self.say(format_args!(
                "Playing {}{bypassed}, with {}",
                label(player, player.playing()),
                self.latency(player)
            ));
        }
        if self.meters.priority_refused.get() {
            let fix = if cfg!(target_os = "linux") {
                "raise this user's rtprio limit"
            } else {
                "close them, or raise --block"
            };
            self.warn_once(&format!(
                "the system refused real-time priority, so other programs can cause dropouts; {fix}"
            ));
        }
        let now_s = self.start.elapsed().as_secs_f64();
        if now_s - self.read_at_s < READING_INTERVAL_S {
            return;
        }
        self.follow_timing(now_s, player);
        let reading = self.meters.read(player.late_workers());
        (self.read_at_s, self.reading) = (now_s, reading.clone());
        self.unshown.extend(&reading);
        if let Some(warning) = self.overload.observe(&reading, now_s, self.block) {
            self.note(format_args!("warning: {warning}"));
        }
        let faults = faults(&reading, self.limited);
        let is_calm = faults == self.shown_faults;
        let interval_s = if is_calm { LOG_INTERVAL_S } else { self.fault_interval_s };
        if self.on_terminal {
            self.line.set_message(self.describe(&faults, player));
        } else if now_s - self.shown_at_s >= interval_s {
            self.note(self.describe(&faults, player));
            self.fault_interval_s = if is_calm { FAULT_LOG_INTERVAL_S } else { (2.0 * interval_s).min(LOG_INTERVAL_S) };
        } else {
            return;
        }
        (self.shown_at_s, self.shown_faults, self.unshown) = (now_s, faults, Reading::default());
    }

    fn timing(&self) -> (u64, f32) {
        (self.meters.cycle_frames.get(), self.meters.bridge_latency_s.get())
    }

    /// Says when the block size, and with it the latency, has changed and settled.
    fn follow_timing(&mut self, now_s: f64, player: &Player) {
        let (known, changed_at_s) = self.timing;
        if self.timing() != known {
            self.timing = (self.timing(), Some(now_s));
        } else if self.announced && changed_at_s.is_some_and(|time_s| now_s - time_s >= SETTLING_S) {
            self.timing.1 = None;
            self.block = if known.0 > 0 { known.0 as usize } else { self.block };
            self.say(format_args!("Now in blocks of {}, with {}", self.block, self.latency(player)));
        }
    }

    fn latency(&self, player: &Player) -> String {
        let filters = player.current().delay.map(|samples| samples as f32 / self.sample_rate as f32);
        let parts = [
            ("capture", self.meters.capture_latency_s.get()),
            ("buffer", self.meters.bridge_latency_s.get()),
            ("WOLA", player.latency() as f32 / self.sample_rate as f32),
            ("filters", filters.unwrap_or(0.0)),
            ("limiter", self.meters.limiter_latency_s.get()),
            ("playback", self.meters.playback_latency_s.get()),
        ];
        let total: f32 = parts.iter().map(|(_, seconds)| 1e3 * seconds).sum();
        let parts = parts
            .iter()
            .filter(|(_, seconds)| *seconds > 0.0)
            .map(|(name, seconds)| format!("{name} {:.1}", 1e3 * seconds));
        let unknown = if filters.is_none() { ", plus the filters' own" } else { "" };
        format!("a latency of {total:.1} ms ({}){unknown}", parts.collect::<Vec<String>>().join(" + "))
    }

    fn describe(&self, faults: &str, player: &Player) -> String {
        let (reading, decibels) = (&self.unshown, |factor: f32| (20.0 * factor.log10()).max(-99.0));
        let over = if reading.limiting > 0.0 {
            format!(", limiter {:.1} dB", decibels(1.0 - reading.limiting))
        } else if reading.output_peak > 1.0 && !self.limited {
            ", CLIPPING".into()
        } else {
            String::new()
        };
        let mut parts = vec![
            label(player, player.playing()),
            format!("in {:.0} out {:.0} dB{over}", decibels(reading.input_peak), decibels(reading.output_peak)),
            format!("load {:.0}% max {:.0}%", 100.0 * reading.mean_load(), 100.0 * reading.worst_load),
            faults.into(),
        ];
        let noise_db: Vec<String> =
            player.steering.noise_db().iter().map(|(zone, noise_db)| format!("{zone} {noise_db:.0}")).collect();
        parts.extend((!noise_db.is_empty()).then(|| format!("noise {} dB", noise_db.join(", "))));
        let above = self.seats.iter().filter_map(|seat| Some(format!("{} {:+.0}", seat.zone, seat.above_db?)));
        let above = above.collect::<Vec<String>>().join(", ");
        parts.extend((!above.is_empty()).then(|| format!("above the others: {above} dB")));
        let listeners = player.following.listeners().into_iter().filter(|own| own.state != State::Fixed);
        parts.extend(listeners.map(|own| format!("{} {}", own.zone, own.state.name())));
        parts.extend(player.thermometer.as_ref().map(|own| match (own.latest.state, own.latest.temperature_c) {
            (air::State::Changed, _) => "air: poor match".into(),
            (_, Some(temperature_c)) => format!("air {temperature_c:.1} °C"),
            (_, None) => "air unknown".into(),
        }));
        let clock_ratio = Some(self.meters.clock_ratio.get()).filter(|ratio| *ratio > 0.0);
        parts.extend(clock_ratio.map(|ratio| format!("drift {:+.0} ppm", 1e6 * (ratio - 1.0))));
        parts.extend(player.bank.designing().map(|(index, progress)| {
            format!("{}: {} {:.0}%", index + 1, progress.stage(), 100.0 * progress.fraction())
        }));
        parts.join(" | ")
    }

    pub fn finish(&self, player: &Player) {
        self.line.finish_and_clear();
        self.say(format_args!("Stopped, with {}", faults(&self.meters.read(player.late_workers()), self.limited)));
    }
}

impl Drop for Status {
    fn drop(&mut self) {
        self.line.finish_and_clear();
    }
}

fn label(player: &Player, index: usize) -> String {
    format!("{} {}", index + 1, player.names()[index])
}

/// The xruns, and any other count that is not zero.
fn faults(reading: &Reading, limited: bool) -> String {
    let others = [
        (if limited { "limited" } else { "clipped" }, reading.overs),
        ("dropouts", reading.dropouts),
        ("bad samples", reading.bad_samples),
        ("late workers", reading.late_workers),
    ];
    let others = others.into_iter().filter(|(_, count)| *count > 0);
    others.fold(format!("xruns {}", reading.xruns), |text, (name, count)| format!("{text}, {name} {count}"))
}

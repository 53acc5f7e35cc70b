//! What `run` prints: events, the latency, and a status line. Without a terminal, the status is
//! logged now and then instead.

use std::{
    fmt::Display,
    io::{self, IsTerminal},
    time::{Duration, Instant},
};

use indicatif::{ProgressBar, ProgressStyle};

use crate::{
    cli::terminal,
    error::{Error, count},
    host::{Devices, Meters, Reading},
    player::{Event, Player},
};

const REDRAW_INTERVAL: Duration = Duration::from_millis(250);
const FIRST_LOG: Duration = Duration::from_secs(1);
const LOG_INTERVAL: Duration = Duration::from_secs(30);

pub struct Status {
    line: ProgressBar,
    on_terminal: bool,
    due: Instant,
    sample_rate: u32,
    announced: bool,
}

impl Status {
    pub fn new(devices: &Devices, player: &Player) -> Self {
        let style = ProgressStyle::with_template("{wide_msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
        let on_terminal = io::stderr().is_terminal();
        let due = Instant::now() + if on_terminal { REDRAW_INTERVAL } else { FIRST_LOG };
        let status = Self {
            line: ProgressBar::no_length().with_style(style),
            on_terminal,
            due,
            sample_rate: devices.sample_rate,
            announced: false,
        };
        status.say(format_args!("Running {}. Ctrl-C stops.", devices.describe()));
        if player.names().len() > 1 {
            let labels: Vec<String> = (0..player.names().len()).map(|index| label(player, index)).collect();
            status.say(format_args!("To switch, type a number or a name, then Enter: {}", labels.join(", ")));
        }
        status
    }

    /// A full disk under the log is no reason to stop the sound.
    fn say(&self, text: impl Display) {
        let _ = self.line.suspend(|| terminal::print(text));
    }

    fn note(&self, text: impl Display) {
        self.line.suspend(|| terminal::note(text));
    }

    pub fn fault(&self, error: &Error) {
        self.note(format_args!("error: {error} (the sound plays on as it was)"));
    }

    pub fn event(&mut self, event: Event, player: &Player) {
        match event {
            Event::Playing => self.announced = false,
            Event::Ready(index) => self.note(format_args!("{} is ready", label(player, index))),
            Event::Changed(index) => self.note(format_args!("{} was saved; designing it again", label(player, index))),
            Event::Failed(error) => self.fault(&error),
        }
    }

    pub fn update(&mut self, meters: &Meters, player: &Player) {
        if !self.announced && meters.flowing.get() {
            self.announced = true;
            self.say(format_args!(
                "Playing {}, with {}",
                label(player, player.playing()),
                self.latency(meters, player)
            ));
        }
        if Instant::now() < self.due {
            return;
        }
        let text = describe(&meters.read(), player);
        if self.on_terminal {
            self.line.set_message(text);
            self.due = Instant::now() + REDRAW_INTERVAL;
        } else {
            self.note(text);
            self.due = Instant::now() + LOG_INTERVAL;
        }
    }

    fn latency(&self, meters: &Meters, player: &Player) -> String {
        let filters = player.delay().map(|samples| samples as f32 / self.sample_rate as f32);
        let parts = [
            ("capture", meters.capture_latency_s.get()),
            ("buffer", meters.bridge_latency_s.get()),
            ("filters", filters.unwrap_or(0.0)),
            ("playback", meters.playback_latency_s.get()),
        ];
        let total: f32 = parts.iter().map(|(_, seconds)| 1e3 * seconds).sum();
        let parts = parts
            .iter()
            .filter(|(_, seconds)| *seconds > 0.0)
            .map(|(name, seconds)| format!("{name} {:.1}", 1e3 * seconds));
        let unknown = if filters.is_none() { ", plus the filters' own" } else { "" };
        format!("a latency of {total:.1} ms ({}){unknown}", parts.collect::<Vec<String>>().join(" + "))
    }

    pub fn finish(&self, meters: &Meters) {
        self.line.finish_and_clear();
        let Reading { xruns, dropouts, clips, .. } = meters.read();
        self.say(format_args!(
            "Stopped, after {}, {} and {}",
            count(xruns as usize, "xrun"),
            count(clips as usize, "clip"),
            count(dropouts as usize, "dropout")
        ));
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

fn describe(reading: &Reading, player: &Player) -> String {
    let level = |peak: f32| format!("{:.0}", (20.0 * peak.log10()).max(-99.0));
    let mut parts = vec![
        label(player, player.playing()),
        format!(
            "in {} out {} dB{}",
            level(reading.input_peak),
            level(reading.output_peak),
            if reading.output_peak > 1.0 { " CLIPPING" } else { "" }
        ),
        format!("load {:.0}% max {:.0}%", 100.0 * reading.mean_load, 100.0 * reading.worst_load),
        format!("xruns {}", reading.xruns),
    ];
    let faults =
        [("clips", reading.clips), ("dropouts", reading.dropouts), ("bad samples", player.engine().bad_samples())];
    parts.extend(faults.iter().filter(|(_, count)| *count > 0).map(|(name, count)| format!("{name} {count}")));
    parts.extend(
        player.designing().map(|(index, progress)| {
            format!("{}: {} {:.0}%", index + 1, progress.stage(), 100.0 * progress.fraction())
        }),
    );
    parts.join(" | ")
}

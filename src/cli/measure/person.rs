//! Whoever moves the microphones, at a terminal.

use soundzone_design::room::Zone;
use soundzone_host::measure::{Motion, Operator, Settings, Start};
use soundzone_signal::{error::Result, progress::Progress};

use crate::cli::{enter::Enter, terminal};

pub struct Person<'a> {
    settings: &'a Settings,
    zones: &'a [Zone],
    progress: &'a Progress,
    awaits_stillness: bool,
    enter: Enter,
    has_begun: bool,
    motion: Motion,
}

impl<'a> Person<'a> {
    pub fn new(settings: &'a Settings, zones: &'a [Zone], awaits_stillness: bool, progress: &'a Progress) -> Self {
        Self {
            settings,
            zones,
            progress,
            awaits_stillness,
            enter: Enter::default(),
            has_begun: false,
            motion: Motion::Unmoved,
        }
    }

    fn name(&self, position: usize) -> String {
        let first = position * self.settings.microphones.len();
        let holds = |zone: &&Zone| zone.microphones.contains(&first) || zone.check_microphones.contains(&first);
        let zone = self.zones.iter().find(holds).filter(|_| self.zones.len() > 1);
        let zone = zone.map_or(String::new(), |zone| format!(", in {}", zone.name));
        format!("position {} of {}{zone}", position + 1, self.settings.positions)
    }
}

impl Operator for Person<'_> {
    fn awaits_stillness(&self) -> bool {
        self.awaits_stillness
    }

    fn place(&mut self, position: usize) -> Result<Start> {
        if self.settings.positions == 1 {
            return Ok(Start::Now);
        }
        // Until the first sweeps there is no earlier place that the microphones must be heard to leave.
        if std::mem::replace(&mut self.has_begun, true) && self.awaits_stillness {
            // A press during the sweeps was not meant for this position.
            self.enter.was_pressed();
            self.motion = Motion::Unmoved;
            let name = self.name(position);
            terminal::note(format_args!(
                "Move to {name}, and step away. It goes on when the chirps sound steady, or on Enter"
            ));
            return Ok(Start::WhenStill);
        }
        terminal::note(format_args!("Move to {}, step away, and press Enter", self.name(position)));
        match self.enter.wait(self.progress)? {
            true => Ok(Start::Now),
            false if self.awaits_stillness => Ok(Start::WhenStill),
            false => Err(Enter::ended("add --start-on stillness")),
        }
    }

    fn is_ready(&mut self, motion: Motion) -> bool {
        if std::mem::replace(&mut self.motion, motion) != motion && motion == Motion::Unheard {
            terminal::note(
                "There is too much noise to hear whether the microphone stands; wait for quiet, or press Enter",
            );
        }
        self.enter.was_pressed()
    }

    fn report(&mut self, line: String) {
        // A closed pipe is no reason to stop measuring.
        let _ = terminal::print(line);
    }

    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T {
        terminal::showing(self.progress, work)
    }
}

//! Whoever moves the microphones, at a terminal.

use std::{
    io,
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::Duration,
};

use soundzone_design::room::Zone;
use soundzone_host::measure::{Motion, Operator, Settings, Start};
use soundzone_signal::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
};

use crate::cli::terminal;

pub struct Person<'a> {
    settings: &'a Settings,
    zones: &'a [Zone],
    progress: &'a Progress,
    awaits_stillness: bool,
    /// One for each press of Enter. They are read on a thread of their own, since Ctrl-C does not end a read.
    presses: Option<Receiver<()>>,
    has_begun: bool,
    motion: Motion,
}

impl<'a> Person<'a> {
    pub fn new(settings: &'a Settings, zones: &'a [Zone], awaits_stillness: bool, progress: &'a Progress) -> Self {
        let presses = (settings.positions > 1).then(|| {
            let (sender, presses) = mpsc::sync_channel(0);
            thread::spawn(move || io::stdin().lines().map_while(Result::ok).try_for_each(|_| sender.send(())));
            presses
        });
        Self { settings, zones, progress, awaits_stillness, presses, has_begun: false, motion: Motion::Unmoved }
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
        let Some(presses) = &self.presses else { return Ok(Start::Now) };
        let pause = Duration::from_millis(20);
        // Until the first sweeps there is no earlier place that the microphones must be heard to leave.
        if std::mem::replace(&mut self.has_begun, true) && self.awaits_stillness {
            while presses.recv_timeout(pause).is_ok() {}
            self.motion = Motion::Unmoved;
            let name = self.name(position);
            terminal::note(format_args!(
                "Move to {name}, and step away. It goes on when the chirps sound steady, or on Enter"
            ));
            return Ok(Start::WhenStill);
        }
        terminal::note(format_args!("Move to {}, step away, and press Enter", self.name(position)));
        loop {
            match presses.recv_timeout(pause) {
                Ok(()) => return Ok(Start::Now),
                Err(RecvTimeoutError::Timeout) => self.progress.check()?,
                Err(RecvTimeoutError::Disconnected) if self.awaits_stillness => return Ok(Start::WhenStill),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(Error::new(
                        ErrorKind::Io,
                        "standard input has ended, so nobody can say when the microphone stands; run it in a terminal, \
                         or add --start-on stillness",
                    ));
                }
            }
        }
    }

    fn is_ready(&mut self, motion: Motion) -> bool {
        if std::mem::replace(&mut self.motion, motion) != motion && motion == Motion::Unheard {
            terminal::note(
                "There is too much noise to hear whether the microphone stands; wait for quiet, or press Enter",
            );
        }
        self.presses.as_ref().is_some_and(|presses| presses.try_recv().is_ok())
    }

    fn report(&mut self, line: String) {
        // A closed pipe is no reason to stop measuring.
        let _ = terminal::print(line);
    }

    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T {
        terminal::showing(self.progress, work)
    }
}

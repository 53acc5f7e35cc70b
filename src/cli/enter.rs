//! The Enter key, by which somebody says that the microphone stands.

use std::{
    cell::OnceCell,
    io,
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::Duration,
};

use soundzone_signal::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
};

/// More presses stay in the pipe, so that an endless one fills no memory.
const WAITING: usize = 64;
const PAUSE: Duration = Duration::from_millis(20);

/// Standard input is left alone until the first press is asked for.
#[derive(Default)]
pub struct Enter(OnceCell<Receiver<()>>);

impl Enter {
    /// They are read on a thread of their own, since Ctrl-C does not end a read.
    fn presses(&self) -> &Receiver<()> {
        self.0.get_or_init(|| {
            let (sender, presses) = mpsc::sync_channel(WAITING);
            thread::spawn(move || io::stdin().lines().map_while(Result::ok).try_for_each(|_| sender.send(())));
            presses
        })
    }

    /// Says false if standard input has ended.
    pub fn wait(&self, progress: &Progress) -> Result<bool> {
        loop {
            match self.presses().recv_timeout(PAUSE) {
                Err(RecvTimeoutError::Timeout) => progress.check()?,
                pressed => return Ok(pressed.is_ok()),
            }
        }
    }

    /// Whether it has been pressed since the last call. Several presses count as one.
    pub fn was_pressed(&self) -> bool {
        self.presses().try_iter().take(WAITING).count() > 0
    }

    /// `remedy` is the way to do without it.
    pub fn ended(remedy: &str) -> Error {
        let cause = "standard input has ended, so nobody can say when the microphone stands";
        Error::new(ErrorKind::Io, format!("{cause}; run it in a terminal, or {remedy}"))
    }
}

//! Lines typed on standard input.

use std::{
    io::{self, BufRead, Read},
    thread,
    time::Duration,
};

use crossbeam_channel::Sender;

use crate::Request;

/// Longer lines are cut into pieces, so that a stream without line ends cannot fill the memory.
const MAX_LINE_BYTES: u64 = 4096;

/// Sends each line that is not blank, until the input ends.
pub fn forward(lines: Sender<Request>) {
    thread::spawn(move || {
        loop {
            while in_background() {
                thread::sleep(Duration::from_millis(200));
            }
            let mut bytes = Vec::new();
            if !io::stdin().lock().take(MAX_LINE_BYTES).read_until(b'\n', &mut bytes).is_ok_and(|read| read > 0) {
                return;
            }
            let line = String::from_utf8_lossy(&bytes).trim().to_owned();
            if !line.is_empty() && lines.send(Request::Line(line)).is_err() {
                return;
            }
        }
    });
}

/// A background job that reads its terminal is suspended, sound and all.
#[cfg(target_os = "linux")]
fn in_background() -> bool {
    rustix::termios::tcgetpgrp(io::stdin()).is_ok_and(|foreground| foreground != rustix::process::getpgrp())
}

#[cfg(not(target_os = "linux"))]
fn in_background() -> bool {
    false
}

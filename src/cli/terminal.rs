//! Results on standard output; progress and warnings on standard error.

use std::{
    fmt::Display,
    io::{self, IsTerminal, Write},
    path::Path,
    sync::mpsc::{self, RecvTimeoutError},
    thread,
    time::Duration,
};

use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::{
    consts::{SIGINT, SIGTERM},
    flag,
};
use soundzone_files::staged::PIPE;
use soundzone_signal::{
    error::{Error, ErrorKind, Result},
    progress::Progress,
};

/// Prints a result. A reader that has seen enough and left is no failure.
pub fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::io("write", Path::new("standard output"), &cause))
        }
        _ => Ok(()),
    }
}

/// Unlike `eprintln!`, this survives a closed terminal.
pub fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Progress that Ctrl-C cancels, so that unfinished files are removed. A second Ctrl-C ends the
/// process at once.
pub fn interruptible() -> Result<Progress> {
    let progress = Progress::default();
    flag::register_conditional_shutdown(SIGINT, 1, progress.cancel_flag())
        .and_then(|_| flag::register(SIGINT, progress.cancel_flag()))
        .and_then(|_| {
            ending_signals().into_iter().try_for_each(|signal| flag::register(signal, progress.cancel_flag()).map(drop))
        })
        .map_err(|cause| Error::new(ErrorKind::Io, format!("cannot watch for Ctrl-C: {cause}")))?;
    Ok(progress)
}

/// Ends the process if it outlives an `interrupt` by `patience`. A driver can hold the main thread for ever.
pub fn exit_if_stuck_after(interrupt: Progress, patience: Duration) {
    thread::spawn(move || {
        while interrupt.check().is_ok() {
            thread::sleep(Duration::from_millis(500));
        }
        thread::sleep(patience);
        note("error: the device does not answer, so it is left as it is; check its driver");
        std::process::exit(1);
    });
}

fn ending_signals() -> Vec<i32> {
    // A closed terminal ends the work too. Under `nohup` there is none, and SIGHUP stays ignored.
    #[cfg(unix)]
    if io::stderr().is_terminal() {
        return vec![SIGTERM, signal_hook::consts::SIGHUP];
    }
    vec![SIGTERM]
}

/// Reports on a written file. A pipe may be standard output itself, which must stay clean.
pub fn print_written(path: &Path, text: impl Display) -> Result<()> {
    if path.is_file() && path != Path::new(PIPE) {
        return print(text);
    }
    note(text);
    Ok(())
}

/// Shows `progress` while `work` runs: as a bar on a terminal, and else as a line for each stage.
/// Its warnings follow.
pub fn showing<T>(progress: &Progress, work: impl FnOnce() -> T) -> T {
    let (working, finished) = mpsc::channel::<()>();
    let result = thread::scope(|scope| {
        scope.spawn(move || {
            let style = ProgressStyle::with_template("{msg:28} {bar:30} {percent:>3} %")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            let bar = ProgressBar::new(1000).with_style(style);
            let mut shown = String::new();
            while finished.recv_timeout(Duration::from_millis(40)) == Err(RecvTimeoutError::Timeout) {
                let stage = progress.stage();
                if io::stderr().is_terminal() {
                    bar.set_message(stage);
                    bar.set_position((1000.0 * progress.fraction()) as u64);
                } else if stage != shown {
                    note(&stage);
                    shown = stage;
                }
            }
            bar.finish_and_clear();
        });
        let _working = working;
        work()
    });
    progress.take_warnings().iter().for_each(|warning| note(format_args!("warning: {warning}")));
    result
}

/// As a shell takes it for one word, in a command that the user may copy.
pub fn word(text: &str) -> String {
    let is_plain =
        !text.is_empty() && text.chars().all(|letter| letter.is_alphanumeric() || "-_./=,:+".contains(letter));
    if is_plain { text.into() } else { format!("'{}'", text.replace('\'', r"'\''")) }
}

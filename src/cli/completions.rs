//! `soundzone completions`

use clap_complete::Shell;
use soundzone_signal::error::Result;

use super::terminal;

#[derive(clap::Args)]
pub struct Arguments {
    /// The shell that will read the script
    shell: Shell,
}

pub fn run(arguments: &Arguments, mut command: clap::Command) -> Result<()> {
    // The generator panics if it cannot write, as to a closed pipe, so it writes to memory.
    let (name, mut script) = (command.get_name().to_owned(), Vec::new());
    clap_complete::generate(arguments.shell, &mut command, name, &mut script);
    terminal::print(String::from_utf8_lossy(&script).trim_end())
}

//! `soundzone manual`: one man page, with a part for each command.

use std::io::{self, Write};

use clap_mangen::{
    Man,
    roff::{Roff, roman},
};
use soundzone_signal::error::Result;

use super::terminal;

const DESCRIPTION: &str = "soundzone designs filters from a room's measured or simulated impulse responses, and plays \
    live audio through them, so that each seat hears its own program. Start with `soundzone demo`, which needs no sound \
    card. Results go to standard output, and progress and warnings to standard error. The docs folder of the source \
    explains rooms, presets and the methods.";
const EXIT_STATUS: &str = "0 for success, 1 for a failure or for a fault that verify found, and 2 for a wrong call.";

pub fn run(command: clap::Command) -> Result<()> {
    let mut command = command.disable_help_subcommand(true).subcommand_value_name("command");
    // This gives each command its whole name, such as `soundzone design`.
    command.build();
    let page = Man::new(command.clone()).title("SOUNDZONE").manual("User Commands");
    let mut text = rendered(|to| page.render_title(to));
    // Every part that is rendered starts with the same definitions, and the page needs them once.
    let preamble = Roff::new().render();
    let mut add = |part: String| text += part.strip_prefix(&preamble).unwrap_or(&part);
    add(rendered(|to| page.render_name_section(to)));
    add(rendered(|to| page.render_synopsis_section(to)));
    add(Roff::new().control("SH", ["DESCRIPTION"]).text([roman(DESCRIPTION)]).render());
    add(rendered(|to| page.render_options_section(to)));
    add(Roff::new().control("SH", ["COMMANDS"]).render());
    for command in command.get_subcommands().filter(|command| !command.is_hide_set()) {
        let part = Man::new(command.clone());
        add(Roff::new().control("SS", [command.get_name()]).render());
        for render in [Man::render_description_section, Man::render_synopsis_section, Man::render_options_section] {
            add(without_headings(&rendered(|to| render(&part, to))));
        }
    }
    add(Roff::new().control("SH", ["EXIT STATUS"]).text([roman(EXIT_STATUS)]).render());
    terminal::print(text.trim_end())
}

fn rendered(render: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> String {
    let mut bytes = Vec::new();
    // Writing to memory cannot fail.
    let _ = render(&mut bytes);
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A command's sections become paragraphs under its own heading.
fn without_headings(roff: &str) -> String {
    roff.lines().flat_map(|line| [if line.starts_with(".SH") { ".PP" } else { line }, "\n"]).collect()
}

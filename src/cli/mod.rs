//! The command line: one file for each command.

mod bench;
mod check;
mod completions;
mod demo;
mod design;
mod devices;
mod enter;
mod export;
mod flags;
mod import;
mod live;
mod locate;
mod manual;
mod measure;
mod output;
mod place;
mod playing;
mod render;
mod report;
mod rig_flags;
mod room_flags;
mod run;
mod setup;
mod simulate;
mod terminal;
mod test;
mod verify;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use soundzone_files::inputs;

/// Sound zones: one loudspeaker array plays different programs to different seats.
#[derive(Parser)]
#[command(name = "soundzone", version, after_help = "Start with `soundzone demo`, and then `soundzone setup`.")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Keep speech and music apart in two built-in rooms, and write what each seat hears
    Demo(demo::Arguments),
    /// Go from loudspeakers and a microphone to playing zones, in a browser
    Setup(setup::Arguments),
    /// Design a preset's filters, and print each program's scores
    Design(design::Arguments),
    /// Run the live engine on a WAV file
    Render(render::Arguments),
    /// Play live, and switch between presets
    Run(Box<run::Arguments>),
    /// List audio hosts and devices
    Devices,
    /// Validate a room, a preset or a filters file
    Check(check::Arguments),
    /// Write a simulated room as a folder of WAV files
    Simulate(simulate::Arguments),
    /// Measure a room with sweeps
    Measure(Box<measure::Arguments>),
    /// Play a preset's filters, measure their contrast in each seat, and find what spoils it
    Verify(Box<verify::Arguments>),
    /// Find a measured room's microphones from the arrival times
    Locate(locate::Arguments),
    /// Make a room from other tools' files: WAV, MAT, NPY, NPZ or SOFA
    Import(import::Arguments),
    /// Write filters and a configuration for another convolver
    Export(export::Arguments),
    /// Compare presets on one page, with plots and floor maps
    Report(report::Arguments),
    /// Choose loudspeakers and microphones among candidates
    Place(Box<place::Arguments>),
    /// Run a blind listening test on the live zones
    Test(Box<test::Arguments>),
    /// Time the live engine, and say whether this machine can play a source
    Bench(bench::Arguments),
    /// Print a script that lets a shell complete commands and flags
    Completions(completions::Arguments),
    /// Print the man page of all commands, as roff
    Manual,
}

/// Runs the `soundzone` command. It serves the binary, and is no part of the library's interface.
pub fn main() -> ExitCode {
    let command = Arguments::parse().command;
    // `setup` writes the files that it reads, and has its own guard for those that were edited.
    if !matches!(command, Command::Setup(_)) {
        inputs::protect();
    }
    let result = match command {
        Command::Setup(arguments) => setup::run(&arguments),
        Command::Demo(arguments) => demo::run(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Devices => devices::run(),
        Command::Design(arguments) => design::run(&arguments),
        Command::Render(arguments) => render::run(&arguments),
        Command::Check(arguments) => check::run(&arguments),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Measure(arguments) => measure::run(&arguments),
        Command::Verify(arguments) => verify::run(&arguments),
        Command::Locate(arguments) => locate::run(&arguments),
        Command::Report(arguments) => report::run(&arguments),
        Command::Import(arguments) => import::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Place(arguments) => place::run(&arguments),
        Command::Test(arguments) => test::run(&arguments),
        Command::Bench(arguments) => bench::run(&arguments),
        Command::Completions(arguments) => completions::run(&arguments, Arguments::command()),
        Command::Manual => manual::run(Arguments::command()),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::note(format_args!("error: {}", flags::with_flags(&error)));
            ExitCode::FAILURE
        }
    }
}

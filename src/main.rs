//! The `soundzone` command.

fn main() -> std::process::ExitCode {
    soundzone::command_line()
}

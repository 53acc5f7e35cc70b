//! `soundzone devices`

use soundzone_host::list_devices;
use soundzone_signal::error::Result;

use super::terminal;

pub fn run() -> Result<()> {
    for (host, devices) in list_devices() {
        let lines = match devices {
            Ok(lines) if lines.is_empty() => "no devices".to_owned(),
            Ok(lines) => lines.join("\n  "),
            Err(error) => error.to_string(),
        };
        terminal::print(format_args!("--host {host}\n  {lines}"))?;
    }
    Ok(())
}

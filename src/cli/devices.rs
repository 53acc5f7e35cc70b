//! `soundzone devices`

use super::terminal;
use crate::{error::Result, host::list_devices};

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

//! A wiring as TOML, for rooms and filters files.

use serde::Deserialize;
use soundzone_signal::{limits::MAX_CHANNELS, wiring::Wiring};

/// The host and the device, as lines of TOML.
pub fn device_lines(wiring: &Wiring) -> String {
    let line = |key: &str, text: &Option<String>| Some(format!("{key} = {}\n", toml::Value::from(text.as_deref()?)));
    line("host", &wiring.host).into_iter().chain(line("device", &wiring.device)).collect()
}

pub fn to_toml(wiring: &Wiring) -> String {
    format!("{}channels = {:?}", device_lines(wiring), wiring.numbers())
}

/// Reads what [`to_toml`] wrote for so many loudspeakers.
pub fn from_toml(text: &str, loudspeakers: usize) -> Option<Wiring> {
    #[derive(Deserialize)]
    struct Written {
        host: Option<String>,
        device: Option<String>,
        channels: Vec<usize>,
    }
    let Written { host, device, channels } = toml::from_str(text).ok()?;
    let is_channel =
        |(index, number): (usize, &usize)| (1..=MAX_CHANNELS).contains(number) && !channels[..index].contains(number);
    let fits = [0, loudspeakers].contains(&channels.len()) && channels.iter().enumerate().all(is_channel);
    fits.then(|| Wiring { host, device, channels: channels.iter().map(|number| number - 1).collect() })
}

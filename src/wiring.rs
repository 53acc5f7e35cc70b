//! Where a room's loudspeakers are plugged in. Rooms record it, and the filters designed for them carry it along.

use std::fmt;

use serde::Deserialize;

use crate::limits::MAX_CHANNELS;

/// Each part may be unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Wiring {
    pub host: Option<String>,
    /// The playback device's name on that host.
    pub device: Option<String>,
    /// The device's channel for each loudspeaker, from 0. It is empty where they are unknown.
    pub channels: Vec<usize>,
}

impl Wiring {
    pub fn is_unknown(&self) -> bool {
        *self == Self::default()
    }

    /// For some of the loudspeakers.
    pub fn of(&self, loudspeakers: &[usize]) -> Self {
        Self {
            channels: loudspeakers.iter().filter_map(|index| self.channels.get(*index).copied()).collect(),
            ..self.clone()
        }
    }

    /// The channels as people count them.
    pub fn numbers(&self) -> Vec<usize> {
        self.channels.iter().map(|channel| channel + 1).collect()
    }

    /// The host and the device, as lines of TOML.
    pub fn device_lines(&self) -> String {
        let line =
            |key: &str, text: &Option<String>| Some(format!("{key} = {}\n", toml::Value::from(text.as_deref()?)));
        line("host", &self.host).into_iter().chain(line("device", &self.device)).collect()
    }

    pub fn to_toml(&self) -> String {
        format!("{}channels = {:?}", self.device_lines(), self.numbers())
    }

    /// Reads what [`Self::to_toml`] wrote for so many loudspeakers.
    pub fn from_toml(text: &str, loudspeakers: usize) -> Option<Self> {
        #[derive(Deserialize)]
        struct Written {
            host: Option<String>,
            device: Option<String>,
            channels: Vec<usize>,
        }
        let Written { host, device, channels } = toml::from_str(text).ok()?;
        let is_channel = |(index, number): (usize, &usize)| {
            (1..=MAX_CHANNELS).contains(number) && !channels[..index].contains(number)
        };
        let fits = [0, loudspeakers].contains(&channels.len()) && channels.iter().enumerate().all(is_channel);
        fits.then(|| Self { host, device, channels: channels.iter().map(|number| number - 1).collect() })
    }
}

/// Such as `channels 4, 5, 6 of "hw:CARD=USB,DEV=0" on alsa`.
impl fmt::Display for Wiring {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.numbers().iter().map(usize::to_string).collect::<Vec<String>>() {
            numbers if numbers.is_empty() => formatter.write_str("the first channels")?,
            numbers => write!(formatter, "channel{} {}", if numbers.len() > 1 { "s" } else { "" }, numbers.join(", "))?,
        }
        self.device.iter().try_for_each(|device| write!(formatter, " of {device:?}"))?;
        self.host.iter().try_for_each(|host| write!(formatter, " on {host}"))
    }
}

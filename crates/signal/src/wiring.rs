//! Where a room's loudspeakers are plugged in. Rooms record it, and the filters designed for them carry it along.

use std::fmt;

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

    /// Whether it can be on `host`. A device's name means nothing on another.
    pub fn is_on(&self, host: Option<&str>) -> bool {
        host.zip(self.host.as_ref()).is_none_or(|(given, own)| given.eq_ignore_ascii_case(own))
    }

    /// The wiring of only these loudspeakers.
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

//! Which of a device's channels is which of ours.

use std::str::FromStr;

use crate::{
    error::{Error, Result, count},
    limits::MAX_CHANNELS,
};

/// Where ALSA puts each channel of WAV's order, L R C LFE and then the surrounds, counting from 0.
const ALSA_ORDERS: [(&str, &[usize]); 2] = [("alsa-5.1", &[0, 1, 4, 5, 2, 3]), ("alsa-7.1", &[0, 1, 4, 5, 2, 3, 6, 7])];

/// For each of our channels, a device's channel counting from 0, or none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ChannelList(pub Vec<Option<usize>>);

impl ChannelList {
    pub fn in_order(channels: usize) -> Self {
        Self((0..channels).map(Some).collect())
    }

    /// In order, but for ALSA's `surround` devices, whose order is ALSA's.
    pub fn for_device(name: &str, channels: usize) -> Self {
        let order = ALSA_ORDERS.iter().find(|(_, order)| name.starts_with("surround") && order.len() == channels);
        order.map_or(Self::in_order(channels), |(_, order)| Self(order.iter().copied().map(Some).collect()))
    }

    /// The channels that the device must have.
    pub fn width(&self) -> usize {
        self.0.iter().flatten().max().map_or(1, |highest| highest + 1)
    }

    pub fn check_length(&self, flag: &str, noun: &str, needed: usize) -> Result<()> {
        if self.0.len() == needed {
            return Ok(());
        }
        let (named, needed) = (count(self.0.len(), "channel"), count(needed, noun));
        Err(Error::invalid(format!("{flag} names {named}, for {needed}; name one for each, with 0 for none")))
    }

    /// For a `flag` that leaves no channel out.
    pub fn numbers(&self, flag: &str) -> Result<Vec<usize>> {
        let all: Option<Vec<usize>> = self.0.iter().copied().collect();
        all.ok_or_else(|| Error::invalid(format!("channels count from 1; correct {flag}")))
    }

    pub fn check_distinct(&self, flag: &str) -> Result<()> {
        let repeated = self
            .0
            .iter()
            .enumerate()
            .find_map(|(index, channel)| channel.filter(|_| self.0[..index].contains(channel)));
        repeated.map_or(Ok(()), |channel| {
            Err(Error::invalid(format!("{flag} names channel {} twice; name each once", channel + 1)))
        })
    }

    /// Our channels from the device's interleaved frames. One that has none is `T::default()`.
    pub fn pick<'a, T: Copy + Default>(&'a self, samples: &'a [T], width: usize) -> impl Iterator<Item = T> + 'a {
        samples
            .chunks_exact(width)
            .flat_map(|frame| self.0.iter().map(|channel| channel.map_or(T::default(), |channel| frame[channel])))
    }
}

impl FromStr for ChannelList {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::parse(text, MAX_CHANNELS)
    }
}

impl ChannelList {
    /// Such as `3,4,9-12,0,alsa-5.1@17`.
    pub fn parse(text: &str, most: usize) -> Result<Self, String> {
        let mut channels = Vec::new();
        for item in text.split(',').map(str::trim) {
            let number = |text: &str| {
                let index = text
                    .trim()
                    .parse::<usize>()
                    .ok()
                    .and_then(|number| number.checked_sub(1))
                    .filter(|index| *index < most);
                index.ok_or_else(|| {
                    format!("{item:?} is no channel from 1 to {most}; write a list such as 3,4,9-12,0,alsa-5.1@17")
                })
            };
            let (name, first) = item.split_once('@').unwrap_or((item, "1"));
            if let Some((_, order)) = ALSA_ORDERS.iter().find(|(known, _)| *known == name) {
                let first = number(first)?;
                channels.extend(order.iter().map(|offset| Some(first + offset)));
            } else if item == "0" {
                channels.push(None);
            } else {
                let (from, to) = item.split_once('-').unwrap_or((item, item));
                let (from, to) = (number(from)?, number(to)?);
                channels.extend(
                    (0..=from.abs_diff(to)).map(|step| Some(if from <= to { from + step } else { from - step })),
                );
            }
        }
        Ok(Self(channels))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(list: &ChannelList) -> Vec<usize> {
        list.0.iter().map(|channel| channel.map_or(0, |index| index + 1)).collect()
    }

    #[test]
    fn lists_take_numbers_ranges_gaps_and_alsas_order() {
        assert_eq!(
            numbers(&"3, 9-11,0,6-5,alsa-5.1@17".parse().unwrap()),
            [3, 9, 10, 11, 0, 6, 5, 17, 18, 21, 22, 19, 20]
        );
        for wrong in ["", "1,,2", "0-3", "-1", "1-2-3", "2000", "alsa-5.1@0", "1@2", "L"] {
            assert!(wrong.parse::<ChannelList>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn an_alsa_surround_device_is_put_in_wavs_order() {
        let device = ["L", "R", "SL", "SR", "C", "LFE"];
        let picked = |name: &str| ChannelList::for_device(name, 6).pick(&device, 6).collect::<Vec<&str>>();
        assert_eq!(picked("surround51:CARD=PCH,DEV=0"), ["L", "R", "C", "LFE", "SL", "SR"]);
        assert_eq!(picked("hw:CARD=PCH,DEV=0"), device);
    }
}

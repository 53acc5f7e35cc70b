//! The one binary form of filters that are kept with facts about them, in the cache and in the plugin's state.
//!
//! A packet is a mark, a format number, a description in JSON after its length, the filters, and a SHA-256 of all
//! before it. Numbers are little-endian. Each filter is its first tap that is not zero, a count, and so many floats.

use serde::{Serialize, de::DeserializeOwned};
use sha2::{Digest, Sha256};
use soundzone_signal::filters::Filters;

/// What tells one use of packets from another.
pub struct PacketKind {
    pub mark: &'static [u8],
    pub format: usize,
}

pub enum Unreadable {
    Damaged,
    /// It has this format number, which is newer than ours.
    Newer(usize),
}

impl PacketKind {
    /// The description must tell a reader the shape of each of the `sets`.
    pub fn write<'a>(&self, description: &impl Serialize, sets: impl IntoIterator<Item = &'a Filters>) -> Vec<u8> {
        let (text, word) = (serde_json::json!(description).to_string(), |number: usize| (number as u32).to_le_bytes());
        let mut bytes = [self.mark, &word(self.format), &word(text.len()), text.as_bytes()].concat();
        for taps in sets.into_iter().flat_map(|filters| filters.values().chunks(filters.taps())) {
            let end = taps.iter().rposition(|tap| *tap != 0.0).map_or(0, |last| last + 1);
            let start = taps.iter().position(|tap| *tap != 0.0).unwrap_or(0);
            bytes.extend([start, end - start].into_iter().flat_map(word));
            bytes.extend(taps[start..end].iter().flat_map(|tap| tap.to_le_bytes()));
        }
        let sum = Sha256::digest(&bytes);
        bytes.extend(sum);
        bytes
    }

    /// Gives the description, and a reader that stands at the first set of filters.
    pub fn read<'a, T: DeserializeOwned>(&self, bytes: &'a [u8]) -> Result<(T, PacketReader<'a>), Unreadable> {
        let (body, sum) = bytes.split_last_chunk::<32>().ok_or(Unreadable::Damaged)?;
        let mut reader = PacketReader(body.strip_prefix(self.mark).ok_or(Unreadable::Damaged)?);
        match reader.word() {
            Some(format) if format > self.format => Err(Unreadable::Newer(format)),
            Some(format) if format == self.format && Sha256::digest(body)[..] == sum[..] => {
                let text = reader.word().and_then(|length| reader.0.split_off(..length));
                Ok((text.and_then(|text| serde_json::from_slice(text).ok()).ok_or(Unreadable::Damaged)?, reader))
            }
            _ => Err(Unreadable::Damaged),
        }
    }
}

pub struct PacketReader<'a>(&'a [u8]);

impl PacketReader<'_> {
    fn word(&mut self) -> Option<usize> {
        Some(u32::from_le_bytes(*self.0.split_off(..4)?.first_chunk()?) as usize)
    }

    /// Fills silent `filters` with the next set. `None` if the packet holds no set of their shape.
    pub fn fill(&mut self, mut filters: Filters) -> Option<Filters> {
        let taps = filters.taps();
        for filter in filters.values_mut().chunks_mut(taps) {
            let (start, length) = (self.word()?, self.word()?);
            let filled = filter.get_mut(start..)?.get_mut(..length)?;
            let stored = self.0.split_off(..4 * length)?.as_chunks().0;
            filled.iter_mut().zip(stored).for_each(|(tap, bytes)| *tap = f32::from_le_bytes(*bytes));
        }
        filters.check_values().is_ok().then_some(filters)
    }
}

//! Stored numbers of any width and byte order, as floats. Integers keep their values.

use std::io::Read;

use soundzone_signal::{error::Result, fourier::Real, memory::reserved};

use super::array::damaged;

const CHUNK_VALUES: usize = 1 << 14;

#[derive(Clone, Copy)]
pub enum Class {
    Float,
    Signed,
    Unsigned,
}

#[derive(Clone, Copy)]
pub struct Number {
    pub class: Class,
    /// 1, 2, 4 or 8, and for a float one of the last two.
    pub bytes: usize,
    pub big_endian: bool,
}

impl Number {
    pub fn read<T: Real>(self, reader: &mut dyn Read, count: usize) -> Result<Vec<T>> {
        let (mut values, mut bytes) = (reserved(count)?, vec![0; count.min(CHUNK_VALUES) * self.bytes]);
        while values.len() < count {
            let bytes = &mut bytes[..(count - values.len()).min(CHUNK_VALUES) * self.bytes];
            reader.read_exact(bytes).map_err(damaged)?;
            if self.big_endian {
                bytes.chunks_mut(self.bytes).for_each(<[u8]>::reverse);
            }
            let unused_bits = 64 - 8 * self.bytes;
            let whole = bytes
                .chunks(self.bytes)
                .map(|bytes| bytes.iter().rev().fold(0, |value, byte| value << 8 | u64::from(*byte)));
            match (self.class, self.bytes) {
                (Class::Float, 4) => {
                    values.extend(bytes.as_chunks().0.iter().map(|bytes| T::of(f32::from_le_bytes(*bytes).into())))
                }
                (Class::Float, _) => {
                    values.extend(bytes.as_chunks().0.iter().map(|bytes| T::of(f64::from_le_bytes(*bytes))))
                }
                (Class::Signed, _) => {
                    values.extend(whole.map(|value| T::of(((value << unused_bits) as i64 >> unused_bits) as f64)))
                }
                (Class::Unsigned, _) => values.extend(whole.map(|value| T::of(value as f64))),
            }
        }
        Ok(values)
    }
}

//! What a WAV file says of its audio.

pub const FORMAT_PCM: u16 = 1;
pub const FORMAT_FLOAT: u16 = 3;
pub const FORMAT_EXTENSIBLE: u16 = 0xFFFE;

/// The shape of a file's audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub sample_rate: u32,
    pub channels: usize,
    pub frames: u64,
}

/// The INFO list's `IKEY`, `ICMT` and `ISRC` fields.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Info {
    pub keywords: Option<String>,
    pub comment: Option<String>,
    pub source: Option<String>,
}

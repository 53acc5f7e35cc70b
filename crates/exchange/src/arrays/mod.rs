//! Numeric arrays in other tools' files: MAT, NPY, NPZ and HDF5.
//!
//! A file is walked twice: once to list its arrays, and once to read those that are wanted. Memory is
//! set aside only for what the file is large enough to hold, and is used only as that is really read.

mod compatibility;
pub mod hdf5;
mod mat5;
mod npy;
mod numbers;
mod octave;
#[cfg(test)]
mod tests;

use std::{
    io::{Read, Seek},
    path::Path,
};

use soundzone_files::foreign::{self, Wanted};
use soundzone_signal::{
    error::{Error, Result},
    memory::check_memory,
};

pub use npy::read_complex as read_npy;

/// Structs and cells within each other.
const MAX_DEPTH: usize = 32;
const MAX_AXES: usize = 32;
/// In one file.
const MAX_ARRAYS: usize = 200_000;
/// In one array.
const MAX_VALUES: u64 = 1 << 33;
/// The most that deflate can shrink by.
const MAX_COMPRESSION: u64 = 1100;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Wav,
    Mat5,
    Npy,
    Npz,
    Hdf5,
    /// HDF5 with its axes reversed.
    Mat73,
    /// HDF5 with its axes reversed too, and a group for each variable.
    Octave,
}

impl Kind {
    /// By the file's first bytes.
    pub fn of(path: &Path) -> Result<Self> {
        let mut start = Vec::new();
        soundzone_files::open::open_regular(path)?
            .0
            .take(520)
            .read_to_end(&mut start)
            .map_err(|cause| Error::io("read", path, &cause))?;
        let is_hdf5_at = |offset: usize| start.get(offset..offset + 4) == Some(b"\x89HDF");
        Ok(match start.get(..4).unwrap_or(&[]) {
            b"\x93NUM" => Self::Npy,
            b"PK\x03\x04" | b"PK\x05\x06" => Self::Npz,
            b"MATL" if is_hdf5_at(512) => Self::Mat73,
            _ if is_hdf5_at(0) && hdf5::open(path).is_ok_and(|file| octave::is_octaves(&file)) => Self::Octave,
            _ if is_hdf5_at(0) || is_hdf5_at(512) => Self::Hdf5,
            b"RIFF" | b"RIFX" | b"RF64" | b"BW64" => Self::Wav,
            _ if matches!(start.get(124..128), Some(b"\0\x01IM" | b"\x01\0MI")) => Self::Mat5,
            _ => {
                let message =
                    "it is no WAV, MAT 5 or 7.3, NPY, NPZ or SOFA file; save it as one, in MATLAB or Octave with -v7";
                return Err(Self::foreign(path).unwrap_or_else(|| Error::invalid(message).in_file(path)));
            }
        })
    }

    /// The refusal of a file that is known to be of none of these kinds.
    pub fn foreign(path: &Path) -> Option<Error> {
        foreign::refusal(path, Wanted::Responses)
    }
}

/// Only real ones are read. The others are listed, so that no other array is taken in their place.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Values {
    #[default]
    Real,
    Complex,
    /// Floats of another width.
    OtherFloats,
    /// Python objects, or rows of different lengths.
    Ragged,
    /// Integers with a scale and an offset.
    Packed,
    /// Records, text, dates and the like.
    Other,
}

impl Values {
    /// Why an array of them is not read, and the way out.
    pub fn fault(self) -> &'static str {
        match self {
            Self::OtherFloats => {
                "holds floats of neither 32 nor 64 bits; save it as those, in NumPy with astype(\"float32\")"
            }
            Self::Ragged => {
                "holds Python objects or rows of different lengths; pad the responses with zeros to one length, and save them as one array of floats"
            }
            Self::Packed => "is packed with a scale or an offset; save the unpacked values as floats",
            _ => "holds records, text or dates; save the responses alone, as an array of floats",
        }
    }
}

#[derive(Debug, Default)]
pub struct Array {
    /// As its own tool would write it, such as `data.rirs{3}`. An NPY file's has none.
    pub name: String,
    pub shape: Vec<usize>,
    pub is_column_major: bool,
    pub values_are: Values,
    /// The name and the shape of the cell that it lies in directly.
    pub cell: Option<(String, Vec<usize>)>,
    /// Empty unless it was wanted.
    pub values: Vec<f32>,
}

impl Array {
    pub fn size(&self) -> u64 {
        self.shape.iter().fold(1, |size, length| size.saturating_mul(*length as u64))
    }

    /// The steps in `values` along each axis.
    pub fn strides(&self) -> Vec<usize> {
        let inner = |axis: usize| if self.is_column_major { &self.shape[..axis] } else { &self.shape[axis + 1..] };
        (0..self.shape.len()).map(|axis| inner(axis).iter().product()).collect()
    }

    pub fn describe(&self) -> String {
        let shape = self.shape.iter().map(usize::to_string).collect::<Vec<String>>().join(" × ");
        if self.name.is_empty() { format!("its array ({shape})") } else { format!("{:?} ({shape})", self.name) }
    }
}

#[derive(Default)]
pub struct Contents {
    pub arrays: Vec<Array>,
    /// HDF5 attributes that are one wanted number. Each is named like a member of the array or group that has it.
    pub attributes: Vec<Array>,
}

/// Collects a file's arrays.
pub struct Walk<'a> {
    wanted: &'a dyn Fn(&Array) -> bool,
    contents: Contents,
    visited: usize,
}

impl Walk<'_> {
    /// Counts one more thing in the file, at this depth.
    fn visit(&mut self, depth: usize) -> Result<()> {
        self.visited += 1;
        if depth > MAX_DEPTH || self.visited > MAX_ARRAYS {
            let message = format!(
                "it has over {MAX_ARRAYS} arrays, or nests them over {MAX_DEPTH} deep; save the responses alone"
            );
            return Err(Error::too_large(message));
        }
        Ok(())
    }

    /// Lists `array`, and reads it if it is wanted.
    fn add(&mut self, mut array: Array, read: impl FnOnce(usize) -> Result<Vec<f32>>) -> Result<()> {
        if array.shape.len() > MAX_AXES {
            return Err(damaged("an array has too many axes"));
        }
        if array.size() > 0 && array.values_are == Values::Real && (self.wanted)(&array) {
            check_size(&array)?;
            array.values = read(array.size() as usize)?;
        }
        self.contents.arrays.extend((array.size() > 0).then_some(array));
        Ok(())
    }
}

fn check_size(array: &Array) -> Result<()> {
    if array.size() > MAX_VALUES {
        return Err(Error::too_large(format!("{} has over {MAX_VALUES} values; save a part of it", array.describe())));
    }
    // Asking the system for each of many small arrays would take longer than reading them.
    if array.size() < 1 << 20 {
        Ok(())
    } else {
        check_memory(&array.describe(), 4.0 * array.size() as f64, "save a part of it")
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("it is truncated or damaged ({cause}); copy or save it again"))
}

/// Every numeric array in the file, with the values of those that are `wanted`.
pub fn read(path: &Path, kind: Kind, wanted: &dyn Fn(&Array) -> bool) -> Result<Contents> {
    let (file, size) = soundzone_files::open::open_regular(path)?;
    let mut walk = Walk { wanted, contents: Contents::default(), visited: 0 };
    let result = match kind {
        Kind::Hdf5 | Kind::Mat73 => hdf5::walk(path, kind == Kind::Mat73, &mut walk),
        Kind::Octave => hdf5::open(path).and_then(|file| octave::walk(&file, &mut walk)),
        _ => walk_bytes(std::io::BufReader::with_capacity(1 << 16, file), size, kind, &mut walk),
    };
    result.map(|()| walk.contents).map_err(|error| error.in_file(path))
}

fn walk_bytes(mut file: impl Read + Seek, size: u64, kind: Kind, walk: &mut Walk) -> Result<()> {
    match kind {
        Kind::Mat5 => mat5::walk(file, size, walk),
        Kind::Npz => npy::walk_archive(file, size, walk),
        _ => npy::walk(&mut file, size, String::new(), walk),
    }
}

//! What all array formats share: an array, the walk through a file, and its limits.

use soundzone_signal::{
    error::{Error, Result},
    memory::check_memory,
};

/// Structs and cells within each other.
pub const MAX_DEPTH: usize = 32;
pub const MAX_AXES: usize = 32;
/// In one file.
pub const MAX_ARRAYS: usize = 200_000;
/// In one array.
pub const MAX_VALUES: u64 = 1 << 33;
/// The most that deflate can shrink by.
pub const MAX_COMPRESSION: u64 = 1100;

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
                "holds Python objects or rows of different lengths; pad the responses with zeros to one length, and save them as one array of floats, or a dictionary with np.savez"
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
    pub wanted: &'a dyn Fn(&Array) -> bool,
    pub contents: Contents,
    pub visited: usize,
}

impl Walk<'_> {
    /// Counts one more thing in the file, at this depth.
    pub fn visit(&mut self, depth: usize) -> Result<()> {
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
    pub fn add(&mut self, mut array: Array, read: impl FnOnce(usize) -> Result<Vec<f32>>) -> Result<()> {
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

pub fn check_size(array: &Array) -> Result<()> {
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

pub fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!("it is truncated or damaged ({cause}); copy or save it again"))
}

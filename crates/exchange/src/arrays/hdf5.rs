//! HDF5, and MATLAB's version 7.3 files on top of it.

use std::{collections::HashMap, path::Path};

use hdf5_pure::{AttrValue, DType, Dataset, Datatype, DatatypeByteOrder, File, Group, Layout, Object, ReadSeekSource};
use soundzone_signal::{
    error::{Error, Result},
    memory::{check_memory, reserved},
};

use super::{
    array::{Array, MAX_ARRAYS, MAX_COMPRESSION, Values, Walk, check_size, damaged},
    compatibility::Compatible,
    numbers::{Class, Number},
};

/// Values that are read in one go, unless a chunk has more.
const WINDOW_VALUES: u64 = 1 << 22;
/// SOFA files leave variables unwritten that do not apply. That is believed of so many bytes, but not of responses.
const MAX_UNWRITTEN_BYTES: u64 = 1 << 20;

/// Chunks that were never written read as the fill value. A dataset may be so many times as large as those that were.
const MAX_SPARSENESS: u64 = 1000;

type Attributes = Result<HashMap<String, AttrValue>, hdf5_pure::Error>;

/// The library's errors do not tell these two causes apart.
pub(super) fn unread(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!(
        "it is truncated or damaged, or uses a newer part of HDF5 than is read ({cause}); \
         save the responses alone, in h5py without `libver`"
    ))
}

pub fn open(path: &Path) -> Result<File> {
    let source = ReadSeekSource::new(std::fs::File::open(path).map_err(damaged)?).map_err(damaged)?;
    let file = File::from_source(Compatible(source)).map_err(damaged)?;
    if file.superblock().eof_address > file.file_size() {
        return Err(damaged("it is shorter than its header says"));
    }
    Ok(file)
}

pub fn text_of(attributes: Attributes, name: &str) -> Option<String> {
    Some(attributes.ok()?.get(name)?.as_str()?.trim_end_matches('\0').to_owned())
}

pub fn shape_of(dataset: &Dataset) -> Result<Vec<usize>> {
    dataset.shape().map_err(unread)?.into_iter().map(|length| usize::try_from(length).map_err(unread)).collect()
}

/// A whole dataset, in its own order of axes.
pub fn read_array(file: &File, name: &str) -> Result<Option<Array>> {
    let Ok(dataset) = file.dataset(name) else { return Ok(None) };
    let mut array = Array { name: name.into(), shape: shape_of(&dataset)?, ..Array::default() };
    check_stored(file, &dataset, &array, if name == "Data.IR" { 0 } else { MAX_UNWRITTEN_BYTES })?;
    check_size(&array)?;
    array.values = values(&dataset, array.size() as usize)?;
    Ok(Some(array))
}

pub(super) fn walk(path: &Path, is_matlab: bool, walk: &mut Walk) -> Result<()> {
    let file = open(path)?;
    Walker { file: &file, is_matlab, walk }.group(&file.root(), "", 0)
}

struct Walker<'a, 'b> {
    file: &'a File,
    is_matlab: bool,
    walk: &'a mut Walk<'b>,
}

impl Walker<'_, '_> {
    fn group(&mut self, group: &Group, name: &str, depth: usize) -> Result<()> {
        self.walk.visit(depth)?;
        self.attributes(name, group.attrs());
        let separator = if name.is_empty() {
            ""
        } else if self.is_matlab {
            "."
        } else {
            "/"
        };
        for (member, dataset) in group.iter_datasets().map_err(unread)? {
            let is_field = self.is_matlab && text_of(dataset.attrs(), "MATLAB_class").is_none();
            let element = |number: usize| match is_field {
                true => format!("{name}({number}).{member}"),
                false => format!("{name}{separator}{member}{{{number}}}"),
            };
            self.dataset(&dataset, format!("{name}{separator}{member}"), None, &element, depth + 1)?;
        }
        // MATLAB keeps what cells refer to in groups of its own.
        for (member, inner) in group.iter_groups().map_err(unread)?.filter(|(member, _)| !member.starts_with('#')) {
            self.group(&inner, &format!("{name}{separator}{member}"), depth + 1)?;
        }
        Ok(())
    }

    fn attributes(&mut self, owner: &str, attributes: Attributes) {
        let mut all: Vec<(String, AttrValue)> = attributes.unwrap_or_default().into_iter().collect();
        all.sort_by(|a, b| a.0.cmp(&b.0));
        for (key, value) in all {
            let as_text = || value.as_str()?.to_lowercase().trim_end_matches(['\0', 'h', 'z']).trim().parse().ok();
            let number = value.as_f64().or(value.as_i64().map(|number| number as f64)).or_else(as_text);
            let name = if owner.is_empty() { key } else { format!("{owner}/{key}") };
            let attribute = number.map(|number| Array { name, values: vec![number as f32], ..Array::default() });
            self.walk.contents.attributes.extend(attribute.filter(self.walk.wanted));
        }
    }

    /// `element` names what it refers to, if it is a cell or a field of a struct array.
    fn dataset(
        &mut self,
        dataset: &Dataset,
        name: String,
        cell: Option<(String, Vec<usize>)>,
        element: &dyn Fn(usize) -> String,
        depth: usize,
    ) -> Result<()> {
        self.walk.visit(depth)?;
        let has = |name: &str| dataset.attrs().is_ok_and(|attributes| attributes.contains_key(name));
        if has("MATLAB_empty")
            || text_of(dataset.attrs(), "NAME").is_some_and(|name| name.starts_with("This is a netCDF dimension but"))
            || matches!(text_of(dataset.attrs(), "MATLAB_class").as_deref(), Some("char" | "logical" | "string"))
        {
            return Ok(());
        }
        self.attributes(&name, dataset.attrs());
        let mut array =
            Array { name, shape: shape_of(dataset)?, is_column_major: self.is_matlab, cell, ..Array::default() };
        if self.is_matlab {
            array.shape.reverse();
        }
        // Only MATLAB's references are cells. Those of other writers point at what is listed anyway.
        if !self.is_matlab || !matches!(dataset.dtype(), Ok(DType::ObjectReference)) {
            return add_dataset(self.file, dataset, array, self.walk);
        }
        self.walk.visit(if array.size() > MAX_ARRAYS as u64 { usize::MAX } else { depth })?;
        check_stored(self.file, dataset, &array, 0)?;
        dataset.dereference().map_err(unread)?.iter().zip(1..).try_for_each(|(object, number)| {
            let (name, cell) = (element(number), Some((array.name.clone(), array.shape.clone())));
            match object {
                Object::Group(group) => self.group(group, &name, depth + 1),
                Object::Dataset(inner) => {
                    self.dataset(inner, name.clone(), cell, &|number| format!("{name}{{{number}}}"), depth + 1)
                }
                _ => Ok(()),
            }
        })
    }
}

/// Lists `dataset` as `array`, which has its name and shape, and reads it if it is wanted.
pub(super) fn add_dataset(file: &File, dataset: &Dataset, mut array: Array, walk: &mut Walk) -> Result<()> {
    let has = |name: &str| dataset.attrs().is_ok_and(|attributes| attributes.contains_key(name));
    array.values_are = match (dataset.dtype(), dataset.datatype()) {
        _ if has("scale_factor") || has("add_offset") => Values::Packed,
        (Ok(DType::Compound(parts)), _) if parts.len() == 2 => Values::Complex,
        (Ok(DType::F32 | DType::F64 | DType::I8 | DType::I16 | DType::I32 | DType::I64), _) => Values::Real,
        (Ok(DType::U8 | DType::U16 | DType::U32 | DType::U64), _) => Values::Real,
        (Ok(DType::String | DType::VariableLengthString | DType::Enum(_) | DType::ObjectReference), _) => return Ok(()),
        (_, Ok(Datatype::FloatingPoint { .. })) => Values::OtherFloats,
        (_, Ok(Datatype::VariableLength { .. })) => Values::Ragged,
        _ => Values::Other,
    };
    let stored = check_stored(file, dataset, &array, 0);
    walk.add(array, |count| stored.and_then(|()| values(dataset, count)))
}

/// The library allocates what the shape claims, so that is compared with the file first.
fn check_stored(file: &File, dataset: &Dataset, array: &Array, unwritten_bytes: u64) -> Result<()> {
    let bytes = dataset.element_size().map_err(unread)?;
    let shrinkage = if dataset.filters().is_empty() { 1 } else { MAX_COMPRESSION };
    let (chunk_values, held) = match dataset.layout().map_err(unread)? {
        Layout::Compact { size } => (0, size),
        Layout::Contiguous { address, size } => {
            (0, address.map_or(0, |address| size.min(file.file_size().saturating_sub(address))))
        }
        Layout::Chunked { chunk_shape, .. } => {
            let values = chunk_shape.iter().fold(1u64, |values, length| values.saturating_mul(*length));
            let most = |stored: u64| stored.min(file.file_size()).saturating_mul(shrinkage);
            // One kind of index cannot be listed.
            let held = dataset.chunks().map_or(most(u64::MAX), |chunks| {
                chunks.iter().fold(0u64, |held, chunk| {
                    held.saturating_add(most(chunk.storage_size).min(values.saturating_mul(bytes)))
                })
            });
            (values, held.min(most(u64::MAX)))
        }
        _ => return Err(Error::invalid(format!("{} lies in other files; save it into one", array.describe()))),
    };
    let most = if chunk_values > 0 { held.saturating_mul(MAX_SPARSENESS) } else { held };
    if held == 0 && array.size().saturating_mul(bytes) > unwritten_bytes {
        return Err(Error::invalid(format!("{} was made, but never written; save it again", array.describe())));
    } else if array.size().saturating_mul(bytes) > most.max(unwritten_bytes)
        || chunk_values.saturating_mul(bytes) > held.max(unwritten_bytes)
    {
        return Err(damaged(format_args!("it holds less than {}", array.describe())));
    }
    Ok(())
}

/// The dataset's kind of number, if that is a little-endian float of 32 or 64 bits.
fn plain_float(dataset: &Dataset) -> Option<Number> {
    let bytes = match dataset.dtype().ok()? {
        DType::F32 => 4,
        DType::F64 => 8,
        _ => return None,
    };
    matches!(dataset.datatype(), Ok(Datatype::FloatingPoint { byte_order: DatatypeByteOrder::LittleEndian, .. }))
        .then_some(Number { class: Class::Float, bytes, big_endian: false })
}

fn values(dataset: &Dataset, count: usize) -> Result<Vec<f32>> {
    let rows = dataset.shape().map_err(unread)?.first().copied().unwrap_or(1);
    let chunk_rows =
        dataset.chunk_shape().map_err(unread)?.and_then(|shape| shape.first().copied()).unwrap_or(1).max(1);
    let window = (WINDOW_VALUES / (count as u64 / rows.max(1)).max(1)).max(1).next_multiple_of(chunk_rows);
    if count as u64 > WINDOW_VALUES {
        // The library holds a window as it is stored, as chunks that it has unpacked, and as floats.
        let window_values = (count as f64 * window as f64 / rows as f64).min(count as f64);
        let scratch = window_values * (2 * dataset.element_size().map_err(unread)? + 4) as f64;
        check_memory(
            "reading it",
            4.0 * count as f64 + scratch,
            "save it with smaller chunks along a longer first axis",
        )?;
    }
    let mut values = reserved(count)?;
    let float = plain_float(dataset);
    for start in (0..rows).step_by(window as usize) {
        values.extend(match float {
            // The library is built unoptimised, so its own conversion would take longer than the reading.
            Some(number) => {
                let bytes = dataset.read_raw_rows(start, window).map_err(unread)?;
                number.read::<f32>(&mut bytes.as_slice(), bytes.len() / number.bytes)?
            }
            None => dataset.read_f32_rows(start, window).map_err(unread)?,
        });
    }
    if values.len() == count {
        Ok(values)
    } else {
        Err(damaged("a dataset does not hold as many numbers as it claims"))
    }
}

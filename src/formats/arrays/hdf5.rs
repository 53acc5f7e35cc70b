//! HDF5, and MATLAB's version 7.3 files on top of it.

use std::path::Path;

use hdf5_pure::{DType, Dataset, File, Group, Layout, Object, ReadSeekSource};

use super::{Array, MAX_ARRAYS, MAX_COMPRESSION, Values, Walk, check_size, damaged, old_layouts::WithOldLayouts};
use crate::error::{Error, Result};

/// Values that are read in one go, unless a chunk has more.
const WINDOW_VALUES: u64 = 1 << 22;
/// SOFA files leave variables unwritten that do not apply. That is believed of so many bytes, but not of responses.
const MAX_UNWRITTEN_BYTES: u64 = 1 << 20;

/// The library's errors do not tell these two causes apart.
fn unread(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format!(
        "it is truncated or damaged, or uses soft links or a newer part of HDF5 than is read ({cause}); \
         save the responses alone, in h5py without `libver`"
    ))
}

pub fn open(path: &Path) -> Result<File> {
    let source = ReadSeekSource::new(std::fs::File::open(path).map_err(damaged)?).map_err(damaged)?;
    let file = File::from_source(WithOldLayouts(source)).map_err(damaged)?;
    if file.superblock().eof_address > file.file_size() {
        return Err(damaged("it is shorter than its header says"));
    }
    Ok(file)
}

pub fn text_of(
    attributes: Result<std::collections::HashMap<String, hdf5_pure::AttrValue>, hdf5_pure::Error>,
    name: &str,
) -> Option<String> {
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
        let mut array =
            Array { name, shape: shape_of(dataset)?, is_column_major: self.is_matlab, cell, ..Array::default() };
        if self.is_matlab {
            array.shape.reverse();
        }
        match dataset.dtype().map_err(unread)? {
            DType::ObjectReference if array.size() > MAX_ARRAYS as u64 => return self.walk.visit(usize::MAX),
            DType::ObjectReference => {
                check_stored(self.file, dataset, &array, 0)?;
                return dataset.dereference().map_err(unread)?.iter().zip(1..).try_for_each(|(object, number)| {
                    let (name, cell) = (element(number), Some((array.name.clone(), array.shape.clone())));
                    match object {
                        Object::Group(group) => self.group(group, &name, depth + 1),
                        Object::Dataset(inner) => {
                            self.dataset(inner, name.clone(), cell, &|number| format!("{name}{{{number}}}"), depth + 1)
                        }
                        _ => Ok(()),
                    }
                });
            }
            _ if has("scale_factor") || has("add_offset") => array.values_are = Values::Unsupported,
            DType::Compound(parts) if parts.len() == 2 => array.values_are = Values::Complex,
            DType::F32 | DType::F64 | DType::I8 | DType::I16 | DType::I32 | DType::I64 => {}
            DType::U8 | DType::U16 | DType::U32 | DType::U64 => {}
            DType::String | DType::VariableLengthString | DType::Enum(_) => return Ok(()),
            _ => array.values_are = Values::Unsupported,
        }
        let stored = check_stored(self.file, dataset, &array, 0);
        self.walk.add(array, |count| stored.and_then(|()| values(dataset, count)))
    }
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
    if array.size().max(chunk_values).saturating_mul(bytes) > held.max(unwritten_bytes) {
        return Err(damaged(format_args!("it holds less than {}", array.describe())));
    }
    Ok(())
}

fn values(dataset: &Dataset, count: usize) -> Result<Vec<f32>> {
    let rows = dataset.shape().map_err(unread)?.first().copied().unwrap_or(1);
    let chunk_rows =
        dataset.chunk_shape().map_err(unread)?.and_then(|shape| shape.first().copied()).unwrap_or(1).max(1);
    let window = (WINDOW_VALUES / (count as u64 / rows.max(1)).max(1)).max(1).next_multiple_of(chunk_rows);
    let mut values = Vec::new();
    for start in (0..rows).step_by(window as usize) {
        let part = dataset.read_f32_rows(start, window).map_err(unread)?;
        if values.is_empty() { values = part } else { values.extend(part) }
    }
    if values.len() == count {
        Ok(values)
    } else {
        Err(damaged("a dataset does not hold as many numbers as it claims"))
    }
}

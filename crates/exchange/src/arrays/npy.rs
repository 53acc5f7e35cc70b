//! NumPy's NPY, and NPZ archives of it.
//!
//! The header is read here: npyz allocates the length that it claims, and parses it without a limit on nesting.

use std::{
    io::{self, Read, Seek},
    path::Path,
    sync::LazyLock,
};

use num_complex::Complex64;
use regex_lite::Regex;
use soundzone_signal::{
    error::{Error, Result},
    memory::check_memory,
};

use super::{
    array::{Array, MAX_COMPRESSION, Values, Walk, damaged},
    numbers::{Class, Number},
};

const MAX_HEADER_BYTES: u64 = 1 << 16;

static FIELDS: LazyLock<[Regex; 3]> = LazyLock::new(|| {
    [("descr", r#"['"]([<>|=]?)([a-zA-Z])(\d*)"#), ("fortran_order", "(True|False)"), ("shape", r"\(([\d\s,L]*)\)")]
        .map(|(key, value)| Regex::new(&format!(r#"['"]{key}['"]\s*:\s*{value}"#)).expect("the patterns are fixed"))
});

/// `size` is the most that `reader` can hold. `None` for text.
fn header(reader: &mut dyn Read, size: u64, name: String) -> Result<Option<(Array, Number)>> {
    let mut start = [0; 12];
    reader.read_exact(&mut start[..10]).map_err(damaged)?;
    let start_bytes = match &start[..7] {
        b"\x93NUMPY\x01" => 10,
        b"\x93NUMPY\x02" | b"\x93NUMPY\x03" => reader.read_exact(&mut start[10..]).map(|()| 12).map_err(damaged)?,
        _ => return Err(damaged("it has no NPY header of versions 1 to 3")),
    };
    let header_bytes = u64::from(u32::from_le_bytes([start[8], start[9], start[10], start[11]]));
    let mut header = Vec::new();
    reader.take(header_bytes.min(MAX_HEADER_BYTES)).read_to_end(&mut header).map_err(damaged)?;
    if header.len() as u64 != header_bytes {
        return Err(damaged("its header is not as long as it claims"));
    }
    let header = String::from_utf8_lossy(&header);
    let [descr, Some(order), Some(shape)] = FIELDS.each_ref().map(|field| field.captures(&header)) else {
        return Err(damaged("its header lacks a field"));
    };
    let lengths =
        shape[1].split(',').map(|length| length.trim().trim_end_matches('L')).filter(|length| !length.is_empty());
    let shape = lengths.map(str::parse).collect::<Result<_, _>>().map_err(damaged)?;
    let big_endian = descr.as_ref().is_some_and(|descr| &descr[1] == ">");
    let (class, bytes, values_are) = match descr.as_ref().map(|descr| (&descr[2], descr[3].parse().unwrap_or(0))) {
        Some(("f", bytes @ (4 | 8))) => (Class::Float, bytes, Values::Real),
        Some(("c", bytes @ (8 | 16))) => (Class::Float, bytes, Values::Complex),
        Some(("i", bytes @ (1 | 2 | 4 | 8))) => (Class::Signed, bytes, Values::Real),
        Some(("u", bytes @ (1 | 2 | 4 | 8))) => (Class::Unsigned, bytes, Values::Real),
        // An archive may hold notes beside its responses.
        Some(("U" | "S" | "b", _)) if !name.is_empty() => return Ok(None),
        Some(("f", _)) => (Class::Float, 0, Values::OtherFloats),
        Some(("O", _)) => (Class::Float, 0, Values::Ragged),
        _ => (Class::Float, 0, Values::Other),
    };
    let array = Array { name, shape, is_column_major: &order[1] == "True", values_are, ..Array::default() };
    if array.size().saturating_mul(bytes as u64) > size.saturating_sub(start_bytes + header_bytes) {
        return Err(damaged(format_args!("it holds less than {}", array.describe())));
    }
    Ok(Some((array, Number { class, bytes, big_endian })))
}

/// A file's shape, and its values at full precision, with the last axis running fastest.
pub fn read_complex(path: &Path) -> Result<(Vec<usize>, Vec<Complex64>)> {
    let (file, size) = soundzone_files::open::open_regular(path)?;
    let mut reader = io::BufReader::new(file);
    let read = |reader: &mut dyn Read| {
        let (array, number) = header(reader, size, String::new())?.ok_or_else(|| damaged("it holds no array"))?;
        if !matches!(array.values_are, Values::Real | Values::Complex) {
            return Err(Error::invalid(format!("{} {}", array.describe(), array.values_are.fault())));
        }
        check_memory("reading it", 32.0 * array.size() as f64, "save a part of it")?;
        let (parts, count) = (1 + usize::from(array.values_are == Values::Complex), array.size() as usize);
        let values: Vec<f64> = Number { bytes: number.bytes / parts, ..number }.read(reader, parts * count)?;
        let strides = if count == 0 { Vec::new() } else { array.strides() };
        let at = |index: usize| {
            let axes = array.shape.iter().zip(&strides).rev();
            let (_, place) = axes
                .fold((index, 0), |(rest, place), (length, stride)| (rest / length, place + rest % length * stride));
            Complex64::new(values[parts * place], if parts == 2 { values[2 * place + 1] } else { 0.0 })
        };
        Ok((array.shape.clone(), (0..count).map(at).collect()))
    };
    let foreign =
        || super::Kind::foreign(path).filter(|_| !super::Kind::of(path).is_ok_and(|kind| kind == super::Kind::Npy));
    read(&mut reader).map_err(|error: Error| foreign().unwrap_or_else(|| error.in_file(path)))
}

pub fn walk(reader: &mut dyn Read, size: u64, name: String, walk: &mut Walk) -> Result<()> {
    let Some((array, number)) = header(reader, size, name)? else { return Ok(()) };
    walk.add(array, |count| {
        let values = number.read(reader, count)?;
        // An archive's checksum is compared at the entry's end.
        io::copy(&mut reader.take(MAX_HEADER_BYTES), &mut io::sink()).map(|_| values).map_err(damaged)
    })
}

pub fn walk_archive(file: impl Read + Seek, size: u64, arrays: &mut Walk) -> Result<()> {
    let mut archive = zip::ZipArchive::new(file).map_err(damaged)?;
    for index in 0..archive.len() {
        arrays.visit(0)?;
        let mut entry = archive.by_index(index).map_err(damaged)?;
        let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
        if let Some(name) = name.strip_suffix(".npy").filter(|name| !name.is_empty()) {
            let shrinkage = if entry.compression() == zip::CompressionMethod::Stored { 1 } else { MAX_COMPRESSION };
            let most = entry.size().min(entry.compressed_size().min(size).saturating_mul(shrinkage));
            walk(&mut entry, most, name.into(), arrays)?;
        }
    }
    Ok(())
}

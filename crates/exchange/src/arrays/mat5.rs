//! MATLAB's level 5 files, which `save` writes as -v6 and, compressed, as -v7.
//!
//! Written here since matfile skips structs and cells without a word.

use std::io::{self, Read, Seek, SeekFrom, Take};

use flate2::read::ZlibDecoder;
use soundzone_signal::error::Result;

use super::{
    array::{Array, MAX_AXES, MAX_COMPRESSION, Values, Walk, damaged},
    numbers::{Class, Number},
};

const HEADER_BYTES: u64 = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const CELL: u32 = 1;
const STRUCT: u32 = 2;
const NUMERIC: std::ops::RangeInclusive<u32> = 6..=15;
const COMPLEX_FLAG: u32 = 0x800;
const LOGICAL_FLAG: u32 = 0x200;
/// Of a name, or of all of a struct's field names.
const MAX_NAME_BYTES: u64 = 1 << 20;

/// What is left of an element.
type Body<'a> = Take<&'a mut dyn Read>;

/// Where an array lies in its variable.
#[derive(Default)]
struct Place {
    name: Option<String>,
    cell: Option<(String, Vec<usize>)>,
    depth: usize,
}

struct Parser<'a, 'b> {
    big_endian: bool,
    walk: &'a mut Walk<'b>,
    /// Whether values were read from the variable at hand.
    has_read: bool,
}

pub fn walk(mut file: impl Read + Seek, size: u64, walk: &mut Walk) -> Result<()> {
    let mut header = [0; HEADER_BYTES as usize];
    file.read_exact(&mut header).map_err(damaged)?;
    let mut parser = Parser { big_endian: header.ends_with(b"MI"), walk, has_read: false };
    let mut position = HEADER_BYTES;
    while position < size {
        file.seek(SeekFrom::Start(position)).map_err(damaged)?;
        let [kind, bytes] = [parser.word(&mut file)?, parser.word(&mut file)?];
        position += 8 + u64::from(bytes);
        if position > size {
            return Err(damaged("a variable runs past the file's end"));
        }
        parser.walk.visit(0)?;
        let mut body = (&mut file as &mut dyn Read).take(bytes.into());
        match kind {
            MATRIX => parser.matrix(&mut body, Place::default())?,
            COMPRESSED => parser.compressed(body)?,
            _ => return Err(damaged(format_args!("a variable is of the unknown type {kind}"))),
        }
    }
    Ok(())
}

impl Parser<'_, '_> {
    fn decode(&self, bytes: [u8; 4]) -> u32 {
        if self.big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) }
    }

    fn word(&self, reader: &mut dyn Read) -> Result<u32> {
        let mut bytes = [0; 4];
        reader.read_exact(&mut bytes).map(|()| self.decode(bytes)).map_err(damaged)
    }

    fn compressed(&mut self, body: Body) -> Result<()> {
        let (most, mut inflated) = (body.limit() * MAX_COMPRESSION, ZlibDecoder::new(body));
        let [kind, bytes] = [self.word(&mut inflated)?, self.word(&mut inflated)?];
        if kind != MATRIX || u64::from(bytes) > most {
            return Err(damaged("a compressed variable holds less than it claims"));
        }
        self.has_read = false;
        self.matrix(&mut (&mut inflated as &mut dyn Read).take(bytes.into()), Place::default())?;
        // The checksum comes last.
        if self.has_read { io::copy(&mut inflated, &mut io::sink()).map(drop).map_err(damaged) } else { Ok(()) }
    }

    /// An element's type, its length, and the padding after it. Up to four bytes may share the tag's eight.
    fn tag(&self, body: &mut Body) -> Result<(u32, u64, u64)> {
        let first = self.word(body)?;
        let (kind, bytes, unit) =
            if first >> 16 == 0 { (first, self.word(body)?, 8) } else { (first & 0xFFFF, first >> 16, 4) };
        let bytes = u64::from(bytes);
        if bytes > body.limit() {
            return Err(damaged("a part of a variable is longer than the variable"));
        }
        Ok((kind, bytes, bytes.next_multiple_of(unit) - bytes))
    }

    fn bytes(&self, body: &mut Body, most: u64) -> Result<Vec<u8>> {
        let (_, length, padding) = self.tag(body)?;
        let mut bytes = Vec::new();
        body.take(length.min(most) + padding).read_to_end(&mut bytes).map_err(damaged)?;
        if length > most || (bytes.len() as u64) < length {
            return Err(damaged("a variable's name or shape is of the wrong length"));
        }
        bytes.truncate(length as usize);
        Ok(bytes)
    }

    fn words(&self, body: &mut Body) -> Result<Vec<u32>> {
        Ok(self.bytes(body, 4 * MAX_AXES as u64)?.as_chunks().0.iter().map(|bytes| self.decode(*bytes)).collect())
    }

    fn matrix(&mut self, body: &mut Body, place: Place) -> Result<()> {
        // An empty cell has no content at all.
        let flags = if body.limit() == 0 { 0 } else { self.words(body)?.first().copied().unwrap_or(0) };
        let class = flags & 0xFF;
        if !(class == CELL || class == STRUCT || NUMERIC.contains(&class)) || flags & LOGICAL_FLAG != 0 {
            return Ok(());
        }
        let shape: Vec<usize> = self.words(body)?.into_iter().map(|length| length as usize).collect();
        let own_name = text(&self.bytes(body, MAX_NAME_BYTES)?);
        let name = place.name.unwrap_or(own_name);
        let values_are = if flags & COMPLEX_FLAG == 0 { Values::Real } else { Values::Complex };
        let array = Array { name, shape, is_column_major: true, values_are, cell: place.cell, values: Vec::new() };
        let (count, depth) = (array.size(), place.depth + 1);
        match class {
            // MATLAB keeps its objects' data in a variable without a name.
            _ if array.name.is_empty() || count == 0 => Ok(()),
            CELL => (1..=count).try_for_each(|number| {
                let cell = Some((array.name.clone(), array.shape.clone()));
                self.member(body, Place { name: Some(format!("{}{{{number}}}", array.name)), cell, depth })
            }),
            STRUCT => {
                let length = self.words(body)?.first().map_or(1, |length| *length as usize).max(1);
                let fields: Vec<String> = self.bytes(body, MAX_NAME_BYTES)?.chunks(length).map(text).collect();
                let numbers = (1..=count).take_while(|_| !fields.is_empty());
                numbers.flat_map(|number| fields.iter().map(move |field| (number, field))).try_for_each(
                    |(number, field)| {
                        let name = if count == 1 {
                            format!("{}.{field}", array.name)
                        } else {
                            format!("{}({number}).{field}", array.name)
                        };
                        self.member(body, Place { name: Some(name), cell: None, depth })
                    },
                )
            }
            _ => self.numeric(body, array),
        }
    }

    fn member(&mut self, body: &mut Body, place: Place) -> Result<()> {
        self.walk.visit(place.depth)?;
        let (kind, bytes, padding) = self.tag(body)?;
        if kind != MATRIX {
            return Err(damaged("a cell or a struct holds something that is no array"));
        }
        let end = body.limit().saturating_sub(bytes + padding);
        self.matrix(&mut (body as &mut dyn Read).take(bytes), place)?;
        let rest = body.limit() - end;
        io::copy(&mut body.take(rest), &mut io::sink()).map(drop).map_err(damaged)
    }

    /// Whatever its class, it may be stored in any type that holds its values.
    fn numeric(&mut self, body: &mut Body, array: Array) -> Result<()> {
        let (kind, length, _) = self.tag(body)?;
        let (class, bytes) = match kind {
            1 | 3 | 5 => (Class::Signed, 1 << (kind / 2)),
            2 | 4 | 6 => (Class::Unsigned, 1 << (kind / 2 - 1)),
            7 => (Class::Float, 4),
            9 => (Class::Float, 8),
            12 => (Class::Signed, 8),
            13 => (Class::Unsigned, 8),
            _ => return Err(damaged(format_args!("{} has numbers of the unknown type {kind}", array.describe()))),
        };
        if array.size().saturating_mul(bytes as u64) != length {
            return Err(damaged(format_args!("{} does not hold as many numbers as it claims", array.describe())));
        }
        self.walk.add(array, |count| {
            self.has_read = true;
            Number { class, bytes, big_endian: self.big_endian }.read(body, count)
        })
    }
}

/// Names end at a zero. MATLAB's have at most 63 letters.
fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes.split(|byte| *byte == 0).next().unwrap_or(&[])).chars().take(255).collect()
}

//! TOML files that people write: their encodings, and errors that give the line.

use std::{
    collections::BTreeMap,
    fmt,
    io::Read,
    marker::PhantomData,
    ops::{Range, RangeInclusive},
    path::{Path, PathBuf},
};

use serde::{
    Deserialize, Deserializer,
    de::{DeserializeOwned, IgnoredAny, MapAccess, Visitor, value::MapAccessDeserializer},
};
use toml::Spanned;

use super::{
    foreign::{self, Wanted},
    habits, inputs, keys,
};
use crate::{
    error::{Error, Result},
    limits::MAX_TEXT_BYTES,
};

/// The newest `format` of rooms and presets that this program reads.
pub const FORMAT: i64 = 1;

/// Reads `T` from a table alone. serde would also fill it from a list, and drop what is left over.
pub struct Table<T>(pub T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Table<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct OnlyTables<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for OnlyTables<T> {
            type Value = T;

            fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str("a table, as in { key = value }")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }
        }
        deserializer.deserialize_map(OnlyTables(PhantomData)).map(Self)
    }
}

/// The kinds of TOML file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Room,
    Preset,
    ListeningTest,
}

/// Each with the table that only it has, and what it is called.
const KINDS: [(Kind, &str, &str); 3] = [
    (Kind::Preset, "programs", "a preset"),
    (Kind::ListeningTest, "conditions", "a listening test"),
    (Kind::Room, "loudspeakers", "a room"),
];

pub struct Document {
    path: PathBuf,
    text: String,
}

impl Document {
    pub fn new(path: &Path, text: &str) -> Self {
        Self { path: path.into(), text: text.into() }
    }

    pub fn read(path: &Path) -> Result<Self> {
        let (mut file, size) = super::open_regular(path)?;
        let refuse = |error: Error| foreign::refusal(path, Wanted::Toml).unwrap_or_else(|| error.in_file(path));
        if size > MAX_TEXT_BYTES {
            let message =
                format!("it is over {} MiB, so no room, preset or test; name a TOML file", MAX_TEXT_BYTES >> 20);
            return Err(refuse(Error::too_large(message)));
        }
        let mut bytes = Vec::new();
        file.read_to_end(&mut bytes).map_err(|cause| Error::io("read", path, &cause))?;
        Ok(Self { path: path.into(), text: decode(&bytes).map_err(refuse)? })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Resolves a path written in this file, also one written on Windows. No output of the command may replace it.
    pub fn resolve(&self, written: &Spanned<String>) -> Result<PathBuf> {
        let (folder, text) = (self.path.parent().unwrap_or(Path::new("")), written.get_ref());
        let path = Some(folder.join(text)).filter(|path| path.exists());
        let path = path.unwrap_or_else(|| folder.join(text.replace('\\', "/")));
        if path.exists() {
            inputs::note(&path);
            return Ok(path);
        }
        let (span, line) = (written.span(), self.line_text(&written.span()));
        let start = self.text[..span.start].rfind('\n').map_or(0, |end| end + 1);
        let advice = habits::explain_path(line, span.start - start..span.end - start, text);
        let has_drive = matches!(text.as_bytes(), [letter, b':', b'/' | b'\\', ..] if letter.is_ascii_alphabetic());
        match advice {
            Some(advice) => Err(self.error(written, format!("there is no such file or folder: {advice}"))),
            None if has_drive && cfg!(not(windows)) => Err(self.error(
                written,
                format!(
                    "{text:?} is a path on a Windows drive; copy what it names here, and give its path from this file"
                ),
            )),
            None => Ok(path),
        }
    }

    /// By the tables that it has.
    pub fn kind(&self) -> Result<Option<Kind>> {
        let tables: BTreeMap<String, IgnoredAny> = self.parse()?;
        Ok(KINDS.iter().find(|(_, table, _)| tables.contains_key(*table)).map(|(kind, ..)| *kind))
    }

    /// Comes before any other check, since a newer format or another kind of file explains every other fault.
    pub fn check_format(&self, wanted: Kind) -> Result<()> {
        self.check_version()?;
        let tables: BTreeMap<String, IgnoredAny> = self.parse()?;
        let (own, others): (Vec<_>, Vec<_>) = KINDS.into_iter().partition(|(kind, ..)| *kind == wanted);
        let (_, own_table, name) = own[0];
        match others.iter().find(|(_, table, _)| tables.contains_key(*table) && !tables.contains_key(own_table)) {
            Some((.., other)) => {
                Err(Error::invalid(format!("it is {other}; name {name}, which has [[{own_table}]]"))
                    .in_file(&self.path))
            }
            None => Ok(()),
        }
    }

    fn check_version(&self) -> Result<()> {
        #[derive(Deserialize)]
        struct Head {
            format: Option<Spanned<i64>>,
        }
        let Some(format) = self.parse::<Head>()?.format else {
            let index = self.text.lines().position(|line| keys::sets(line, "format"));
            let message = index
                .and_then(|index| Some(format!("line {}: {}", index + 1, keys::belongs_at_the_top(&self.text, index)?)))
                .unwrap_or_else(|| format!("the key `format` is missing; start the file with `format = {FORMAT}`"));
            return Err(Error::invalid(message).in_file(&self.path));
        };
        match *format.get_ref() {
            1..=FORMAT => Ok(()),
            ..1 => Err(self.error(&format, format!("formats count from 1; write `format = {FORMAT}`"))),
            newer => Err(self.error(
                &format,
                format!("format {newer} is newer than this program, which reads format {FORMAT}; update soundzone"),
            )),
        }
    }

    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        toml::from_str(&self.text).map_err(|cause| {
            if let Some(refusal) = foreign::refusal(&self.path, Wanted::Toml).filter(|_| !self.text.is_empty()) {
                return refusal;
            }
            let (span, message) = (cause.span().unwrap_or(0..0), in_plain_words(cause.message().trim_end()));
            let line = self.line_text(&span);
            let explained = keys::explain::<T>(&self.text, self.line(&span) - 1, &message)
                .or_else(|| habits::explain_syntax(line))
                .or_else(|| habits::explain_value(line, &message));
            let message = explained.unwrap_or_else(|| {
                format!("{message}; correct `{}`", line.trim().chars().take(80).collect::<String>())
            });
            let printable: String = message.chars().filter(|letter| !letter.is_control()).collect();
            Error::invalid(printable).at(format_args!("line {}", self.line(&span))).in_file(&self.path)
        })
    }

    pub fn error<T>(&self, value: &Spanned<T>, message: impl Into<String>) -> Error {
        self.place(&value.span(), Error::invalid(message))
    }

    /// Gives a failed check the line of the value that it was about.
    pub fn at<T, U>(&self, value: &Spanned<T>, result: Result<U>) -> Result<U> {
        result.map_err(|error| self.place(&value.span(), error))
    }

    /// The number, if it lies in `range`. NaN lies in none.
    pub fn number(&self, key: &str, value: &Spanned<f64>, range: RangeInclusive<f64>) -> Result<f64> {
        let number = *value.get_ref();
        if range.contains(&number) {
            return Ok(number);
        }
        let (low, high) = range.into_inner();
        Err(self.error(value, format!("`{key}` is {number:?}; give a value from {low} to {high}")))
    }

    /// Like [`Self::number`], for a key that may be left out.
    pub fn number_or(
        &self,
        key: &str,
        value: &Option<Spanned<f64>>,
        default: f64,
        range: RangeInclusive<f64>,
    ) -> Result<f64> {
        value.as_ref().map_or(Ok(default), |value| self.number(key, value, range))
    }

    /// Like [`Self::number`], for a key that has no default.
    pub fn optional_number(
        &self,
        key: &str,
        value: &Option<Spanned<f64>>,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>> {
        value.as_ref().map(|value| self.number(key, value, range)).transpose()
    }

    /// A `band_hz`, which must start below `highest_hz`.
    pub fn band(&self, written: &Spanned<Vec<f64>>, highest_hz: f64) -> Result<[f64; 2]> {
        match written.get_ref()[..] {
            [low, high] if 0.0 <= low && low < high.min(highest_hz) && high.is_finite() => Ok([low, high]),
            _ => Err(self.error(
                written,
                format!("`band_hz` is no band; give [low, high], with low from 0 to below both high and {highest_hz}"),
            )),
        }
    }

    fn place(&self, span: &Range<usize>, error: Error) -> Error {
        // An error within another file has nothing to do with how this line is typed.
        let habit = habits::explain_value(self.line_text(span), &error.to_string()).filter(|_| error.file.is_none());
        habit.map_or(error, Error::invalid).at(format_args!("line {}", self.line(span))).in_file(&self.path)
    }

    fn line(&self, span: &Range<usize>) -> usize {
        1 + self.text.bytes().take(span.start).filter(|byte| *byte == b'\n').count()
    }

    fn line_text(&self, span: &Range<usize>) -> &str {
        self.text.lines().nth(self.line(span) - 1).unwrap_or("")
    }
}

/// Replaces the Rust types in serde's messages.
fn in_plain_words(message: &str) -> String {
    let whole = "a whole number that is not negative";
    [("usize", whole), ("u32", whole), ("i64", "a whole number"), ("f64", "a number"), ("a sequence", "a list")]
        .iter()
        .fold(message.to_owned(), |text, (rust, plain)| {
            text.replace(&format!("expected {rust}"), &format!("expected {plain}"))
        })
}

/// UTF-8, or what a byte-order mark declares. A legacy code page cannot be told from another.
fn decode(bytes: &[u8]) -> Result<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = rest.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| odd.is_empty())
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8(rest.into()).ok(),
    };
    text.filter(|text| !text.contains('\0'))
        .ok_or_else(|| Error::invalid("it is not UTF-8 text; name a TOML file, saved as UTF-8"))
}

//! Which files are read, in which order, and what their names say.

use std::{
    collections::BTreeMap,
    path::{Path, PathBuf},
    str::FromStr,
};

use regex_lite::Regex;

use crate::{
    error::{Error, Result},
    formats::arrays::Kind,
    progress::Progress,
};

const ENDINGS: [&str; 5] = ["wav", "mat", "npy", "npz", "sofa"];
const FIELDS: [&str; 2] = ["loudspeaker", "microphone"];
/// Names such as `ir_L10_M2.wav` need no pattern.
const USUAL_PAIR: &str = r"(?i)(?:^|[^a-z])L(?P<loudspeaker>\d+)[_-]?M(?P<microphone>\d+)\.\w+$";

/// Such as `ir_L{loudspeaker}_M{microphone}.wav`, where `*` stands for anything.
#[derive(Clone)]
pub struct Pattern(Regex);

impl FromStr for Pattern {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut regex = regex_lite::escape(text).replace(r"\*", ".*?");
        // A field takes a run of digits whole, also before a `*`.
        for field in FIELDS {
            regex = regex.replace(&format!(r"\{{{field}\}}"), &format!(r"(?P<{field}>\d+|.*?\D\d*)"));
        }
        let regex = Regex::new(&format!("(?is)^{regex}$")).ok().filter(|regex| regex.captures_len() > 1);
        regex.map(Self).ok_or_else(|| "a pattern has {loudspeaker}, {microphone} or both, once each, as in ir_L{loudspeaker}_M{microphone}.wav".into())
    }
}

/// What the files' names give, in order. The files run through the microphones for each loudspeaker.
pub struct Pairs {
    pub loudspeakers: Option<Vec<String>>,
    pub microphones: Option<usize>,
}

/// Orders runs of digits by their value.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Natural(Vec<(usize, String)>);

impl Natural {
    fn of(text: &str) -> Self {
        let letters: Vec<char> = text.chars().collect();
        let part = |run: &[char]| {
            let digits = run.iter().skip_while(|digit| **digit == '0').collect::<String>();
            if run[0].is_ascii_digit() { (digits.len(), digits) } else { (usize::MAX, run.iter().collect()) }
        };
        Self(letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(part).collect())
    }
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// A folder stands for its files in numeric order. All must be of one kind.
pub fn gather(given: &[PathBuf], pattern: Option<&Pattern>, progress: &Progress) -> Result<(Vec<PathBuf>, Kind)> {
    let mut paths = Vec::new();
    for path in given {
        if !path.is_dir() {
            paths.push(path.clone());
            continue;
        }
        let is_data = |path: &PathBuf| match pattern {
            _ if name_of(path).starts_with('.') => false,
            Some(pattern) => pattern.0.is_match(&name_of(path)),
            None => path.extension().is_some_and(|own| ENDINGS.iter().any(|ending| own.eq_ignore_ascii_case(ending))),
        };
        let entries =
            path.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>, _>>());
        let mut inside: Vec<PathBuf> =
            entries.map_err(|cause| Error::io("read", path, &cause))?.into_iter().filter(is_data).collect();
        if inside.is_empty() {
            return Err(Error::invalid("it holds no file to import; check the folder, and any --pattern").in_file(path));
        }
        inside.sort_by_cached_key(|path| Natural::of(&name_of(path)));
        paths.extend(inside);
    }
    let kind = Kind::of(&paths[0])?;
    for path in &paths {
        progress.check()?;
        if (Kind::of(path)? == Kind::Wav) != (kind == Kind::Wav) {
            return Err(Error::invalid(format!(
                "it is of another kind than {}; import files of one kind",
                paths[0].display()
            ))
            .in_file(path));
        }
    }
    Ok((paths, kind))
}

/// Puts `paths` in the order that their names give, if they follow a pattern.
pub fn pairs(
    paths: &mut Vec<PathBuf>,
    pattern: Option<&Pattern>,
    kind: Kind,
    progress: &Progress,
) -> Result<Option<Pairs>> {
    let usual = Regex::new(USUAL_PAIR)
        .ok()
        .filter(|usual| paths.len() > 1 && paths.iter().all(|path| usual.is_match(&name_of(path))));
    let Some(regex) = pattern.map(|pattern| &pattern.0).or(usual.as_ref()) else {
        mind_the_shells_order(paths, kind, progress);
        return Ok(None);
    };
    let (mut grid, mut labels) = (BTreeMap::new(), [BTreeMap::new(), BTreeMap::new()]);
    for path in paths.iter() {
        let name = name_of(path);
        let found = regex
            .captures(&name)
            .ok_or_else(|| Error::invalid("its name does not fit --pattern; correct one of them").in_file(path))?;
        let texts = FIELDS.map(|field| found.name(field).map_or("", |text| text.as_str()));
        if let Some(other) = grid.insert(texts.map(Natural::of), path.clone()) {
            let message = format!("it names the same loudspeaker and microphone as {}; leave one out", other.display());
            return Err(Error::invalid(message).in_file(path));
        }
        labels.iter_mut().zip(texts).for_each(|(labels, text)| drop(labels.insert(Natural::of(text), text.to_owned())));
    }
    let [loudspeakers, microphones] = labels.map(|labels| labels.into_values().collect::<Vec<String>>());
    let mut every =
        loudspeakers.iter().flat_map(|loudspeaker| microphones.iter().map(move |microphone| [loudspeaker, microphone]));
    if let Some([loudspeaker, microphone]) = every.find(|pair| !grid.contains_key(&pair.map(|text| Natural::of(text))))
    {
        let message = format!(
            "among the files like it, none is for loudspeaker {loudspeaker} and microphone {microphone}; add it, or leave out the others of either"
        );
        return Err(Error::invalid(message).in_file(&paths[0]));
    }
    *paths = grid.into_values().collect();
    let has = |field: &str| regex.capture_names().any(|name| name == Some(field));
    Ok(Some(Pairs {
        loudspeakers: has(FIELDS[0]).then_some(loudspeakers),
        microphones: has(FIELDS[1]).then_some(microphones.len()),
    }))
}

/// A shell puts `ir_10` before `ir_2`. WAV files keep the order given all the same.
fn mind_the_shells_order(paths: &mut [PathBuf], kind: Kind, progress: &Progress) {
    let natural = |path: &PathBuf| Natural::of(&path.to_string_lossy());
    let shapes: Vec<String> =
        paths.iter().map(|path| path.to_string_lossy().replace(|letter: char| letter.is_ascii_digit(), "")).collect();
    // Some locales skip punctuation, so only what every shell does is looked for: a longer number before a shorter one.
    let is_shuffled = shapes.iter().all(|shape| *shape == shapes[0])
        && !paths.is_sorted_by_key(natural)
        && paths
            .windows(2)
            .filter(|pair| natural(&pair[0]) > natural(&pair[1]))
            .all(|pair| name_of(&pair[0]).len() > name_of(&pair[1]).len());
    match (is_shuffled, kind) {
        (false, _) => {}
        (true, Kind::Wav) => progress
            .warn("the files are taken in the order given, which is not numeric; name their folder for that".into()),
        (true, _) => {
            paths.sort_by_cached_key(natural);
            progress.warn("the files are taken in numeric order, not in the shell's".into());
        }
    }
}

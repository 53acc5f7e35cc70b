//! Files whose names say which loudspeaker and which microphone they are for.

use std::{collections::BTreeMap, path::PathBuf, str::FromStr};

use regex_lite::Regex;
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use super::{
    natural::{Natural, name_of},
    words::{self, Content},
};

const FIELDS: [&str; 2] = ["loudspeaker", "microphone"];
/// Names such as `ir_L10_M2.wav` are pairs even where only one of their numbers varies.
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

impl Pattern {
    pub fn fits(&self, name: &str) -> bool {
        self.0.is_match(name)
    }

    fn labels(&self, paths: &[PathBuf]) -> Result<Vec<[String; 2]>> {
        let labels = |path: &PathBuf| {
            let name = name_of(path);
            let misfit = || Error::invalid("its name does not fit --pattern; correct one of them").in_file(path);
            let found = self.0.captures(&name).ok_or_else(misfit)?;
            Ok(FIELDS.map(|field| found.name(field).map_or("", |text| text.as_str()).to_owned()))
        };
        paths.iter().map(labels).collect()
    }
}

/// What the files' names give, in order. The files run through the microphones for each loudspeaker.
pub struct Pairs {
    pub loudspeakers: Option<Vec<String>>,
    pub microphones: Option<usize>,
}

/// Puts `paths` in the order that their names give, if they follow the `pattern` or use the usual words.
pub fn pairs(
    paths: &mut Vec<PathBuf>,
    pattern: Option<&Pattern>,
    content: Content,
    progress: &Progress,
) -> Result<Option<Pairs>> {
    if let Some(pattern) = pattern {
        let [has_loudspeakers, has_microphones] =
            FIELDS.map(|field| pattern.0.capture_names().any(|name| name == Some(field)));
        let (loudspeakers, microphones) = arrange(pattern.labels(paths)?, paths)?;
        return Ok(Some(Pairs {
            loudspeakers: has_loudspeakers.then_some(loudspeakers),
            microphones: has_microphones.then_some(microphones),
        }));
    }
    let usual = || Pattern(Regex::new(USUAL_PAIR).ok()?).labels(paths).ok().filter(|_| paths.len() > 1);
    let Some(labels) = words::labels(paths, content, progress)?.or_else(usual) else { return Ok(None) };
    let (loudspeakers, microphones) = arrange(labels, paths)?;
    Ok(Some(Pairs { loudspeakers: Some(loudspeakers), microphones: Some(microphones) }))
}

/// Sorts `paths` by each one's loudspeaker and microphone. Gives the loudspeakers, and the number of microphones.
fn arrange(labels: Vec<[String; 2]>, paths: &mut Vec<PathBuf>) -> Result<(Vec<String>, usize)> {
    let (mut grid, mut known) = (BTreeMap::new(), [BTreeMap::new(), BTreeMap::new()]);
    for (path, texts) in paths.iter().zip(labels) {
        if let Some(other) = grid.insert(texts.each_ref().map(|text| Natural::of(text)), path.clone()) {
            let message = format!("it names the same loudspeaker and microphone as {}; leave one out", other.display());
            return Err(Error::invalid(message).in_file(path));
        }
        known.iter_mut().zip(texts).for_each(|(known, text)| drop(known.insert(Natural::of(&text), text)));
    }
    let [loudspeakers, microphones] = known.map(|known| known.into_values().collect::<Vec<String>>());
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
    Ok((loudspeakers, microphones.len()))
}

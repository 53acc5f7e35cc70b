//! Finds the loudspeaker and the microphone in names such as `mic3_speaker12.wav`, `SL_pos2.wav` or `src1/rec4.npy`.
//!
//! A name is cut into words and numbers. A number's role comes from the word beside it, and what is left of the name
//! is its *rest*.

use std::{
    collections::{BTreeSet, HashMap},
    ops::Range,
    path::{Path, PathBuf},
};

use soundzone_signal::{
    channel_mask::positions_of,
    error::{Error, Result},
    progress::Progress,
};

use super::natural::{Natural, name_of};

const LOUDSPEAKER_WORDS: &[&str] = &[
    "l",
    "ls",
    "lsp",
    "lspk",
    "s",
    "sp",
    "spk",
    "spkr",
    "speaker",
    "loudspeaker",
    "src",
    "source",
    "o",
    "out",
    "output",
    "tx",
    "e",
    "emitter",
    "drv",
    "driver",
    "transducer",
    "woofer",
    "sub",
    "lautsprecher",
    "quelle",
    "hp",
];
const MICROPHONE_WORDS: &[&str] = &[
    "m",
    "mic",
    "mik",
    "mike",
    "micro",
    "microphone",
    "mikrofon",
    "r",
    "rec",
    "rcv",
    "recv",
    "receiver",
    "rx",
    "i",
    "in",
    "input",
    "sensor",
    "probe",
    "listener",
    "ear",
    "zone",
    "seat",
];
/// These go with the word before them, as in `mic_pos3`. Alone, they count where the microphone stood.
const PLACE_WORDS: &[&str] = &["p", "pos", "position", "point", "pt", "loc", "location", "mp"];
/// These too go with the word before them. Alone, they count whichever of the two no other number does.
const COUNTING_WORDS: &[&str] = &["c", "ch", "chan", "channel", "no", "nr", "num", "number", "id", "idx", "index"];
/// A number after one of these counts neither loudspeakers nor microphones.
const REPEAT_WORDS: &[&str] = &["take", "rep", "repeat", "run", "trial", "try", "v", "version", "copy"];

/// These tell loudspeakers apart, as in `front_left` or `L_woofer`.
const PART_WORDS: &[&str] = &[
    "front", "rear", "back", "side", "top", "left", "right", "upper", "lower", "low", "mid", "high", "woofer",
    "tweeter", "door", "dash", "surround", "height", "wide", "l", "r",
];

/// What one file holds, as far as that is known before they are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Content {
    OneResponse,
    /// Such as a WAV file with a channel for each microphone.
    OneLoudspeaker,
    /// Its own axes or positions say which loudspeakers.
    Described,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Loudspeaker,
    Microphone,
    Place,
    Repeat,
    Unknown,
}

/// Where the words and the numbers of `text` lie. A capital after a small letter starts a word.
pub fn pieces(text: &str) -> Vec<Range<usize>> {
    let (mut pieces, mut last): (Vec<Range<usize>>, _) = (Vec::new(), ' ');
    for (at, letter) in text.char_indices() {
        let goes_on = last.is_alphanumeric()
            && last.is_ascii_digit() == letter.is_ascii_digit()
            && !(last.is_lowercase() && letter.is_uppercase());
        match pieces.last_mut() {
            _ if !letter.is_alphanumeric() => {}
            Some(piece) if goes_on => piece.end += letter.len_utf8(),
            _ => pieces.push(at..at + letter.len_utf8()),
        }
        last = letter;
    }
    pieces
}

fn role(word: &str) -> Role {
    let word = word.to_lowercase();
    let roles = [
        (LOUDSPEAKER_WORDS, Role::Loudspeaker),
        (MICROPHONE_WORDS, Role::Microphone),
        (PLACE_WORDS, Role::Place),
        (REPEAT_WORDS, Role::Repeat),
    ];
    roles.iter().find(|(words, _)| words.contains(&word.as_str())).map_or(Role::Unknown, |(_, role)| *role)
}

/// A number in a name.
struct Field {
    /// Its role, its word, and how many such came before it. That finds the same field in the other names.
    key: (Role, String, usize),
    /// Where the number lies, together with its words.
    span: Range<usize>,
    digits: Range<usize>,
}

struct Name {
    text: String,
    fields: Vec<Field>,
}

impl Name {
    fn new(text: String) -> Self {
        let (pieces, mut fields) = (pieces(&text), Vec::<Field>::new());
        let is_number = |index: usize| text.as_bytes()[pieces[index].start].is_ascii_digit();
        let word_before = |index: usize| index.checked_sub(1).filter(|before| !is_number(*before));
        let word = |index: usize| text[pieces[index].clone()].to_lowercase();
        let numbers = || (0..pieces.len()).filter(|index| is_number(*index));
        let word_after = |index: usize| Some(index + 1).filter(|after| *after < pieces.len() && !is_number(*after));
        let known = |words: &dyn Fn(usize) -> Option<usize>| {
            numbers().filter_map(words).filter(|own| role(&word(*own)) != Role::Unknown).count()
        };
        // In `1spk_2mic`, each number comes before its word.
        let words_follow = known(&word_after) > known(&word_before).max(1);
        for index in numbers() {
            let is_filler =
                |own: &usize| role(&word(*own)) == Role::Place || COUNTING_WORDS.contains(&word(*own).as_str());
            // Single letters are left out, since they are also loudspeakers' names, as in `L_pos1`.
            let is_subject =
                |own: &usize| word(*own).len() > 2 && !matches!(role(&word(*own)), Role::Unknown | Role::Place);
            let first =
                word_before(index).filter(is_filler).and_then(word_before).filter(is_subject).or(word_before(index));
            let first = if words_follow { word_after(index) } else { first };
            let own = first.map_or(String::new(), word);
            let earlier = fields.iter().filter(|field| field.key.1 == own).count();
            let span = pieces[first.unwrap_or(index).min(index)].start..pieces[first.unwrap_or(index).max(index)].end;
            fields.push(Field { key: (role(&own), own, earlier), span, digits: pieces[index].clone() });
        }
        Self { text, fields }
    }

    fn field(&self, key: &(Role, String, usize)) -> Option<&Field> {
        self.fields.iter().find(|field| field.key == *key)
    }
}

/// One text for each file.
struct Column(Vec<String>);

impl Column {
    fn distinct(&self) -> usize {
        self.0.iter().map(|text| Natural::of(text)).collect::<BTreeSet<Natural>>().len()
    }

    /// Whether it has several values, of which some come again: it counts along one side of a grid.
    fn is_axis(&self) -> bool {
        (2..self.0.len()).contains(&self.distinct())
    }

    fn joined(&self, other: &Self) -> Self {
        Self(self.0.iter().zip(&other.0).map(|(a, b)| format!("{a}_{b}").trim_matches('_').into()).collect())
    }
}

/// Each text without the words that all of them start or end with.
pub fn without_common_ends(texts: &[String]) -> Vec<String> {
    let split = |text: &String| -> Vec<String> {
        text.split(|letter: char| !letter.is_alphanumeric()).filter(|word| !word.is_empty()).map(String::from).collect()
    };
    let mut words: Vec<Vec<String>> = texts.iter().map(split).collect();
    for _ in 0..2 {
        let is_common = |words: &[Vec<String>]| {
            let first = words.first().and_then(|own| own.last());
            words
                .iter()
                .all(|own| own.len() > 1 && first.is_some_and(|first| own[own.len() - 1].eq_ignore_ascii_case(first)))
        };
        while !words.is_empty() && is_common(&words) {
            words.iter_mut().for_each(|own| drop(own.pop()));
        }
        words.iter_mut().for_each(|own| own.reverse());
    }
    words.iter().map(|own| own.join("_")).collect()
}

/// Each file's loudspeaker and microphone, if the names give both.
pub fn labels(paths: &[PathBuf], content: Content, progress: &Progress) -> Result<Option<Vec<[String; 2]>>> {
    let common = paths[0].ancestors().skip(1).find(|folder| paths.iter().all(|path| path.starts_with(folder)));
    let text = |path: &PathBuf| path.strip_prefix(common.unwrap_or(Path::new(""))).unwrap_or(path).with_extension("");
    let names: Vec<Name> = paths.iter().map(|path| Name::new(text(path).to_string_lossy().into_owned())).collect();
    let column = |field: &Field| {
        let digits = |name: &Name| Some(name.text[name.field(&field.key)?.digits.clone()].to_owned());
        names.iter().map(digits).collect::<Option<Vec<String>>>().map(Column)
    };
    // Only numbers that every name has, and that vary, say anything.
    let varying: Vec<(&Field, Column)> = names[0]
        .fields
        .iter()
        .filter_map(|field| Some((field, column(field)?)))
        .filter(|(_, own)| own.distinct() > 1)
        .collect();
    let mut by_role: HashMap<Role, Column> = HashMap::new();
    for (field, own) in &varying {
        let role = if field.key.0 == Role::Place { Role::Microphone } else { field.key.0 };
        let joined = by_role.get(&role).map_or(Column(own.0.clone()), |earlier| earlier.joined(own));
        by_role.insert(role, joined);
    }
    let without_roles = |name: &Name| {
        let spans = varying
            .iter()
            .filter(|(field, _)| field.key.0 != Role::Unknown)
            .filter_map(|(field, _)| name.field(&field.key));
        let spans: Vec<Range<usize>> = spans.map(|field| field.span.clone()).collect();
        let kept = |(at, letter): (usize, char)| if spans.iter().any(|span| span.contains(&at)) { ' ' } else { letter };
        name.text.char_indices().map(kept).collect()
    };
    let rest = Column(without_common_ends(&names.iter().map(without_roles).collect::<Vec<String>>()));
    let axis = |role: Role| by_role.get(&role).filter(|own| own.is_axis());
    // A word such as `mic` leaves no doubt, whatever the file holds. A letter does.
    let is_spelt_out =
        varying.iter().any(|(field, _)| matches!(field.key.0, Role::Microphone | Role::Place) && field.key.1.len() > 2);
    let is_whole = |a: &Column, b: &Column| a.joined(b).distinct() == paths.len();

    let (loudspeakers, microphones) = match (axis(Role::Loudspeaker), axis(Role::Microphone), content) {
        (Some(loudspeakers), Some(microphones), _) if is_whole(loudspeakers, microphones) || !rest.is_axis() => {
            (loudspeakers, Column(microphones.0.clone()))
        }
        (Some(loudspeakers), Some(microphones), _) => {
            progress.warn(format!(
                "{}: several files name one loudspeaker and one microphone, so the rest of their names, such as {:?}, is \
                 taken to mean other microphones; if it does not, rename them",
                paths[0].display(),
                rest.0[0]
            ));
            (loudspeakers, rest.joined(microphones))
        }
        (None, Some(microphones), Content::OneResponse | Content::OneLoudspeaker)
            if rest.is_axis() && (is_spelt_out || content == Content::OneResponse) =>
        {
            (&rest, Column(microphones.0.clone()))
        }
        (Some(loudspeakers), None, Content::OneResponse) if rest.is_axis() => (loudspeakers, Column(rest.0.clone())),
        _ => {
            if content != Content::Described {
                warn_of_zones(paths, &names, axis(Role::Loudspeaker).map(|_| &rest), progress);
            }
            let counted: Vec<&Field> =
                varying.iter().filter(|(_, own)| own.is_axis()).map(|(field, _)| *field).collect();
            let are_microphones = is_spelt_out && by_role.len() == 1 && rest.distinct() == 1;
            return unclear(&paths[0], &names[0], &counted, are_microphones, content, progress).map(|()| None);
        }
    };
    Ok(Some(loudspeakers.0.iter().cloned().zip(microphones.0).map(<[String; 2]>::from).collect()))
}

/// Each file is about to become a loudspeaker, though the names may be one for each loudspeaker and zone, as in
/// `spk1_sofa` or `L_desk`. `rest` is what is left of them, if they number the loudspeakers.
fn warn_of_zones(paths: &[PathBuf], names: &[Name], rest: Option<&Column>, progress: &Progress) {
    let cores = without_common_ends(&names.iter().map(|name| name.text.clone()).collect::<Vec<String>>());
    let halves =
        cores.iter().map(|core| core.split_once('_')).collect::<Option<Vec<(&str, &str)>>>().unwrap_or_default();
    let (first, second) = halves.iter().map(|(first, second)| (first.to_string(), second.to_string())).unzip();
    let (first, second) = (Column(first), Column(second));
    let are_channels = |own: &Column| own.0.iter().all(|text| positions_of(text).is_some());
    let is_grid = first.distinct() * second.distinct() == paths.len();
    let unnumbered = [(&first, &second), (&second, &first)].into_iter().find(|(own, _)| is_grid && are_channels(own));
    let is_part =
        |text: &String| pieces(text).into_iter().any(|word| PART_WORDS.contains(&text[word].to_lowercase().as_str()));
    let zones = rest.or(unnumbered.map(|(_, other)| other)).filter(|own| own.is_axis() && !own.0.iter().any(is_part));
    if let Some(zones) = zones.filter(|zones| zones.0.iter().all(|text| text.contains(char::is_alphabetic))) {
        progress.warn(format!(
            "{}: each file is taken as a loudspeaker, though several name the same one; if words such as {:?} are zones \
             or seats, number them in the files' or folders' names, as in spk1_zone1",
            paths[0].display(),
            zones.0[0]
        ));
    }
}

/// Each file is about to become a loudspeaker. This objects if their names look otherwise.
fn unclear(
    path: &Path,
    name: &Name,
    counted: &[&Field],
    are_microphones: bool,
    content: Content,
    progress: &Progress,
) -> Result<()> {
    let ending = path.extension().unwrap_or_default().to_string_lossy();
    let pattern = |fields: [&str; 2]| {
        let mut text = name.text.clone();
        counted.iter().zip(fields).rev().for_each(|(own, field)| text.replace_range(own.digits.clone(), field));
        format!("--pattern '{}.{ending}'", name_of(Path::new(&text)))
    };
    let each_alone = format!("--pattern '{{loudspeaker}}.{ending}'");
    let advice = match counted {
        _ if content == Content::Described => return Ok(()),
        [_, .., last] if counted.iter().any(|field| field.key.0 == Role::Repeat) => {
            format!("the files' names count repeated takes, such as {:?}; give one take of each, or {each_alone}", &name.text[last.span.clone()])
        }
        [_, _] if name.text == soundzone_files::stem(path) => format!(
            "the files' names hold two numbers, and nothing says which is the loudspeaker's; give {} or {}, or if each file is a loudspeaker, {each_alone}",
            pattern(["{loudspeaker}", "{microphone}"]),
            pattern(["{microphone}", "{loudspeaker}"])
        ),
        [_, _, ..] => "the files' names hold several numbers, and nothing says which is the loudspeaker's; name them like spk1_mic1".into(),
        _ if are_microphones => {
            let advice = format!("the files are named like microphones, but each is taken as a loudspeaker; if they are microphones, give --pattern '{{microphone}}.{ending}'");
            progress.warn(format!("{}: {advice}", path.display()));
            return Ok(());
        }
        _ => return Ok(()),
    };
    if content == Content::OneResponse {
        // The room would have one microphone, which is of no use for zones.
        return Err(Error::invalid(advice).in_file(path));
    }
    progress.warn(format!("{}: each file is taken as a loudspeaker, but {advice}", path.display()));
    Ok(())
}

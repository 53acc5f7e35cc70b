//! Habits from other programs that break a line of TOML, and the line as it was meant.
//!
//! Nothing is read by a guess: a mended line is only ever shown in an error.

use std::ops::Range;

const MAX_LINE_BYTES: usize = 500;
/// In these keys, a comma before three digits parts the thousands.
const LARGE_KEYS: [&str; 4] = ["taps", "sample_rate", "seed", "anchor_hz"];

struct Habit {
    cause: &'static str,
    mend: fn(&str) -> String,
}

const HABITS: [Habit; 16] = [
    Habit { cause: "it holds a no-break or invisible space, as text from a web page does", mend: plain_spaces },
    Habit {
        cause: "it has curly quotes, as word processors make them, where TOML needs straight ones",
        mend: straight_quotes,
    },
    Habit { cause: BACKSLASHES, mend: forward_slashes },
    Habit {
        cause: "it has a dash where TOML needs a plain minus",
        mend: |line| in_code(line, |code| code.replace(['−', '–', '—'], "-")),
    },
    Habit { cause: "a comment starts with #", mend: hash_comment },
    Habit { cause: "a key is followed by =", mend: equals_sign },
    Habit {
        cause: "a line ends without a semicolon or a comma",
        mend: |line| in_value(line, |_, value| value.trim_end_matches([';', ',']).into()),
    },
    Habit { cause: "a number takes no unit, since its key gives that", mend: |line| in_value(line, without_unit) },
    Habit { cause: "a number has no separator between its thousands", mend: |line| in_value(line, joined_thousands) },
    Habit { cause: DECIMAL_COMMA, mend: |line| in_code(line, decimal_points) },
    Habit { cause: "a decimal point needs a digit on each side", mend: |line| in_code(line, whole_decimals) },
    Habit { cause: "a list's items are parted by commas", mend: |line| in_value(line, listed) },
    Habit {
        cause: "text goes in quotes, and `true` and `false` in small letters",
        mend: |line| in_value(line, quoted),
    },
    Habit { cause: RANGE, mend: |line| in_value(line, spelt_out) },
    Habit {
        cause: "a list goes in square brackets",
        mend: |line| in_code(line, |code| code.replace('(', "[").replace(')', "]")),
    },
    Habit { cause: "a number is written out in full", mend: |line| in_value(line, in_full) },
];
const BACKSLASHES: &str =
    "a Windows backslash starts an escape between double quotes, and a forward slash works on every system";
const RANGE: &str = "TOML has no ranges";
/// A longer range would not fit a message.
const MAX_SPELT_OUT: usize = 100;
const DECIMAL_COMMA: &str = "it has a decimal comma, where TOML needs a point";

fn advice(causes: &[&str], mended: &str) -> String {
    format!("{}; write `{}`", causes.join(", and "), mended.trim())
}

/// For a line that is no TOML: the fewest habits that explain it.
pub fn explain_syntax(line: &str) -> Option<String> {
    if line.len() > MAX_LINE_BYTES || is_toml(line) {
        return None;
    }
    let mend = |habits: &[&Habit]| habits.iter().fold(line.to_owned(), |line, habit| (habit.mend)(&line));
    let (mut habits, mut mended): (Vec<&Habit>, _) = (Vec::new(), line.to_owned());
    for habit in &HABITS {
        if !is_toml(&mended) {
            habits.push(habit);
            mended = (habit.mend)(&mended);
        }
    }
    for index in (0..habits.len()).rev() {
        let others = [&habits[..index], &habits[index + 1..]].concat();
        // Quotes make almost anything TOML, so they excuse no habit of typography.
        if is_toml(&mend(&others)) && (index > 1 || (habits[index].mend)(line) == line) {
            habits = others;
        }
    }
    let causes: Vec<&str> = habits.iter().map(|habit| habit.cause).collect();
    is_toml(&mended).then(|| advice(&causes, &mend(&habits)))
}

/// For a line that is TOML, but whose value was refused.
pub fn explain_value(line: &str, message: &str) -> Option<String> {
    let mend = |cause: &str, mended: String| (mended != line && is_toml(&mended)).then(|| advice(&[cause], &mended));
    let has = |words: &str| message.contains(words);
    let unquoted = |_: &str, value: &str| {
        let number = decimal_points(value.trim_matches(['"', '\'']));
        if number.parse::<f64>().is_ok() { number } else { value.into() }
    };
    match () {
        () if line.len() > MAX_LINE_BYTES => None,
        () if has("unknown") => mend(HABITS[0].cause, plain_spaces(line)),
        () if has("[low, high]") && without_thousands(line) != line => mend(HABITS[8].cause, without_thousands(line)),
        () if has("[x, y, z]") || has("[low, high]") => {
            // Without a space or a semicolon between the numbers, nothing tells the two kinds of comma apart.
            mend(DECIMAL_COMMA, in_code(line, decimal_points)).filter(|_| line.contains(", "))
        }
        () if has("invalid type: string") && has("number") => {
            mend("a number goes without quotes", in_value(line, unquoted))
        }
        () if has("invalid type: string") && has("a list") => {
            mend("a list goes in brackets", in_value(line, string_as_list))
        }
        () if has("invalid type: map") && has("a list") && line.trim_start().starts_with('[') => mend(
            "each of a list of tables opens with double brackets",
            line.replacen('[', "[[", 1).replacen(']', "]]", 1),
        ),
        () if has("floating point") && has("whole number") => mend(HABITS[8].cause, in_value(line, joined_thousands))
            .or_else(|| mend(HABITS[15].cause, in_value(line, in_full))),
        () => None,
    }
}

/// For a path that leads nowhere. `span` is its place in `line`, with its quotes.
pub fn explain_path(line: &str, span: Range<usize>, path: &str) -> Option<String> {
    let typed = line.get(span.clone())?.trim_matches(['"', '\'']);
    let home = ["~", "$HOME", "${HOME}", "%USERPROFILE%"].iter().find_map(|home| typed.strip_prefix(home));
    let (cause, mended) = match home.filter(|rest| rest.is_empty() || rest.starts_with(['/', '\\'])) {
        Some(rest) => {
            ("only a shell turns `~` or a variable into your home folder", forward_slashes(&(home_folder() + rest)))
        }
        None if path.contains(char::is_control) && typed.contains('\\') => (BACKSLASHES, forward_slashes(typed)),
        None if plain_spaces(path) != path => (HABITS[0].cause, plain_spaces(path).trim().into()),
        None if path.starts_with("file://") => {
            ("it is a link, where a path is needed", path.replacen("file://", "", 1))
        }
        None => return None,
    };
    Some(advice(&[cause], &format!("{}{mended:?}{}", &line[..span.start], &line[span.end..])))
}

fn home_folder() -> String {
    std::env::home_dir().map_or("/home/you".into(), |home| home.to_string_lossy().into_owned())
}

/// Alone, or as the first, a middle or the last line of a list.
fn is_toml(line: &str) -> bool {
    let texts = [line.to_owned(), format!("{line}\n]"), format!("list = [\n{line}\n]"), format!("list = [\n{line}")];
    texts.iter().any(|text| text.parse::<toml::Table>().is_ok())
}

/// The stretches of `line` that lie outside its strings and its comment.
fn code_spans(line: &str) -> Vec<Range<usize>> {
    let (mut spans, mut start, mut quote) = (Vec::new(), 0, None);
    for (index, letter) in line.char_indices() {
        match (quote, letter) {
            (None, '"' | '\'' | '#') => {
                spans.push(start..index);
                quote = Some(if letter == '#' { '\n' } else { letter });
            }
            (Some(open), _) if open == letter => (quote, start) = (None, index + 1),
            _ => {}
        }
    }
    spans.extend(quote.is_none().then_some(start..line.len()));
    spans
}

fn in_code(line: &str, change: impl Fn(&str) -> String) -> String {
    let mut line = line.to_owned();
    code_spans(&line).into_iter().rev().for_each(|span| line.replace_range(span.clone(), &change(&line[span])));
    line
}

/// `change` takes a line's key and its value, without the comment.
fn in_value(line: &str, change: impl Fn(&str, &str) -> String) -> String {
    let comment = code_spans(line).into_iter().map(|span| span.end).find(|end| line[*end..].starts_with('#'));
    let (statement, comment) = line.split_at(line[..comment.unwrap_or(line.len())].trim_end().len());
    let Some((key, value)) = statement.split_once('=') else { return line.into() };
    let changed = change(key.trim(), value.trim());
    if changed == value.trim() { line.into() } else { format!("{key}= {changed}{comment}") }
}

fn plain_spaces(line: &str) -> String {
    let visible =
        line.chars().filter(|letter| !matches!(letter, '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' | '\u{AD}'));
    visible.map(|letter| if letter.is_whitespace() && !letter.is_ascii() { ' ' } else { letter }).collect()
}

fn straight_quotes(line: &str) -> String {
    // An apostrophe within double quotes is part of the name.
    let double = line.replace(['“', '”', '„', '«', '»', '″'], "\"");
    in_code(&double, |code| code.replace(['‘', '’', '‚', '`', '´'], "'"))
}

fn forward_slashes(text: &str) -> String {
    text.replace('\\', "/")
}

fn hash_comment(line: &str) -> String {
    let start = code_spans(line).into_iter().find_map(|span| {
        let marks = ["//", "%", ";"].map(|mark| line[span.clone()].find(mark).map(|at| (span.start + at, mark)));
        let is_comment = |(at, mark): &(usize, &str)| *mark != ";" || line[..*at].trim().is_empty();
        marks.into_iter().flatten().filter(is_comment).min()
    });
    start.map_or(line.into(), |(at, mark)| format!("{}#{}", &line[..at], &line[at + mark.len()..]))
}

fn equals_sign(line: &str) -> String {
    line.split_once(':')
        .filter(|(key, _)| !key.contains('='))
        .map_or(line.into(), |(key, value)| format!("{} = {}", key.trim_end(), value.trim_start()))
}

/// Only the key's own unit is dropped. Another would change the meaning.
fn without_unit(key: &str, value: &str) -> String {
    let unit = match key {
        "sample_rate" => "hz",
        "taps" => "taps",
        _ => key.rsplit('_').next().unwrap_or(""),
    };
    let lower = value.to_ascii_lowercase();
    let number = lower.strip_suffix(unit).map(|rest| rest.trim_end_matches(['°', ' ']));
    number.filter(|number| number.ends_with(|last: char| last.is_ascii_digit())).unwrap_or(value).into()
}

fn joined_thousands(key: &str, value: &str) -> String {
    let groups: Vec<&str> = value.split([',', '.', ' ', '\'']).collect();
    let is_grouped = groups[1..].iter().all(|group| group.len() == 3);
    if LARGE_KEYS.contains(&key) && is_grouped { groups.concat() } else { value.into() }
}

/// No band has an edge with three decimals, so `[0, 3,000]` parts thousands.
fn without_thousands(line: &str) -> String {
    let is_group = |rest: &str| rest.bytes().take_while(u8::is_ascii_digit).count() == 3;
    let parts_thousands =
        |at: usize| line[..at].ends_with(|own: char| own.is_ascii_digit()) && is_group(&line[at + 1..]);
    line.char_indices()
        .filter(|(at, letter)| *letter != ',' || !line.contains(", ") || !parts_thousands(*at))
        .map(|(_, letter)| letter)
        .collect()
}

/// Such as `48k`, `48e3` or `128.0`.
fn in_full(_: &str, value: &str) -> String {
    let lower = value.to_ascii_lowercase();
    let (digits, factor) =
        ["khz", "k"].iter().find_map(|unit| Some((lower.strip_suffix(unit)?.trim(), 1e3))).unwrap_or((&lower, 1.0));
    let number = digits.parse::<f64>().map(|number| number * factor).ok();
    number
        .filter(|number| (number - number.round()).abs() < 1e-6 && number.abs() < 1e15)
        .map_or(value.into(), |number| number.round().to_string())
}

/// A band as its two edges, and any other range as all its numbers. It is `1-3` on the command line, and `1:3` in MATLAB.
fn spelt_out(key: &str, value: &str) -> String {
    let item = |item: &str| {
        let Some((from, to)) = item.split_once(['-', ':']) else {
            return item.trim().parse::<usize>().ok().map(|own| vec![own]);
        };
        let (from, to): (usize, usize) = (from.trim().parse().ok()?, to.trim().parse().ok()?);
        if key == "band_hz" {
            Some(vec![from, to])
        } else {
            (from < to && to - from < MAX_SPELT_OUT).then(|| (from..=to).collect())
        }
    };
    let items = value.trim_matches(['[', ']']).split(',').map(item).collect::<Option<Vec<Vec<usize>>>>();
    items.filter(|_| value.contains(['-', ':'])).map_or(value.into(), |items| format!("{:?}", items.concat()))
}

/// Such as `"L,R"` or `"1-3"`.
fn string_as_list(key: &str, value: &str) -> String {
    let inner = value.trim_matches(['"', '\'']);
    let item = |item: &str| {
        if item.trim().parse::<f64>().is_ok() && key != "inputs" {
            item.trim().into()
        } else {
            format!("{:?}", item.trim())
        }
    };
    match spelt_out(key, inner) {
        numbers if numbers != inner && key != "inputs" => numbers,
        _ if inner.contains(',') || key.ends_with("microphones") => {
            format!("[{}]", inner.split(',').map(item).collect::<Vec<String>>().join(", "))
        }
        _ => format!("[{value}]"),
    }
}

/// Where commas are decimal, semicolons part a list's items.
fn decimal_points(code: &str) -> String {
    let letters: Vec<char> = code.chars().collect();
    let is_digit = |index: usize| letters.get(index).is_some_and(char::is_ascii_digit);
    let is_decimal = |index: usize| letters[index] == ',' && is_digit(index.wrapping_sub(1)) && is_digit(index + 1);
    if !(0..letters.len()).any(is_decimal) {
        return code.into();
    }
    (0..letters.len())
        .map(|index| if is_decimal(index) { '.' } else { letters[index] })
        .collect::<String>()
        .replace(';', ",")
}

fn whole_decimals(code: &str) -> String {
    let letters: Vec<char> = code.chars().collect();
    let is_digit = |index: usize| letters.get(index).is_some_and(char::is_ascii_digit);
    let mend = |index: usize| match (letters[index], is_digit(index.wrapping_sub(1)), is_digit(index + 1)) {
        ('.', false, true) => "0.".into(),
        ('.', true, false) => ".0".into(),
        (letter, ..) => letter.to_string(),
    };
    (0..letters.len()).map(mend).collect()
}

/// As MATLAB writes a list, or with its names unquoted.
fn listed(key: &str, value: &str) -> String {
    let Some(inner) = value.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) else { return value.into() };
    if inner.contains(['[', '{']) {
        return value.into();
    }
    let inner = in_code(inner, |code| code.replace([' ', ';', ','], "\n"));
    let items: Vec<String> = inner.lines().filter(|item| !item.is_empty()).map(|item| quoted(key, item)).collect();
    format!("[{}]", items.join(", "))
}

fn quoted(_: &str, value: &str) -> String {
    match value.to_ascii_lowercase().as_str() {
        truth @ ("true" | "false") => truth.into(),
        _ if value.contains(['"', '\'', '[', '{', '=']) => value.into(),
        _ if value.starts_with("~/") => format!("{:?}", forward_slashes(&(home_folder() + &value[1..]))),
        _ if value.starts_with(char::is_alphabetic) || value.starts_with(['/', '~']) || value.starts_with("..") => {
            format!("{value:?}")
        }
        _ => value.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_habit_is_named_alone_and_its_line_mended() {
        for (line, causes, mended) in [
            (r#"room = "C:\Users\lab\room""#, &[2][..], r#"room = "C:/Users/lab/room""#),
            (r#"room = "D:\Anna’s\room\" # mine"#, &[2], r#"room = "D:/Anna’s/room/" # mine"#),
            ("delay_ms = 5,5 # was 4,5", &[9], "delay_ms = 5.5 # was 4,5"),
            ("grid = { points = 3, spacing = 0,08 }", &[9], "grid = { points = 3, spacing = 0.08 }"),
            ("  [1,5; 2; -1,25],", &[9], "[1.5, 2, -1.25],"),
            ("taps = 8,192", &[8], "taps = 8192"),
            ("zone = “sofa”", &[1], "zone = \"sofa\""),
            ("inputs = [‘L’, „R“]", &[1], "inputs = ['L', \"R\"]"),
            ("taps\u{A0}=\u{202F}512\u{200B}", &[0], "taps = 512"),
            ("zone =\u{A0}“left seat”;", &[0, 1, 6], "zone = \"left seat\""),
            ("noise_db = −5,5 dB", &[3, 7, 9], "noise_db = -5.5"),
            ("temperature_c = 21 °C", &[7], "temperature_c = 21"),
            ("taps = 512 % short", &[4], "taps = 512 # short"),
            ("taps: 512", &[5], "taps = 512"),
            ("dark_weight = .5", &[10], "dark_weight = 0.5"),
            ("position = [1 2.5 3]", &[11], "position = [1, 2.5, 3]"),
            ("room = ../rir/car", &[12], "room = \"../rir/car\""),
            ("microphones = [1-3, 7]", &[13], "microphones = [1, 2, 3, 7]"),
            ("microphones = 1:3", &[13], "microphones = [1, 2, 3]"),
            ("band_hz = 0-3000", &[13], "band_hz = [0, 3000]"),
            ("band_hz = (0, 3000)", &[14], "band_hz = [0, 3000]"),
            ("sample_rate = 44.1 kHz", &[15], "sample_rate = 44100"),
            ("unprocessed = True", &[12], "unprocessed = true"),
        ] {
            let causes: Vec<&str> = causes.iter().map(|index| HABITS[*index].cause).collect();
            assert_eq!(explain_syntax(line), Some(advice(&causes, mended)), "{line}");
        }
        // Dropping these units would change the number.
        for line in ["delay_ms = 0.005 s", "taps = 512", "zone = \"open"] {
            assert_eq!(explain_syntax(line), None, "{line}");
        }
    }

    #[test]
    fn a_refused_value_is_mended_to_what_was_meant() {
        let (string, float) = ("invalid type: string, expected a list", "floating point, expected a whole number");
        for (line, message, mended) in [
            ("band_hz = [0, 3,000]", "[low, high]", "band_hz = [0, 3000]"),
            ("band_hz = [62,5, 300]", "[low, high]", "band_hz = [62.5, 300]"),
            ("inputs = 'L,R'", string, r#"inputs = ["L", "R"]"#),
            ("inputs = 'L'", string, "inputs = ['L']"),
            ("microphones = '1-3'", string, "microphones = [1, 2, 3]"),
            ("taps = 128.0", float, "taps = 128"),
            ("sample_rate = 48e3", float, "sample_rate = 48000"),
        ] {
            assert!(explain_value(line, message).unwrap().ends_with(&format!("write `{mended}`")), "{line}");
        }
    }

    #[test]
    fn any_line_is_mended_into_toml_or_left_alone() {
        let pieces =
            ["a", "=", " ", "\"", "'", "“", "’", "\\", "1", ",", ".", ";", "[", "]", "#", "\u{A0}", "−", ":", "%", "~"];
        let (mut random, mut explained) = (fastrand::Rng::with_seed(200), 0);
        for _ in 0..3000 {
            let value: String = (0..random.usize(..8)).map(|_| pieces[random.usize(..pieces.len())]).collect();
            let line = format!("taps = {value}");
            explain_path(&line, 7..line.len(), &value);
            explain_value(&line, "unknown");
            if let Some(advice) = explain_syntax(&line) {
                assert!(is_toml(advice.split_once("; write `").unwrap().1.strip_suffix('`').unwrap()), "{advice}");
                explained += 1;
            }
        }
        assert!(explained > 100);
    }
}

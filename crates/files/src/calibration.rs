//! Microphones' calibration files, as their makers and Room EQ Wizard write them: a frequency and a level on each line.

use std::{io::Read, path::Path};

use soundzone_signal::{
    calibration::Calibration,
    error::{Error, Result},
    limits::MAX_TEXT_BYTES,
};

use crate::{document::decode, open::open_regular};

/// No measuring microphone is further from flat. A file that is holds absolute levels, or is something else.
const MOST_DB: f64 = 40.0;
/// A file that ends below this has its frequencies in kHz, or is cut off.
const LEAST_HIGHEST_HZ: f64 = 100.0;

pub fn load_calibration(path: &Path) -> Result<Calibration> {
    let ((mut file, size), mut bytes) = (open_regular(path)?, Vec::new());
    if size > MAX_TEXT_BYTES {
        let message =
            format!("it is over {} MiB, so no calibration; name the microphone's text file", MAX_TEXT_BYTES >> 20);
        return Err(Error::too_large(message).in_file(path));
    }
    file.read_to_end(&mut bytes).map_err(|cause| Error::io("read", path, &cause))?;
    // Only headings can hold letters beyond ASCII, and those are skipped.
    let text = decode(&bytes).unwrap_or_else(|_| bytes.iter().copied().map(char::from).collect());
    parse_calibration(&text).map_err(|error| error.in_file(path))
}

pub fn parse_calibration(text: &str) -> Result<Calibration> {
    let mut points: Vec<[f64; 2]> = Vec::new();
    for (index, line) in text.replace("\r\n", "\n").split(['\n', '\r']).enumerate() {
        let at_line = |message: String| Error::invalid(message).at(format_args!("line {}", index + 1));
        let line = line.replace(['"', '\u{FEFF}'], "").replace('\u{2212}', "-");
        if !line.trim_start().starts_with(|letter: char| letter.is_ascii_digit() || letter == '.') {
            continue;
        }
        let Some([hz, level_db]) = numbers(line.trim()) else {
            if points.is_empty() && line.contains(char::is_alphabetic) {
                continue;
            }
            return Err(at_line("it is no frequency and level; give both as numbers, as in 1000 -0.3".into()));
        };
        match points.last() {
            _ if level_db.abs() > MOST_DB => {
                return Err(at_line(format!(
                    "{level_db} dB is further from flat than the limit of {MOST_DB} dB; give levels relative to that at 1 kHz"
                )));
            }
            Some([last_hz, _]) if hz < *last_hz => {
                return Err(at_line(format!("{hz} Hz follows {last_hz} Hz; give one curve, with rising frequencies")));
            }
            _ if hz > 0.0 => points.push([hz, level_db]),
            _ => {}
        }
    }
    match points[..] {
        [_, .., [hz, _]] if hz >= LEAST_HIGHEST_HZ => Ok(Calibration { points }),
        [_, .., [hz, _]] => {
            Err(Error::invalid(format!("it ends at {hz} Hz; give the whole curve, in Hz and not in kHz")))
        }
        _ => Err(Error::invalid("it holds no curve; give a frequency in Hz and a level in dB on each line")),
    }
}

/// The first two of a line. A comma is a decimal one where something else separates the numbers.
fn numbers(line: &str) -> Option<[f64; 2]> {
    let is_gap = |letter: char| letter.is_whitespace() || letter == ';';
    let first = line.split(is_gap).next()?;
    let has_decimal_commas = first != line && !first.ends_with(',') && !line.contains(", ") && !line.contains('.');
    let line = line.replace(',', if has_decimal_commas { "." } else { " " });
    let mut numbers = line.split(is_gap).filter(|word| !word.is_empty()).map(|word| word.parse::<f64>().ok());
    let pair = [numbers.next()??, numbers.next()??];
    // With a comma in both roles there would be four numbers or more, and no way to pair them.
    (pair.iter().all(|number| number.is_finite()) && numbers.take_while(Option::is_some).count() <= 1).then_some(pair)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn makers_and_spreadsheets_forms_give_the_same_curve() {
        for text in [
            "\"Sens Factor =-.7dB, SERNO: 7000001\"\n10.5\t-1.5\n1000\t0\n20000\t2.25\n",
            "*1000Hz\t-38.5\r\n\r\n10.5 -1.5 12.0\r\n1000 0 0\r\n20000 2.25 -3\r\n",
            "Hz,dB\n0,0\n10.5,-1.5\n1000,0\n20000,2.25",
            "Hz;dB\n10,5;-1,5\n1000;0\n20000;2,25\n",
            "90 degrees\r10,5\t\u{2212}1,5\r1000\t0\r2e4\t+2,25",
            "\"10.5\", \"-1.5\"\n1000, 0\n20000 ,2.25 # the last",
        ] {
            assert_eq!(
                parse_calibration(text).unwrap().points,
                [[10.5, -1.5], [1000.0, 0.0], [20000.0, 2.25]],
                "{text}"
            );
        }
    }

    #[test]
    fn what_is_no_calibration_is_refused_with_its_line() {
        for (text, words) in [
            ("format = 1", "holds no curve"),
            ("20 0\n1000", "line 2"),
            ("20 0\n1000 nan", "line 2"),
            ("20,5,1,5\n", "line 1"),
            ("20 94\n1000 94", "further from flat"),
            ("1000 0\n20 0", "rising"),
            ("0.02 0\n20 1", "kHz"),
        ] {
            assert!(parse_calibration(text).unwrap_err().to_string().contains(words), "{text}");
        }
    }
}

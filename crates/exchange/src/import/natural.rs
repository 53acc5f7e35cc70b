//! The order in which people expect names.

use std::path::Path;

/// Orders runs of digits by their value, and letters without regard to their case.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Natural(Vec<(usize, String)>);

impl Natural {
    pub fn of(text: &str) -> Self {
        let letters: Vec<char> = text.to_lowercase().chars().collect();
        let part = |run: &[char]| {
            let digits = run.iter().skip_while(|digit| **digit == '0').collect::<String>();
            if run[0].is_ascii_digit() { (digits.len(), digits) } else { (usize::MAX, run.iter().collect()) }
        };
        Self(letters.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(part).collect())
    }

    /// So that `spk_1`, `spk 2` and `spk3` stay in order.
    pub fn without_punctuation(mut self) -> Self {
        self.0.iter_mut().for_each(|(_, run)| run.retain(char::is_alphanumeric));
        self
    }
}

pub fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

//! Changes that are made to a preset while it plays. They are edits of its text, so they are checked as
//! the file is, and saving them keeps its comments.

use std::collections::BTreeMap;

use soundzone_design::origin::Origin;
use soundzone_signal::error::{Error, Result};
use toml_edit::{DocumentMut, Item};

use crate::document::Document;

#[derive(Clone, Debug, Default)]
pub struct Tuning {
    pub delay_ms: Option<f64>,
    /// By program, from 0.
    pub dark_weights: BTreeMap<usize, f64>,
}

impl Tuning {
    pub fn apply(&self, document: &Document) -> Result<Document> {
        // The preset's own reader says best what is wrong with it.
        let Ok(mut edited) = document.text().parse::<DocumentMut>() else {
            return Ok(Document::new(document.path(), document.text()));
        };
        self.delay_ms.into_iter().for_each(|delay_ms| set(&mut edited["delay_ms"], delay_ms));
        for (index, weight) in &self.dark_weights {
            let table = edited
                .get_mut("programs")
                .and_then(|programs| programs.get_mut(index))
                .filter(|table| table.is_table_like());
            let missing = || {
                Error::invalid(format!("it has no program {}; choose a lower number", index + 1))
                    .in_file(document.path())
            };
            set(&mut table.ok_or_else(missing)?["dark_weight"], *weight);
        }
        Ok(Document::new(document.path(), &edited.to_string()))
    }
}

fn set(item: &mut Item, number: f64) {
    let mut value = toml_edit::Value::from(number);
    item.as_value().into_iter().for_each(|old| *value.decor_mut() = old.decor().clone());
    *item = Item::Value(value);
}

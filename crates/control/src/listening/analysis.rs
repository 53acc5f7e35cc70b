//! What a test's answers say: counts for pairs, and means for ratings.

use std::collections::BTreeMap;

use super::{
    journal::{Answer, Header},
    plan::Kind,
    statistics::mean,
};

/// ITU-R BS.1534 leaves out a listener who rates the hidden reference below this, in over this share of trials.
const SCREENING: (u8, f64) = (90, 0.15);

/// Each listener's answers, by name.
pub type Listeners<'a> = BTreeMap<&'a str, Vec<&'a Answer>>;

pub fn by_listener<'a>(answers: impl IntoIterator<Item = &'a Answer>) -> Listeners<'a> {
    let mut listeners = Listeners::new();
    answers.into_iter().for_each(|answer| listeners.entry(&answer.listener).or_default().push(answer));
    listeners
}

pub fn is_correct(answer: &Answer) -> bool {
    answer.chosen.as_ref() == answer.sounds.get(2)
}

pub struct Pair<'a> {
    pub first: &'a String,
    pub second: &'a String,
    pub is_abx: bool,
}

impl<'a> Pair<'a> {
    pub fn all(header: &'a Header) -> impl Iterator<Item = Self> {
        let (names, is_abx) = (&header.conditions, header.kind == Kind::Abx);
        let with_later =
            move |(index, first)| names.iter().skip(index + 1).map(move |second| Self { first, second, is_abx });
        names.iter().enumerate().flat_map(with_later)
    }

    /// The trials in which X was named rightly, or else the first was chosen; and all trials of this pair.
    pub fn count<'b>(&self, answers: impl IntoIterator<Item = &'b Answer>) -> (usize, usize) {
        let own = answers.into_iter().filter(|own| own.sounds.contains(self.first) && own.sounds.contains(self.second));
        let is_hit = |own: &Answer| if self.is_abx { is_correct(own) } else { own.chosen.as_ref() == Some(self.first) };
        own.fold((0, 0), |(hits, trials), answer| (hits + usize::from(is_hit(answer)), trials + 1))
    }

    pub fn verb(&self) -> &'static str {
        if self.is_abx { "told from" } else { "chosen over" }
    }
}

fn ratings(answers: &[&Answer], name: &str) -> Vec<f64> {
    let all = answers.iter().flat_map(|answer| answer.sounds.iter().zip(&answer.ratings));
    all.filter(|(sound, _)| *sound == name).map(|(_, rating)| f64::from(*rating)).collect()
}

/// Takes out the listeners who often missed the hidden reference, unless all did. Gives a line that says so.
pub fn screen(listeners: &mut Listeners, reference: &str) -> Option<String> {
    let is_unreliable = |answers: &[&Answer]| {
        let misses = ratings(answers, reference).into_iter().filter(|rating| *rating < SCREENING.0.into()).count();
        misses as f64 > SCREENING.1 * answers.len() as f64
    };
    let unreliable: Vec<&str> = listeners.iter().filter(|(_, own)| is_unreliable(own)).map(|(name, _)| *name).collect();
    if unreliable.len() == listeners.len() {
        return Some("Every listener often missed the hidden reference; all are kept.".into());
    }
    listeners.retain(|name, _| !unreliable.contains(name));
    (!unreliable.is_empty()).then(|| format!("Left out, for often missing the hidden reference: {unreliable:?}"))
}

/// What a condition's mean and interval are taken over: each listener's mean, or a lone listener's ratings.
pub fn samples(listeners: &Listeners, name: &str) -> Vec<f64> {
    let each = listeners.values().map(|answers| ratings(answers, name));
    if listeners.len() == 1 { each.flatten().collect() } else { each.map(|own| mean(&own)).collect() }
}

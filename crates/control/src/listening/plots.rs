//! `results.html`: the summary's figures as plots, for all the material and for each file.

use std::collections::BTreeSet;

use soundzone_files::text::markup;

use super::{
    analysis::{Listeners, Pair, by_listener, samples, screen},
    journal::{Header, Journal},
    plan::Kind,
    statistics::{margin, mean, share_interval},
};
use crate::report::{
    Figure, gallery,
    intervals::{self, Estimate},
    page,
};

fn ratings(header: &Header, listeners: &Listeners) -> Vec<Estimate> {
    let estimate = |name: &String| {
        let samples = samples(listeners, name);
        let (value, margin) = (mean(&samples), margin(&samples));
        let interval = margin.map(|margin| [value - margin, value + margin]);
        Estimate {
            name: name.clone(),
            value,
            interval,
            listeners: if listeners.len() > 1 { samples } else { vec![value] },
        }
    };
    header.conditions.iter().map(estimate).collect()
}

/// A pair that nobody has heard yet is left out.
fn shares(header: &Header, listeners: &Listeners) -> Vec<Estimate> {
    let percent = |(hits, trials): (usize, usize)| (trials > 0).then(|| 100.0 * hits as f64 / trials as f64);
    let estimate = |pair: Pair| {
        let (hits, trials) = pair.count(listeners.values().flatten().copied());
        Some(Estimate {
            name: format!("{} {} {}", pair.first, pair.verb(), pair.second),
            value: percent((hits, trials))?,
            interval: Some(share_interval(hits, trials).map(|share| 100.0 * share)),
            listeners: listeners.values().filter_map(|own| percent(pair.count(own.iter().copied()))).collect(),
        })
    };
    Pair::all(header).filter_map(estimate).collect()
}

fn figure(title: &str, header: &Header, listeners: &Listeners) -> Figure {
    match header.kind {
        Kind::Rating => intervals::draw(title, "rating", None, &ratings(header, listeners)),
        Kind::Abx => intervals::draw(title, "right answers, %", Some(50.0), &shares(header, listeners)),
        Kind::Paired => intervals::draw(title, "share of the choices, %", Some(50.0), &shares(header, listeners)),
    }
}

pub fn html(journal: &Journal, summary: &str) -> String {
    let (header, mut listeners) = (&journal.header, by_listener(&journal.answers));
    header.reference.iter().for_each(|reference| drop(screen(&mut listeners, reference)));
    let answers = || listeners.values().flatten().copied();
    let material = BTreeSet::from_iter(answers().map(|answer| &answer.material));
    let key = match header.kind {
        Kind::Rating => "A large dot is a condition's mean rating, and its bar the 95 % interval.",
        _ => "A large dot is the share over all trials, and its bar the 95 % interval. Guessing gives the dashed line.",
    };
    let mut body = format!("<div class=\"card\"><p>{}</p></div>", markup(summary.trim_end()).replace('\n', "</p><p>"));
    if !listeners.is_empty() {
        let own = if listeners.len() > 1 { " Small dots are single listeners." } else { "" };
        let each = material
            .iter()
            .filter(|_| material.len() > 1)
            .map(|name| figure(name, header, &by_listener(answers().filter(|answer| answer.material == **name))));
        let figures = [figure("All material", header, &listeners)].into_iter().chain(each);
        body += &format!("<p>{key}{own}</p>{}", gallery(figures));
    }
    page("Listening test results", &body)
}

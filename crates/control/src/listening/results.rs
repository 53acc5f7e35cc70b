//! `results.csv`, `summary.txt` and `results.html`, which are made from the journal alone.

use soundzone_files::{
    staged::StagedFile,
    text::{cell, csv},
};
use soundzone_signal::error::{Result, count};

use super::{
    analysis::{Listeners, Pair, by_listener, is_correct, samples, screen},
    journal::{Answer, Journal},
    plan::Kind,
    plots,
    statistics::{by_chance, margin, mean, share_interval},
};

/// Gives the summary.
pub fn write_results(journal: &Journal) -> Result<String> {
    let summary = summary(journal);
    let page = plots::html(journal, &summary);
    for (name, text) in [("results.csv", &table(journal)), ("summary.txt", &summary), ("results.html", &page)] {
        StagedFile::save_text(&journal.folder.join(name), text)?;
    }
    Ok(summary)
}

fn table(journal: &Journal) -> String {
    let kind = journal.header.kind;
    let own: &[&str] = match kind {
        Kind::Abx => &["a", "b", "x", "chosen", "correct"],
        Kind::Paired => &["a", "b", "chosen"],
        Kind::Rating => &["label", "condition", "rating"],
    };
    let has_poses = journal.answers.iter().any(|answer| answer.poses.is_some());
    let last = &["comment", "poses"][..1 + usize::from(has_poses)];
    let heading = [&["listener", "trial", "unix_time_s", "gain_db", "material"], own, last].concat();
    let rows = journal.answers.iter().flat_map(|answer| {
        let sounds = answer.sounds.iter().chain(&answer.chosen).map(|name| cell(name));
        let own: Vec<Vec<String>> = match kind {
            Kind::Rating => ('A'..='Z')
                .zip(sounds.zip(&answer.ratings))
                .map(|(label, (name, rating))| vec![label.into(), name, rating.to_string()])
                .collect(),
            _ => vec![sounds.chain((kind == Kind::Abx).then(|| u8::from(is_correct(answer)).to_string())).collect()],
        };
        let start = [
            cell(&answer.listener),
            answer.trial.to_string(),
            answer.unix_time_s.to_string(),
            answer.gain_db.to_string(),
            cell(&answer.material),
        ];
        let end = [&answer.comment, answer.poses.as_deref().unwrap_or("")].map(cell);
        own.into_iter().map(move |own| [&start[..], &own, &end[..last.len()]].concat())
    });
    csv([heading.into_iter().map(String::from).collect()].into_iter().chain(rows))
}

fn summary(journal: &Journal) -> String {
    let listeners = by_listener(&journal.answers);
    let (answers, people) = (count(journal.answers.len(), "answer"), count(listeners.len(), "listener"));
    let lines = match &journal.header.reference {
        _ if listeners.is_empty() => Vec::new(),
        Some(reference) => ratings(&journal.header.conditions, reference, listeners),
        None => Pair::all(&journal.header).map(|pair| share(&pair, &journal.answers)).collect(),
    };
    format!("{answers} from {people}, with the seed {}\n", journal.header.seed) + &lines.join("\n") + "\n"
}

fn share(pair: &Pair, answers: &[Answer]) -> String {
    let (hits, trials) = pair.count(answers);
    let [low, high] = share_interval(hits, trials).map(|share| 100.0 * share);
    let (sides, chance) = match pair.is_abx {
        true => ("one", by_chance(hits, trials)),
        false => ("two", (2.0 * by_chance(hits.max(trials - hits), trials)).min(1.0)),
    };
    let what = format!("{:?} {} {:?}", pair.first, pair.verb(), pair.second);
    let chance = if chance < 1e-4 { "p < 0.0001".into() } else { format!("p = {chance:.4}") };
    format!("{what}: {hits} of {trials}, 95 % interval {low:.0} to {high:.0} %, {sides}-sided binomial {chance}")
}

fn ratings(names: &[String], reference: &str, mut listeners: Listeners) -> Vec<String> {
    let mut lines = Vec::from_iter(screen(&mut listeners, reference));
    let over = if listeners.len() == 1 { "one listener's trials" } else { "listeners" };
    lines.push(format!("Means, with 95 % intervals over {over}:"));
    lines.extend(names.iter().map(|name| {
        let values = samples(&listeners, name);
        let margin = margin(&values).map_or(String::new(), |margin| format!(" ± {margin:.1}"));
        format!("{name:?}: {:.1}{margin}", mean(&values))
    }));
    lines
}

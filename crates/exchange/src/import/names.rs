//! Gives each of `--names` to the loudspeaker whose file is called so, whatever order the files came in.

use soundzone_signal::{channel_mask::positions_of, progress::Progress};

use super::words::{pieces, without_common_ends};

/// Who chose the order of the files.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// They were named one by one, in an order that no shell gives.
    Users,
    /// They were named one by one, but perhaps by a shell's `*`.
    Alphabetical,
    /// They came from a folder, or were sorted by what their names say.
    Ours,
}

/// Its words in small letters. A number stays with the word that it touches, so that `L2` is not `L`.
fn words(text: &str) -> Vec<String> {
    let (mut words, mut end): (Vec<String>, _) = (Vec::new(), usize::MAX);
    for piece in pieces(text) {
        let own = text[piece.clone()].to_lowercase();
        match words.last_mut() {
            Some(word) if piece.start == end && own.as_bytes()[0].is_ascii_digit() => word.push_str(&own),
            _ => words.push(own),
        }
        end = piece.end;
    }
    words
}

/// For each name, the label that clearly means it. Closer likenesses choose first.
fn matches(names: &[String], labels: &[String]) -> Vec<Option<usize>> {
    let cores = without_common_ends(labels);
    let [name_words, label_words, core_words] =
        [names, labels, &cores].map(|texts| texts.iter().map(|text| words(text)).collect::<Vec<Vec<String>>>());
    let [name_letters, label_letters, core_letters] = [&name_words, &label_words, &core_words]
        .map(|all| all.iter().map(|words| words.concat()).collect::<Vec<String>>());
    let [name_positions, core_positions] = [names, &cores].map(|texts| {
        let position = |text: &String| positions_of(text).map(|own| (own, text.contains('2')));
        texts.iter().map(position).collect::<Vec<_>>()
    });
    let likenesses: [&dyn Fn(usize, usize) -> bool; 4] = [
        &|name, label| names[name] == labels[label],
        &|name, label| name_letters[name] == label_letters[label] || name_letters[name] == core_letters[label],
        &|name, label| name_positions[name].is_some() && name_positions[name] == core_positions[label],
        &|name, label| {
            let own = &name_words[name];
            !own.is_empty() && label_words[label].windows(own.len()).any(|words| words == own)
        },
    ];
    let (mut found, mut is_taken) = (vec![None; names.len()], vec![false; labels.len()]);
    for is_like in likenesses {
        for (name, found) in found.iter_mut().enumerate().filter(|(_, found)| found.is_none()) {
            let mut alike = (0..labels.len()).filter(|label| !is_taken[*label] && is_like(name, *label));
            if let (Some(label), None) = (alike.next(), alike.next()) {
                (*found, is_taken[label]) = (Some(label), true);
            }
        }
    }
    found
}

/// For each name, the index of its loudspeaker. `labels` are what the files call those, and are as many.
pub fn order(names: &[String], labels: &[String], given: Order, progress: &Progress) -> Vec<usize> {
    let (found, unchanged) = (matches(names, labels), Vec::from_iter(0..names.len()));
    let has_digit = |text: &String| text.contains(|letter: char| letter.is_ascii_digit());
    let (are_numbered, unmatched) =
        (without_common_ends(labels).iter().all(has_digit), found.iter().filter(|own| own.is_none()).count());
    let Some((name, label)) = found
        .iter()
        .enumerate()
        .find_map(|(name, label)| label.filter(|label| *label != name).map(|label| (name, label)))
    else {
        if given == Order::Ours && !are_numbered && unmatched > 1 {
            progress.warn(
                "--names does not match the files' names, so those are taken in alphabetical order; \
                 if that is wrong, list the files in the order of --names"
                    .into(),
            );
        }
        return unchanged;
    };
    // Files that count from 0 match most names that count from 1, and all wrongly.
    if are_numbered && unmatched > 0 && has_digit(&names[name]) {
        return unchanged;
    }
    if given == Order::Users {
        progress.warn(format!(
            "the files are taken in the order given, so {:?} becomes loudspeaker {:?}; if that is wrong, reorder them or --names",
            labels[label], names[label]
        ));
        return unchanged;
    }
    if unmatched > 1 {
        progress.warn("only some of --names match the files' names, so the other files are taken in alphabetical order; check the list below".into());
    } else if given == Order::Alphabetical {
        progress.warn("the files are matched to --names by their own names, and not taken in the order given".into());
    }
    let mut others = unchanged.into_iter().filter(|label| !found.contains(&Some(*label)));
    found.iter().filter_map(|label| label.or_else(|| others.next())).collect()
}

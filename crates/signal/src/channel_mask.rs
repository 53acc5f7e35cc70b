//! Compares what a WAV file says its channels are, in its channel mask, with what they are taken for.

/// In the order of the mask's bits, as Microsoft's WAVEFORMATEXTENSIBLE defines them.
const POSITIONS: [&str; 18] = [
    "left",
    "right",
    "centre",
    "LFE",
    "back left",
    "back right",
    "left of centre",
    "right of centre",
    "back centre",
    "side left",
    "side right",
    "top centre",
    "top front left",
    "top front centre",
    "top front right",
    "top back left",
    "top back centre",
    "top back right",
];
const BACK_LEFT: usize = 4;
const BACK_RIGHT: usize = 5;
const SIDE_LEFT: usize = 9;
const SIDE_RIGHT: usize = 10;

/// The usual names of loudspeakers, without case, digits or punctuation, and the positions that each may mean.
/// Tools disagree on whether the surrounds of 5.1 are at the back or at the sides.
const NAMES: [(&[&str], &[usize]); 7] = [
    (&["l", "fl", "lf", "left", "frontleft"], &[0]),
    (&["r", "fr", "rf", "right", "frontright"], &[1]),
    (&["c", "fc", "centre", "center"], &[2]),
    (&["lfe", "sub", "sw", "subwoofer"], &[3]),
    (
        &["sl", "ls", "bl", "lb", "rl", "lrs", "lss", "surroundleft", "leftsurround", "rearleft"],
        &[BACK_LEFT, SIDE_LEFT],
    ),
    (
        &["sr", "rs", "br", "rb", "rr", "rrs", "rss", "surroundright", "rightsurround", "rearright"],
        &[BACK_RIGHT, SIDE_RIGHT],
    ),
    (&["bc", "cs", "cb"], &[8]),
];
pub const SURROUND_51: [&str; 6] = ["L", "R", "C", "LFE", "SL", "SR"];
pub const SURROUND_71: [&str; 8] = ["L", "R", "C", "LFE", "BL", "BR", "SL", "SR"];
/// Quad, and 7.1. Writers put these, or the lowest bits, on any file with so many channels.
const WRITERS_DEFAULTS: [u32; 2] = [0x33, 0x63F];

/// The bits that a loudspeaker of this name may have.
pub fn positions_of(name: &str) -> Option<&'static [usize]> {
    let letters: String = name.chars().filter(char::is_ascii_alphabetic).collect::<String>().to_lowercase();
    // Loudspeakers are often just numbered, as in ls1 or L07. A second seat's are L2, R2 and so on.
    let is_second_seats = matches!(name.chars().filter(char::is_ascii_digit).collect::<String>().as_str(), "" | "2");
    NAMES
        .iter()
        .find(|(names, _)| is_second_seats && names.contains(&letters.as_str()))
        .map(|(_, positions)| *positions)
}

/// A warning, if `mask` contradicts the layout. `programs` has the names that each program's channels are taken for.
pub fn contradiction(mask: u32, programs: &[Vec<String>]) -> Option<String> {
    let marked: Vec<usize> = (0..POSITIONS.len()).filter(|bit| mask >> bit & 1 == 1).collect();
    let is_default = mask & mask.wrapping_add(1) == 0 || WRITERS_DEFAULTS.contains(&mask);
    let channels: usize = programs.iter().map(Vec::len).sum();
    // A mask cannot describe several programs, and mono or stereo may be meant for any loudspeakers.
    if is_default && (programs.len() > 1 || channels <= 2) || channels == 1 {
        return None;
    }
    let layout = |names: &'_ Vec<String>| -> Vec<String> {
        let are_unknown = names.iter().filter(|name| positions_of(name).is_some()).count() <= names.len() / 3;
        match names.len() {
            6 if are_unknown => SURROUND_51.map(String::from).into(),
            _ if are_unknown => vec![String::new(); names.len()],
            _ => names.clone(),
        }
    };
    let pairs = programs.iter().flat_map(layout).zip(&marked).zip(1..);
    let wrong = pairs.filter(|((name, position), _)| positions_of(name).is_some_and(|own| !own.contains(position)));
    let wrong: Vec<String> = wrong
        .map(|((name, position), number)| {
            format!("channel {number} is marked {} but taken as {name}", POSITIONS[*position])
        })
        .collect();
    (!wrong.is_empty()).then(|| {
        format!(
            "its channel mask, {mask:#x}, contradicts the layout, and its channels are taken in order all the same: {}; \
             if the mask is right, reorder the file's channels",
            wrong.join(", ")
        )
    })
}

#[cfg(test)]
#[test]
fn only_a_mask_that_contradicts_the_layout_is_warned_of() {
    let check = |mask: u32, programs: &[&str]| {
        contradiction(
            mask,
            &programs.iter().map(|names| names.split(' ').map(String::from).collect()).collect::<Vec<_>>(),
        )
    };
    for (mask, programs) in [
        (0, &["L R C LFE SL SR"][..]),
        (0x3F, &["L R C LFE SL SR"]),
        (0x60F, &["L2 R2 C2 LFE2 Ls2 Rs2"]),
        (0x3F, &["A B C D E F"]),
        (0x63F, &["L R C LFE BL BR SL SR"]),
        (0xFFF, &["L R C LFE SL SR", "L2 R2 C2 LFE2 SL2 SR2"]),
        (0x33, &["L R", "L2 R2"]),
        (0x3, &["SL SR"]),
        (0x4, &["L"]),
        (0xF, &["ls1 ls2 ls3 ls4"]),
    ] {
        assert_eq!(check(mask, programs), None, "{mask:#x} {programs:?}");
    }
    for (mask, programs, words) in [
        (0x707, &["L R C LFE SL SR"][..], "channel 4 is marked back centre but taken as LFE;"),
        (0x707, &["1 2 3 4 5 6"], "channel 4 is marked back centre but taken as LFE;"),
        (0x3F, &["L C R Ls Rs LFE"], "channel 2 is marked right but taken as C,"),
        (0xFF, &["L R C LFE BL BR SL SR"], "channel 7 is marked left of centre but taken as SL"),
        (0x107, &["L R SL SR"], "channel 3 is marked centre but taken as SL"),
        (0xC, &["L R"], "channel 2 is marked LFE but taken as R"),
    ] {
        assert!(check(mask, programs).is_some_and(|warning| warning.contains(words)), "{mask:#x} {programs:?}");
    }
}

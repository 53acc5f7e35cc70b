//! Responses that lost their timing, and rooms that only look so.

use std::f64::consts::{PI, TAU};

use crate::*;

const RATE: f64 = 16_000.0;
const LENGTH: usize = 700;

/// A direct sound that rises over a few samples, at a time between samples, and a tail.
fn response(time: f64, seed: u64) -> Vec<f32> {
    let (tail, width) = (noise(seed, LENGTH), 1.0 + (seed % 3) as f64);
    let sample = |index: usize| {
        let since = index as f64 - time;
        let pulse = if since == 0.0 { 1.0 } else { (PI * since / width).sin() / (PI * since / width) }
            * (-(since / 4.0).powi(2)).exp();
        (0.1 + 0.001 * (seed % 97) as f64)
            * (pulse + if since > 4.0 { 0.6 * f64::from(tail[index]) * (-since / 90.0).exp() } else { 0.0 })
    };
    (0..LENGTH).map(|index| sample(index) as f32).collect()
}

/// `times` are `[loudspeaker][microphone]`, in samples. Gives the warning about their timing, if any.
fn warning(times: &[Vec<f64>]) -> String {
    warning_with(times, "")
}

fn warning_with(times: &[Vec<f64>], flags: &str) -> String {
    let folder = Folder::new();
    let values: Vec<f32> = times.iter().flatten().zip(0..).flat_map(|(time, seed)| response(*time, seed)).collect();
    folder.write("h.npy", npy("<f4", &format!("({}, {}, {LENGTH})", times.len(), times[0].len()), &values));
    let outcome = folder
        .run(format!("import h.npy --axes loudspeaker,microphone,sample --sample-rate 16000 -o room {flags}").trim());
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    outcome.stderr.lines().filter(|line| line.contains("aligned")).collect()
}

fn flights(loudspeakers: &[[f64; 2]], microphones: &[[f64; 2]]) -> Vec<Vec<f64>> {
    let flight = |[x, y]: [f64; 2], [a, b]: [f64; 2]| 30.0 + (x - a).hypot(y - b) * RATE / 343.0;
    loudspeakers.iter().map(|from| microphones.iter().map(|to| flight(*from, *to)).collect()).collect()
}

fn two_zones(random: &mut fastrand::Rng) -> Vec<[f64; 2]> {
    (0..10).map(|index| [1.5 + 2.0 * (index / 5) as f64 + 0.2 * random.f64(), 2.0 + 0.2 * random.f64()]).collect()
}

#[test]
fn every_way_of_aligning_is_noticed_and_no_room_as_it_was_measured() {
    let mut random = fastrand::Rng::with_seed(210);
    for loudspeakers in [5, 6, 8, 12, 16, 7, 9, 10] {
        let places: Vec<[f64; 2]> = (0..loudspeakers).map(|_| [5.0 * random.f64(), 4.0 * random.f64()]).collect();
        let times = flights(&places, &two_zones(&mut random));
        let shifted = |by: &dyn Fn(&[f64], usize) -> f64| -> Vec<Vec<f64>> {
            times.iter().map(|row| (0..row.len()).map(|index| 150.0 + row[index] - by(row, index)).collect()).collect()
        };
        let zones = "--zone a=1-5 --zone b=6-10";
        assert_eq!(warning_with(&times, zones), "", "{places:?}");
        // Each zone was measured in a take of its own, which was cut at its first sound.
        let by_zone = shifted(&|row, index| row[index / 5 * 5..][..5].iter().copied().fold(f64::MAX, f64::min));
        assert!(warning_with(&by_zone, zones).contains("aligned"), "{places:?}");
        // One loudspeaker's landmarks lie elsewhere, as a subwoofer's do.
        let mut all_but_one = shifted(&|row, index| row[index]);
        all_but_one[0] = times[0].clone();
        assert!(warning(&all_but_one).contains("peak-aligned"), "{places:?}");
        // A moved microphone loses only the delays between its positions, which zones do not need.
        assert_eq!(warning(&shifted(&|_, index| times[0][index])), "", "{places:?}");
        for (times, words) in [
            (shifted(&|row, index| row[index] - 0.5), "peak-aligned"),
            (shifted(&|row, index| row[index].round()), "peak-aligned"),
            (shifted(&|row, _| row.iter().copied().fold(f64::MAX, f64::min).round()), "by loudspeaker"),
            (shifted(&|row, _| row[0] - 0.3), "by loudspeaker"),
            (shifted(&|row, _| row.iter().sum::<f64>() / 10.0), "by loudspeaker"),
        ] {
            assert!(warning(&times).contains(words), "{words}: {times:?}");
        }
    }
}

#[test]
fn responses_cut_at_their_onsets_are_noticed_whatever_their_peaks() {
    // In each, a reflection at a time of its own is louder than the direct sound.
    let mut values = vec![0.0; 12 * 300];
    for (index, row) in values.chunks_mut(300).enumerate() {
        (row[0], row[8 + 3 * index]) = (0.1, 0.3 + 0.01 * index as f32);
    }
    let folder = Folder::new();
    folder.write("h.npy", npy("<f4", "(4, 3, 300)", &values));
    assert!(folder.run(&format!("import h.npy {AXES} --sample-rate 16000 -o room")).stderr.contains("at their onsets"));
}

#[test]
fn a_sound_bar_and_a_circle_with_its_positions_are_not_taken_for_aligned() {
    let bar: Vec<[f64; 2]> = (0..10).map(|index| [1.4 + 0.03 * f64::from(index), 4.0]).collect();
    assert_eq!(warning(&flights(&bar, &two_zones(&mut fastrand::Rng::with_seed(211)))), "");

    let folder = Folder::new();
    let place = |index: u32| [f64::cos, f64::sin].map(|of| 2.0 * of(TAU * f64::from(index) / 8.0));
    let circle: String = (0..8)
        .map(|index| {
            format!("[[loudspeakers]]\nname = '{index}'\nposition = [{}, {}, 0]\n", place(index)[0], place(index)[1])
        })
        .collect();
    let zone = |name: &str, x: f64| {
        format!("[[zones]]\nname = '{name}'\ncenter = [{x}, 0, 0]\ngrid = {{ points = 3, spacing = 0.05 }}\n")
    };
    folder.write(
        "circle/room.toml",
        format!("format = 1\n[simulation]\nsample_rate = 16000\n{circle}{}{}", zone("a", 0.0), zone("b", 1.0)),
    );
    folder.succeed("simulate circle -o placed");
    assert!(!folder.run("check placed").stderr.contains("warning"));
    assert!(folder.run("import placed -o room").stderr.contains("unless the loudspeakers really are"));
}

#[test]
fn a_loopback_channel_is_named_and_not_taken_for_an_edit() {
    let (folder, places) = (Folder::new(), [[0.0, 0.0], [5.0, 0.5], [1.0, 4.0], [4.5, 3.5], [2.0, 0.2]]);
    let mut values = Vec::new();
    for (row, seed) in flights(&places, &two_zones(&mut fastrand::Rng::with_seed(212))).iter().zip((0..).step_by(10)) {
        values.extend(row.iter().zip(seed..).flat_map(|(time, seed)| response(*time, seed)));
        values.extend((0..LENGTH).map(|time| f32::from(time == 30)));
    }
    folder.write("h.npy", npy("<f4", &format!("(5, 11, {LENGTH})"), &values));
    let import = "import h.npy --axes loudspeaker,microphone,sample --sample-rate 16000 -o room";
    let said = folder.run(import).stderr;
    assert!(
        said.contains("microphone 11 has the same single impulse") && said.matches("warning").count() == 1,
        "{said}"
    );
    assert!(!folder.run(&format!("{import} --zone a=1-5 --zone b=6-10")).stderr.contains("warning"));
}

//! Koyama, Chardon and Daudet, "Optimizing source and sensor placement for sound field control: an overview".

use std::time::Instant;

use crate::common::*;

const METHODS: [&str; 13] = [
    "eim",
    "reg+eim",
    "reg+eimi",
    "reg+chief",
    "det",
    "mi",
    "fs",
    "gso",
    "eqang",
    "det+eqang",
    "mi+eqang",
    "regular",
    "random",
];

pub fn print() {
    println!("Placement: SDR in dB, at a tolerance of 0.01. The paper's K are 17, -, 29, 38, 49 and 35.\n");
    let band: Vec<f64> = (1..=50).map(|step| 20.0 * f64::from(step)).collect();
    let [single, other] = TIED.map(|winner| {
        [400.0, 660.0, 800.0, 1200.0, 1600.0].map(|hz| (paper_candidates(&[hz], winner), format!("--frequency {hz}")))
    });
    let other = other
        .map(|(folder, flags)| place(&folder, &format!("g.npy {PLACES} {flags} --method eim")))
        .map(|result| (chosen(&result, "microphones").len(), result["sdr_db"].as_f64().unwrap()));
    println!("EIM's K and SDR when the other of two tied candidates comes first: {other:.0?}\n");
    let broad = paper_candidates(&band, TIED[0]);
    println!(
        "| method | 400 Hz | 660 | 800 | 1200 | 1600 | seconds at 800 | 20–1000 Hz, from 500 | with errors of 1 cm, all | seconds |"
    );
    for method in METHODS {
        let timed = |folder: &Folder, flags: &str| {
            let start = Instant::now();
            (place(folder, &format!("g.npy {PLACES} {flags} --method {method}")), start.elapsed().as_secs_f64())
        };
        let narrow = single.each_ref().map(|(folder, flags)| timed(folder, flags));
        let (wide, seconds) = timed(&broad, "--band 20 1000 --position-error-m 0.01");
        if method == METHODS[0] {
            let counts: Vec<usize> = narrow
                .iter()
                .map(|(result, _)| result)
                .chain([&wide])
                .map(|result| chosen(result, "microphones").len())
                .collect();
            println!("K: {counts:?}");
        }
        let cells: String =
            narrow.iter().map(|(result, _)| format!(" {:.0} |", result["sdr_db"].as_f64().unwrap())).collect();
        let upper =
            wide["sdrs_db"].as_array().unwrap()[24..].iter().map(|sdr_db| sdr_db.as_f64().unwrap()).sum::<f64>() / 26.0;
        println!(
            "| `{method}` |{cells} {:.2} | {upper:.0} | {:.1} | {seconds:.1} |",
            narrow[2].1,
            wide["displaced_sdr_db"].as_f64().unwrap()
        );
    }

    broad.write("all/room.toml", include_str!("../../rir/candidates/room.toml"));
    let (fixed, mut random) = ([2, 18], fastrand::Rng::with_seed(220));
    let ours = chosen(&place(&broad, "all --method zones --count 8 --fixed 3,19"), "loudspeakers");
    let drawn = (0..20)
        .map(|_| [fixed.into(), random.choose_multiple((0..32).filter(|index| !fixed.contains(index)), 6)].concat());
    let drawn =
        drawn.map(|set| scores_with(&broad, &set, fixed)).reduce(|a, b| [a[0].max(b[0]), a[1].min(b[1])]).unwrap();
    let [ours, regular] = [ours, (2..32).step_by(4).collect()].map(|set| scores_with(&broad, &set, fixed));
    println!(
        "\nEight of 32, contrast and residual: zones {ours:.1?}, regular {regular:.1?}, the best of 20 random {drawn:.1?}\n"
    );
}

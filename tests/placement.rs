//! `place`, against the paper's figures and against its methods done the slow way.

mod common;

use common::*;
use nalgebra::DMatrix;
use num_complex::Complex64;

type Matrix = DMatrix<Complex64>;

fn random_matrix(seed: u64, rows: usize, columns: usize) -> Matrix {
    let mut values = gaussian_noise(seed);
    Matrix::from_fn(rows, columns, |_, _| Complex64::new(values.next().unwrap(), values.next().unwrap()))
}

fn with_matrix(matrix: &Matrix) -> Folder {
    let folder = Folder::new();
    write_complex(&folder, "g.npy", &[matrix.nrows(), matrix.ncols()], matrix.transpose().iter().copied());
    folder
}

fn best(candidates: impl Iterator<Item = usize>, score: impl Fn(usize) -> f64) -> usize {
    candidates.max_by(|a, b| score(*a).total_cmp(&score(*b))).unwrap()
}

#[test]
fn each_greedy_method_takes_what_its_definition_says() {
    for seed in 200..204 {
        let g = random_matrix(seed, 14, 9);
        let folder = with_matrix(&g);
        let by = |method: &str| {
            let result = place(&folder, &format!("g.npy --method {method} --count 5"));
            (chosen(&result, "loudspeakers"), chosen(&result, "microphones"), result)
        };
        let part =
            |matrix: &Matrix, rows: &[usize], columns: &[usize]| matrix.select_rows(rows).select_columns(columns);

        let (columns, rows, result) = by("eim");
        for step in 0..5 {
            let (s, t) = (&columns[..step], &rows[..step]);
            let rest = &g - g.select_columns(s) * part(&g, t, s).try_inverse().unwrap() * g.select_rows(t);
            assert_eq!(best(0..14 * 9, |index| rest[index].norm()), columns[step] * 14 + rows[step]);
        }
        let values = part(&g, &rows, &columns).singular_values();
        assert!((result["condition_number"].as_f64().unwrap() * values.min() / values.max() - 1.0).abs() < 1e-9);

        let columns = by("gram-schmidt").0;
        for step in 1..5 {
            let basis = g.select_columns(&columns[..step]).qr().q();
            assert_eq!(
                best(0..9, |column| (g.column(column) - &basis * basis.ad_mul(&g.column(column))).norm()),
                columns[step]
            );
        }

        let (columns, rows, _) = by("mutual-information");
        let played = g.select_columns(&columns);
        let covariance =
            &played * played.adjoint() + Matrix::identity(14, 14).scale(1e-8 * played.norm_squared() / 14.0);
        // The variance of the last given the others is the last pivot's square.
        let variance =
            |set: Vec<usize>| part(&covariance, &set, &set).cholesky().unwrap().l()[set.len().pow(2) - 1].norm_sqr();
        for step in 0..5 {
            let free = || (0..14).filter(|row| !rows[..step].contains(row));
            let gain = |row: usize| {
                variance([&rows[..step], &[row]].concat())
                    / variance(free().filter(|other| *other != row).chain([row]).collect())
            };
            assert_eq!(best(free(), gain), rows[step]);
        }

        let (columns, rows, _) = by("determinant");
        let volume = |rows: &[usize]| part(&g, rows, &columns).determinant().norm();
        assert!((0..5 * 14).all(|swap| volume(&[&rows[..swap / 14], &[swap % 14], &rows[swap / 14 + 1..]].concat())
            < 1.0001 * volume(&rows)));

        let mut kept: Vec<usize> = (0..14).collect();
        let likeness = |a: usize, b: usize| g.row(a).normalize().dotc(&g.row(b).normalize()).norm_sqr();
        while kept.len() > 5 {
            let worst = best(kept.iter().copied(), |row| kept.iter().map(|other| likeness(row, *other)).sum());
            kept.retain(|row| *row != worst);
        }
        assert_eq!(by("framesense").1, kept);
    }
}

#[test]
fn in_the_papers_geometry_eim_needs_as_many_and_beats_regular_and_random() {
    for (hz, count, sdr_db) in
        [(400.0, 18, 59.0), (660.0, 25, 58.0), (800.0, 28, 56.0), (1200.0, 37, 51.0), (1600.0, 48, 60.0)]
    {
        let by = |folder: &Folder, method: &str| {
            place(folder, &format!("g.npy {PLACES} --frequency {hz} --method {method} --position-error-m 0.01"))
        };
        // The figures are NumPy's, whose rounding favoured one of the two.
        let both = TIED.map(|winner| paper_candidates(&[hz], winner)).map(|folder| (by(&folder, "eim"), folder));
        let size = |result: &serde_json::Value| chosen(result, "microphones").len();
        assert!(both.iter().all(|(ours, _)| size(ours).abs_diff(count) <= 2));
        let (ours, folder) = both
            .iter()
            .find(|(ours, _)| (ours["sdr_db"].as_f64().unwrap() - sdr_db).abs() < 4.0)
            .unwrap_or_else(|| panic!("{hz} Hz: {} {}", both[0].0, both[1].0));
        let sdr_of = |method: &str| by(folder, method)["sdr_db"].as_f64().unwrap();
        let (own_db, displaced_db) = (ours["sdr_db"].as_f64().unwrap(), ours["displaced_sdr_db"].as_f64().unwrap());
        // Errors of 1 cm at both ends turn each path by k · 1.4 cm.
        assert!(
            (displaced_db + 20.0 * (std::f64::consts::TAU * hz / 340.0 * 0.014f64).log10()).abs() < 6.0,
            "{hz} Hz: {displaced_db}"
        );
        assert!(hz < 660.0 || own_db > sdr_of("regular").max(sdr_of("random")));
        for method in
            "gso det mi fs reg+eim reg+eimi reg+chief eqang det+eqang mi+eqang".split(' ').filter(|_| hz == 660.0)
        {
            assert!(sdr_of(method) > if method == "fs" { 20.0 } else { 30.0 }, "{method}");
        }
    }
}

#[test]
fn eight_by_the_zones_cost_beat_regular_spacing_and_make_a_room_to_design_in() {
    let folder = Folder::new();
    folder.write("all/room.toml", include_str!("../rir/candidates/room.toml"));
    let result = place(&folder, "all --method zones --count 8 --fixed 3,19 -o few");
    let ours = chosen(&result, "loudspeakers");
    let [ours, regular] = [ours, (2..32).step_by(4).collect()].map(|set| scores_with(&folder, &set, [2, 18]));
    assert!(ours[0] > regular[0] + 1.0 && ours[1] < regular[1] - 1.0, "{ours:?} {regular:?}");
    folder.edit("some.toml", "'some'", "'few'");
    for (real, predicted) in folder.scores("some.toml", [100, 1000]).iter().zip(result["zones"].as_array().unwrap()) {
        assert!(
            (real["contrast"].as_f64().unwrap() - predicted["contrast"].as_f64().unwrap()).abs() < 2.0,
            "{real} {predicted}"
        );
    }
    let page = std::fs::read_to_string(folder.path("few/placement.html")).unwrap();
    assert!(page.contains("Chosen by zones") && page.contains("Contrast against the number"));

    folder.succeed("simulate all -o whole");
    let result = place(&folder, "all --method eim --count 6 --frequency 300 -o few");
    let [loudspeaker, microphone] =
        ["loudspeakers", "microphones"].map(|key| chosen(&result, key).into_iter().min().unwrap());
    let [few, whole] = ["few", "whole"].map(|room| folder.read_wav(&format!("{room}/{}.wav", loudspeaker + 1)));
    assert!(few.channels == 6 + 32 && few.channel(0) == whole.channel(microphone));
}

#[test]
fn a_dead_candidate_is_never_chosen_and_a_subwoofer_only_for_bass() {
    let mut g = random_matrix(212, 7, 7);
    g.column_mut(0).scale_mut(1e-6);
    g.row_mut(3).scale_mut(0.0);
    let folder = with_matrix(&g);
    for method in ["eim", "gso", "det", "mi", "fs", "random"] {
        let result = place(&folder, &format!("g.npy --method {method} --count 5"));
        assert!(
            !chosen(&result, "loudspeakers").contains(&0) && !chosen(&result, "microphones").contains(&3),
            "{result}"
        );
        assert!(result["sdr_db"].as_f64().unwrap() < 30.0, "{result}");
    }
    folder.write(
        "room/room.toml",
        include_str!("common/small-room.toml").replace("name = \"A\"", "name = 'A'\nband_hz = [0, 120]"),
    );
    assert!(!chosen(&place(&folder, "room --count 3 --frequency 800"), "loudspeakers").contains(&0));
}

#[test]
fn what_cannot_be_chosen_is_refused() {
    let mut g = random_matrix(210, 12, 3) * random_matrix(211, 3, 8);
    let folder = with_matrix(&g);
    g[(4, 1)].im = f64::NAN;
    write_complex(&folder, "nan.npy", &[12, 8], g.transpose().iter().copied());
    write_complex(&folder, "line.npy", &[96], g.iter().copied());
    folder.write("room/room.toml", include_str!("common/small-room.toml"));
    let single = (random_matrix(210, 12, 3) * random_matrix(211, 3, 8))
        .map(|value| Complex64::new(f64::from(value.re as f32), f64::from(value.im as f32)));
    write_complex(&folder, "single.npy", &[12, 8], single.transpose().iter().copied());
    let before = folder.snapshot();
    for (arguments, words) in [
        ("g.npy --count 9", &["g.npy", "8 loudspeakers", "--count"][..]),
        ("g.npy --method mi --count 4", &["rank of only 3"]),
        ("g.npy --method regular --count 2", &["--loudspeaker-positions"]),
        ("g.npy --method zones --count 2", &["two or more zones"]),
        ("g.npy --frequency 100,200", &["1 frequencies, but 2"]),
        ("g.npy --microphone-positions nan.npy", &["nan.npy", "12 positions"]),
        ("g.npy -o out", &["-o"]),
        ("nan.npy", &["NaN", "microphone 5 and loudspeaker 2"]),
        ("single.npy --count 4", &["rank of only 3"]),
        ("line.npy", &["2 or 3 axes"]),
        ("room --frequency 5000", &["4000 Hz"]),
        ("room --method zones --count 2 --fixed A,B,C", &["3 loudspeakers are fixed"]),
        ("room --count 2 -o room", &["reads it"]),
    ] {
        assert_refused(&folder.run(&format!("place {arguments}")), words);
    }
    assert!(folder.snapshot() == before);
}

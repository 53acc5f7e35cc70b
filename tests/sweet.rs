//! `sweet`, `wfs` and `nfc-hoa`, on the paper's circle.

mod common;

use common::*;
use num_complex::Complex64;
use soundzone::{Preset, design};

const TONE: &str = "method = 'sweet'\ntones_hz = [343]";

#[test]
fn at_343_hz_each_method_has_the_papers_sweet_spot() {
    for (metres, level_db, shares) in [(5.0, 68.0, [63.9, 30.9, 34.5]), (0.82, 72.0, [47.2, 3.6, 0.0])] {
        for (keys, share) in [TONE, "method = 'nfc-hoa'", "method = 'wfs'"].into_iter().zip(shares) {
            let ours = sweet_spot(&ring_filters(0.05, metres, level_db, keys), metres, level_db, &[343.0]).0;
            assert!((ours - share).abs() < 3.0, "{keys} at {metres} m: {ours} %");
        }
    }
}

#[test]
fn several_tones_the_general_kernel_and_whole_filters_are_sweet_and_never_too_loud() {
    let of = |keys: &str, level_db: f64, tones_hz: &[f64]| {
        sweet_spot(&ring_filters(0.1, 5.0, level_db, &format!("method = 'sweet'\n{keys}")), 5.0, level_db, tones_hz)
    };
    let (chord, highest) = (
        of("tones_hz = [400, 100, 300, 200]", 68.0, &[100.0, 200.0, 300.0, 400.0]).0,
        of("tones_hz = [400]", 68.0, &[400.0]).0,
    );
    assert!(chord > 45.0 && chord < highest + 1.0, "{chord} {highest}");
    assert!(of("tones_hz = [343]\nkernel = 'exponential'", 68.0, &[343.0]).0 > 60.0);
    let whole = ring_filters(0.1, 5.0, 68.0, "method = 'sweet'\nband_hz = [100, 470]\npercentile = 97");
    for (hz, least) in [(150.0, 83.0), (343.0, 60.0), (460.0, 43.0)] {
        assert!(sweet_spot(&whole, 5.0, 68.0, &[hz]).0 > least, "{hz} Hz: {:?}", sweet_spot(&whole, 5.0, 68.0, &[hz]));
    }
    // Without a clearance, the limit holds also 3 cm from a loudspeaker.
    for (metres, level_db, least) in [(5.0, 110.0, 0.0), (0.82, 72.0, 25.0)] {
        let filters = ring_filters(0.05, metres, level_db, &format!("{TONE}\nclearance = 0"));
        let (share, loudest_db) = sweet_spot(&filters, metres, level_db, &[343.0]);
        assert!((94.0..95.6).contains(&loudest_db) && share >= least, "{share} %, {loudest_db} dB");
    }
    let capped = ring_drives(&ring_filters(0.1, 0.82, 72.0, &format!("{TONE}\nmax_effort_db = -3")), 343.0);
    assert!((0.3..0.502).contains(&capped.iter().map(Complex64::norm_sqr).sum::<f64>()));
}

#[test]
fn wfs_and_nfc_hoa_drive_the_loudspeakers_as_sfs_python_does() {
    let (point, wave) = ("position = [4, 3, 0]", "plane_wave_deg = 30");
    // Loudspeakers 1, 3, 4 and 12 at 343 Hz, from version 0.6.3.
    let cases = [
        (point, "method = 'wfs'", [[0.0164, -0.1243], [-0.2491, -0.2473], [-0.2362, 0.1453], [0.0, 0.0]]),
        (wave, "method = 'wfs'", [[0.1071, -0.4166], [0.378, 0.3179], [0.3814, -0.2459], [0.0, -0.0]]),
        (point, "method = 'nfc-hoa'", [[0.0452, 0.0085], [-0.3485, -0.2103], [-0.1265, 0.0799], [0.0025, -0.023]]),
        (wave, "method = 'nfc-hoa'", [[0.1289, -0.288], [0.3566, 0.3789], [0.3381, -0.2583], [-0.0192, -0.0018]]),
        (
            "position = [1.2, 0.9, 0]",
            "method = 'nfc-hoa'\norder = 5",
            [[-0.0669, 0.1749], [0.8794, -0.2544], [0.5524, -0.0866], [0.0167, -0.013]],
        ),
    ];
    for (source, keys, theirs) in cases {
        let filters = design(&Preset::load(ring_preset(&Folder::new(), 0.5, source, keys)).unwrap()).unwrap();
        let ours = ring_drives(&filters, 343.0);
        for (row, [re, im]) in [0, 2, 3, 11].into_iter().zip(theirs) {
            assert!(
                (ours[row] - Complex64::new(re, im)).norm() < 0.01 * f64::hypot(re, im) + 2e-3,
                "{source} {keys} {row}: {}",
                ours[row]
            );
        }
    }
    // Its focused source is not matched in level, so ours is held against the source's own field.
    let drives = ring_drives(&ring_filters(0.5, 1.4, 70.0, "method = 'wfs'"), 200.0);
    let ratio = ring_field(&drives, 200.0, Complex64::ZERO) / monopole(200.0, 1.4.into(), Complex64::ZERO);
    assert!((ratio.norm() - 1.0).abs() < 0.15 && ratio.arg().abs() < 0.8, "{ratio}");
}

#[test]
fn a_zone_stays_silent_and_the_report_maps_it() {
    let folder = Folder::new();
    folder.write("rir/ring-zones/room.toml", include_str!("../rir/ring-zones/room.toml"));
    folder.write(
        "presets/p.toml",
        include_str!("../presets/ring-silent-zone.toml").replace("band_hz = [30, 1000]", "tones_hz = [343]"),
    );
    let drives = ring_drives(&design(&Preset::load(folder.path("presets/p.toml")).unwrap()).unwrap(), 343.0);
    // The threshold of hearing is 8.6 dB there, and 20 dB more are allowed.
    for place in (0..8).map(|step| Complex64::new(0.0, 1.5) + Complex64::from_polar(0.2, f64::from(step))) {
        assert!(68.0 + 20.0 * ring_field(&drives, 343.0, place).norm().log10() < 29.5);
    }
    folder.succeed("report presets/p.toml -o report.html");
    assert!(std::fs::read_to_string(folder.path("report.html")).unwrap().contains("% of dark silent"));

    let filters = design(
        &Preset::load(ring_preset(&folder, 0.05, "position = [5, 0, 0]", "method = 'wfs'\nlevel_db_spl = 68")).unwrap(),
    )
    .unwrap();
    folder.succeed("report ring.toml -o report.html --tones-hz 343");
    let page = std::fs::read_to_string(folder.path("report.html")).unwrap();
    let printed: f64 = page.split(" % sweet").next().unwrap().rsplit('"').next().unwrap().parse().unwrap();
    assert!((printed - sweet_spot(&filters, 5.0, 68.0, &[343.0]).0).abs() < 0.2 && page.contains("Direction error"));
}

#[test]
fn an_open_line_plays_wfs_and_what_does_not_fit_is_refused() {
    let folder = Folder::with_small_room();
    for (keys, words) in [
        ("method = 'nfc-hoa'\norder = 10", &["at most 9"][..]),
        ("method = 'wfs'\norder = 1", &["takes no `order`"]),
        ("method = 'sweet'\ntones_hz = [300, 310]", &["`taps` to at least 1600"]),
        ("method = 'sweet'\ntones_hz = [5000]", &["`tones_hz`"]),
        ("method = 'sweet'\ntones_hz = [300]\nband_hz = [30, 900]", &["remove one"]),
        ("method = 'sweet'\ntemperature_tolerance_c = 2", &["one temperature"]),
    ] {
        ring_preset(&folder, 0.5, "position = [5, 0, 0]", keys);
        assert_refused(&folder.run("check ring.toml"), words);
    }
    ring_preset(&folder, 0.5, "position = [0, 3, 0]", "method = 'nfc-hoa'");
    folder.edit("ring/room.toml", "[2.5, 0,", "[2.8, 0,");
    assert_refused(&folder.run("check ring.toml"), &["circle", "\"1\" is 0.2"]);

    let line = (0..61).map(|index| {
        format!("[[loudspeakers]]\nname = '{index}'\nposition = [{}, 2, 0]\n", 0.2 * f64::from(index - 30))
    });
    let zone = "[simulation]\nsample_rate = 8000\n[[zones]]\nname = 'floor'\ncenter = [0, 0, 0]\ngrid = { points = 3, spacing = 0.05 }";
    folder.write("ring/room.toml", format!("format = 1\n{}{zone}", line.collect::<String>()));
    assert_refused(&folder.run("check ring.toml"), &["circle", "gap"]);
    folder.edit("ring.toml", "nfc-hoa", "wfs");
    assert!(folder.scores("ring.toml", [300, 700])[0]["error"].as_f64().unwrap() < -17.0);

    folder.edit("ring.toml", "[0, 3, 0]", "[0, -3, 0]");
    folder.edit("ring.toml", "= 20", "= 30");
    assert_refused(&folder.run("design ring.toml -o filters.wav"), &["no row of loudspeakers"]);
}

#[test]
fn a_subwoofer_takes_the_bass_and_a_live_room_gets_the_better_filters() {
    let folder = Folder::new();
    ring_preset(&folder, 0.5, "position = [5, 0, 0]", "method = 'nfc-hoa'");
    let room =
        std::fs::read_to_string(folder.path("ring/room.toml")).unwrap().replace("] }", "], band_hz = [120, 20000] }");
    folder.write(
        "ring/room.toml",
        room.replace("},\n]", "},\n{ name = 'sub', position = [0, 2.6, 0], band_hz = [0, 120] }]"),
    );
    let filters = design(&Preset::load(folder.path("ring.toml")).unwrap()).unwrap();
    for hz in [50.0, 100.0, 200.0] {
        let bass = response_at(filters.filter(0, 20), hz, 8000)
            * Complex64::cis(std::f64::consts::TAU * hz * RING_DELAY / 8000.0);
        let heard = ring_field(&ring_drives(&filters, hz), hz, Complex64::ZERO)
            + bass * monopole(hz, 2.6.into(), Complex64::ZERO);
        assert!((20.0 * (5.0 * heard.norm()).log10()).abs() < 2.0, "{hz} Hz: {heard}");
    }

    let folder = Folder::with_small_room();
    let program = "zone = 'left'\nmethod = 'sweet'\nsources = [{ position = [0.2, 2.6, 1.2] }]\nband_hz = [100, 400]\ndark_weight = 0";
    folder
        .write("preset.toml", format!("format = 1\nroom = 'room'\ntaps = 512\ndelay_ms = 2\n[[programs]]\n{program}"));
    assert!(folder.run("design preset.toml -o filters.wav").stderr.contains("so it gets pressure matching"));
    assert!(folder.scores("preset.toml", [100, 400])[0]["error"].as_f64().unwrap() < -8.0);
}

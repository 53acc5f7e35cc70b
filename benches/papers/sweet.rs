//! Izquierdo Lehmann, Cádiz and Sing Long, "Maximizing the psycho-acoustic sweet spot", in `rir/ring`.

use std::time::Instant;

use crate::common::*;

const BASELINES: [&str; 3] = ["nfc-hoa", "wfs", "pm"];

fn sweet(metres: f64, level_db: f64, tones_hz: &[f64], keys: &str) -> f64 {
    let filters = ring_filters(0.05, metres, level_db, &format!("method = 'sweet'\ntones_hz = {tones_hz:?}\n{keys}"));
    sweet_spot(&filters, metres, level_db, tones_hz).0
}

fn rows(metres: f64, level_db: f64, tones_hz: &[f64], keys: &str) {
    let others = BASELINES
        .map(|method| ring_filters(0.05, metres, level_db, &format!("method = '{method}'\nband_hz = [30, 2000]")));
    for hz in tones_hz {
        let others =
            others.each_ref().map(|filters| format!(" {:.1} |", sweet_spot(filters, metres, level_db, &[*hz]).0));
        println!(
            "| {metres} m, {level_db:.0} dB, {hz} Hz | {:.1} |{}",
            sweet(metres, level_db, &[*hz], keys),
            others.concat()
        );
    }
}

pub fn print() {
    println!("The sweet spot, in % of the disc. The paper's Table 1 has 64, 32, 35, 0.7 and 48, 5, 0.02, 0.5.\n");
    println!("| source | SWEET | NFC-HOA | WFS | PM |");
    rows(5.0, 68.0, &[343.0], "");
    rows(0.82, 72.0, &[343.0], "");
    println!("Its sweeps, at the 90th percentile:");
    for metres in [0.32, 1.52, 2.5, 3.5, 7.5, 15.0] {
        rows(metres, 60.0 + 20.0 * f64::log10(f64::max(metres - 2.5, 1.0)), &[343.0], "percentile = 90");
    }
    rows(5.0, 68.0, &[50.0, 150.0, 500.0, 1000.0, 2000.0], "percentile = 90");

    let tones_hz = [100.0, 200.0, 300.0, 400.0];
    let alone = tones_hz.map(|hz| sweet(5.0, 68.0, &[hz], ""));
    println!(
        "\n{tones_hz:?} Hz: {alone:.1?}, together {:.1}. The paper has 91, 85.5, 73.3, 54.3, and 52.",
        sweet(5.0, 68.0, &tones_hz, "")
    );
    println!("The exponential kernel at 343 Hz: {:.1}", sweet(5.0, 68.0, &[343.0], "kernel = 'exponential'"));
    println!("The focused source with no clearance: {:.1}", sweet(0.82, 72.0, &[343.0], "clearance = 0"));
    for keys in ["tones_hz = [343]", "band_hz = [30, 1000]"] {
        let start = Instant::now();
        let (filters, seconds) =
            (ring_filters(0.05, 5.0, 68.0, &format!("method = 'sweet'\n{keys}")), start.elapsed().as_secs_f64());
        println!(
            "{keys}: {seconds:.1} s; at 150, 343 and 460 Hz {:.1?}",
            [150.0, 343.0, 460.0].map(|hz| sweet_spot(&filters, 5.0, 68.0, &[hz]).0)
        );
    }
}

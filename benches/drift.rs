//! A simulated day of capture and playback on clocks that drift apart. `HOURS` sets another length.

use soundzone::TwoClocks;

fn main() {
    let day = std::env::var("HOURS").map_or(24.0, |hours| hours.parse().expect("HOURS is a number"));
    println!(
        "| hours | drift, ppm | blocks | dropouts | latency's range, frames | artefacts, dB |\n|---|---|---|---|---|---|"
    );
    for (hours, drift_ppm, blocks) in
        [(day, 180.0, [256, 256]), (day / 24.0, -180.0, [64, 64]), (day / 24.0, -180.0, [480, 1024])]
    {
        let clocks = TwoClocks {
            seconds: (3600.0 * hours) as usize,
            drift_ppm,
            wander_ppm: 20f64.copysign(drift_ppm),
            jitter: 0.5,
            blocks,
            channels: 1,
        };
        let heard = clocks.play(|callback| callback());
        println!(
            "| {hours:.1} | {drift_ppm:+} ± 20 | {blocks:?} | {} | {:.0} | {:.0} |",
            heard.dropouts, heard.latency_range, heard.artefacts_db
        );
    }
}

//! Brunnström, van Waterschoot and Moonen, "Sound zone control for arbitrary sound field reproduction
//! methods", section V, in `rir/living-room`.

use crate::common::Folder;

const PROGRAM: &str = "[[programs]]\nzone = 'sofa'\ninputs = ['L', 'R', 'C', 'LFE', 'SL', 'SR']\n\
                       rank = 6\nregularization = 1e-4\nband_hz = [0, 2000]";

pub fn print() {
    let folder = Folder::new();
    folder.write("room/room.toml", include_str!("../../rir/living-room/room.toml").replace("48000", "4000"));
    folder.succeed("simulate room -o fitted");
    let text = std::fs::read_to_string(folder.path("fitted/room.toml")).unwrap();
    folder.write("fitted/room.toml", text.replace("check_microphones", "# check_microphones"));

    println!("Decoupled control: 5.1 at 4 kHz, rank 6, 4096 taps. The paper plays music in a measured room; ours is");
    println!("white noise in a simulated one. In dB.\n");
    println!(
        "| engine | latency, ms | contrast at design microphones | at check microphones | error there |\n|---|---|---|---|---|"
    );
    println!("| the paper's WOLA | 1024 | 18.7 | | |");
    for (engine, delay_ms) in [("wola", 0), ("convolution", 5), ("convolution", 40)] {
        let [fitted, checked] = ["fitted", "room"].map(|room| {
            let head = format!("format = 1\nroom = '{room}'\nengine = '{engine}'\ntaps = 4096\ndelay_ms = {delay_ms}");
            folder.write("preset.toml", format!("{head}\n{PROGRAM}"));
            serde_json::from_str::<serde_json::Value>(&folder.succeed("design preset.toml -o filters.wav --json"))
                .unwrap()
        });
        let score = |design: &serde_json::Value, name: &str| design["programs"][0][name].as_f64().unwrap();
        println!(
            "| {engine} | {} | {:.1} | {:.1} | {:.1} |",
            checked["latency_samples"].as_f64().unwrap() / 4.0,
            score(&fitted, "contrast"),
            score(&checked, "contrast"),
            score(&checked, "error")
        );
    }
    println!();
}

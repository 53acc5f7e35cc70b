//! Reports, as text. `tests/browser` opens one.

mod common;

use common::*;
use serde_json::{Value, json};

#[test]
fn a_reports_table_has_the_scores_that_design_prints_and_maps_need_positions() {
    let folder = Folder::with_small_room();
    let scores = folder.scores("preset.toml", [100, 1000]);
    folder.succeed("report preset.toml -o report.html --band 100 1000");
    let html = std::fs::read_to_string(folder.path("report.html")).unwrap();
    for program in &scores {
        let [contrast, plain] = [program, &program["unprocessed"]].map(|scores| scores["contrast"].as_f64().unwrap());
        let cells = [("latency, ms", 5.0), ("contrast, dB", contrast), ("unprocessed contrast, dB", plain)];
        let row = cells.map(|(label, value)| format!("<td data-label=\"{label}\">{value:.1}</td>")).concat();
        assert!(html.contains(&row), "{program}");
    }
    assert!(html.contains("250 Hz octave") && !html.contains("src=") && !html.contains("NaN"));

    folder.succeed("simulate room -o bare");
    let text = std::fs::read_to_string(folder.path("bare/room.toml")).unwrap();
    let mut room: toml::Table = text.parse().unwrap();
    room.remove("microphone_positions");
    folder.write("bare/room.toml", room.to_string());
    folder.edit("preset.toml", "\"room\"", "\"bare\"");
    folder.succeed("report preset.toml -o report.html");
    let html = std::fs::read_to_string(folder.path("report.html")).unwrap();
    assert!(html.contains("no floor maps") && html.contains("Effort for") && !html.contains("250 Hz octave"));
    assert_refused(&folder.run("report preset.toml -o preset.toml"), &["reads it"]);
}

#[test]
fn listening_results_are_plotted_for_each_file_without_the_listeners_who_are_left_out() {
    let folder = Folder::new();
    let header = json!({ "format": 1, "kind": "rating", "seed": 1, "conditions": ["zones", "<off>"],
        "reference": "zones", "fingerprint": "", "id": 1 });
    let answers = [
        ("1", "talk.wav", [100, 10]),
        ("1", "music.wav", [100, 30]),
        ("2", "talk.wav", [100, 20]),
        ("2", "music.wav", [100, 60]),
        ("careless", "talk.wav", [5, 100]),
    ];
    let lines = answers.map(|(listener, material, ratings)| {
        json!({ "listener": listener, "trial": 1, "unix_time_s": 0, "material": material, "gain_db": 0,
            "sounds": ["zones", "<off>"], "chosen": null, "ratings": ratings, "comment": "" })
    });
    std::fs::create_dir(folder.path("test-results")).unwrap();
    let page = |lines: &[Value]| {
        let journal = lines.iter().fold(format!("{header}\n"), |text, line| format!("{text}{line}\n"));
        folder.write("test-results/answers.jsonl", journal);
        folder.succeed("test test.toml --summary");
        std::fs::read_to_string(folder.path("test-results/results.html")).unwrap()
    };
    let html = page(&lines);
    // With two listeners, Student's t is 12.706, and the standard error is half of their difference.
    for (title, mean, error) in [("All material", 30.0, 10.0), ("talk.wav", 15.0, 5.0), ("music.wav", 45.0, 15.0)] {
        let figure = html.split("<figure").find(|own| own.starts_with(&format!(" data-name=\"{title}\""))).unwrap();
        let row = format!("\"&lt;off>\",{mean:.2},{:.2},{:.2}", mean - 12.7062 * error, mean + 12.7062 * error);
        assert!(figure.contains(&row) && figure.matches("class=\"own\"").count() == 4, "{figure}");
    }
    assert!(html.contains("careless") && !html.contains("<off>") && !html.contains("NaN"));
    assert!(!page(&[]).contains("<svg") && !page(&lines[..1]).contains("NaN"));
}

//! The whole `design` command: on the shipped presets, and beside a NumPy solver of the same problem.
//!
//! The solver and its room are in `../shared`. `PYTHON` names an interpreter that has numpy, scipy
//! and soundfile.

mod common;

use std::{env, path::Path};

use common::*;

const ROUNDS: usize = 5;
const TIME_THE_PEER: &str = "import pathlib, sys, time; sys.path.insert(0, sys.argv[1]); import score
problem = score.load(pathlib.Path(sys.argv[2])); start = time.perf_counter()
score.causal_optimum(problem); print(time.perf_counter() - start)";

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let output = folder.path().join("filters.wav").display().to_string();
    let design = |preset: &str| measure(SOUNDZONE, ["design", preset, "-o", &output]);
    println!("| preset | seconds | memory, MB |\n|---|---|---|");
    for name in ["living-room", "car"] {
        let runs: Vec<Run> = (0..3).map(|_| design(&format!("{ROOT}/presets/{name}.toml"))).collect();
        println!("| {name} | {:.1} | {:.0} |", median(runs.iter().map(|run| run.seconds)), runs[0].peak_mb);
    }

    let (tools, preset) = (format!("{ROOT}/../shared/tools"), format!("{ROOT}/../shared/rooms/lounge.toml"));
    let (true, Ok(python)) = (Path::new(&tools).exists(), env::var("PYTHON")) else {
        return println!("\nskipped the NumPy solver: it needs ../shared, and PYTHON set");
    };
    let peer = || measure(&python, ["-B", "-c", TIME_THE_PEER, &tools, &preset]).stdout.trim().parse::<f64>().unwrap();
    let (ours, theirs): (Vec<f64>, Vec<f64>) = (0..ROUNDS).map(|_| (design(&preset).seconds, peer())).unzip();
    let (ours, theirs) = (median(ours), median(theirs));
    println!(
        "\nlounge: {ours:.2} s for the whole command, {theirs:.2} s for NumPy's solve, a ratio of {:.2}",
        ours / theirs
    );
}

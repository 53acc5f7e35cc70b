//! The whole `design` command: on the shipped presets, and beside a NumPy solver of the same problem.
//!
//! The solver and its room are in `../shared`. `PYTHON` names an interpreter that has numpy, scipy
//! and soundfile.

mod common;

use std::{env, fs, path::Path, time::Instant};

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
    for name in ["living-room", "car", "array-jpvm-plus", "car-sinr"] {
        let runs: Vec<Run> = (0..3).map(|_| design(&format!("{ROOT}/presets/{name}.toml"))).collect();
        println!("| {name} | {:.1} | {:.0} |", median(runs.iter().map(|run| run.seconds)), runs[0].peak_mb);
    }

    let (tools, preset) = (format!("{ROOT}/../shared/tools"), format!("{ROOT}/../shared/rooms/lounge.toml"));
    let (true, Ok(python)) = (Path::new(&tools).exists(), env::var("PYTHON")) else {
        return println!("\nskipped the NumPy solver: it needs ../shared, and PYTHON set");
    };
    let peer = || measure(&python, ["-B", "-c", TIME_THE_PEER, &tools, &preset]).stdout.trim().parse::<f64>().unwrap();
    let text = fs::read_to_string(&preset).unwrap().replace("room = \"", &format!("room = \"{ROOT}/../shared/rooms/"));
    let in_library = |text: String| {
        fs::write(folder.path().join("preset.toml"), text).unwrap();
        let start = Instant::now();
        soundzone::design(&soundzone::Preset::load(folder.path().join("preset.toml")).unwrap()).unwrap();
        start.elapsed().as_secs_f64()
    };
    let plain = || in_library(format!("{text}\nband_hz = [0, 4000]"));
    let robust = || in_library(text.replace("tolerance_c = 0", "tolerance_c = 3").replace("regularization", "# "));
    let rounds: Vec<[f64; 4]> = (0..ROUNDS).map(|_| [plain(), design(&preset).seconds, robust(), peer()]).collect();
    let [plain, whole, robust, peer] = [0, 1, 2, 3].map(|index| median(rounds.iter().map(|round| round[index])));
    println!("\n| lounge, which NumPy solves in {peer:.2} s | ratio |\n|---|---|");
    println!("| from the room's files to causal filters, over NumPy | {:.2} |", plain / peer);
    println!("| the whole command, over NumPy | {:.2} |", whole / peer);
    println!("| robust and cross-validated, over plain | {:.1} |", robust / plain);
    let three_zones = median((0..ROUNDS).map(|_| design(&format!("{ROOT}/../shared/rooms/three-zones.toml")).seconds));
    println!("\nthree-zones: {:.0} ms for the whole command", 1e3 * three_zones);
}

//! The built plugin's CPU time, beside that of `soundzone bench`. It needs the command's release build.
#![allow(dead_code, unsafe_code)]

#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[path = "../tests/hosted"]
mod hosted {
    pub mod heap;
    pub mod host;
}
#[path = "../../tests/common/signals.rs"]
mod signals;

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
fn main() {}

#[cfg(all(target_os = "linux", target_env = "gnu"))]
fn main() {
    let command = hosted::host::library().parent().unwrap().with_file_name("soundzone");
    let folder = tempfile::tempdir().unwrap();
    for (inputs, outputs, taps, block) in [(12, 12, 8192, 128), (12, 70, 4096, 256), (32, 32, 16384, 256)] {
        let (path, mut host) =
            (folder.path().join(format!("{outputs}.wav")), hosted::host::Host::new([inputs, outputs]));
        signals::random_filters(0, inputs, outputs, taps).save(&path).unwrap();
        host.load(&path);
        host.activate(48e3, block as u32);
        let input = signals::noise(1, inputs * 96_000);
        host.play_in_blocks(&input, &[], || block);
        let turn = |_| {
            host.busy = Default::default();
            host.play_in_blocks(&input, &[], || block);
            let line =
                format!("bench --inputs {inputs} --outputs {outputs} --taps {taps} --block {block} --seconds 2 --json");
            let printed = std::process::Command::new(&command).args(line.split(' ')).output().unwrap().stdout;
            host.busy.as_secs_f64()
                / serde_json::from_slice::<serde_json::Value>(&printed).unwrap()["busy_seconds"].as_f64().unwrap()
        };
        let mut ratios: Vec<f64> = (0..9).map(turn).collect();
        ratios.sort_by(f64::total_cmp);
        println!("{inputs} × {outputs} × {taps}, blocks of {block}: {:.2} of the engine's own time", ratios[4]);
    }
}

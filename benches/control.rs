//! How soon a switch over OSC or HTTP is heard, and what a flood of queries does to memory. It needs `jackd`.
#![allow(dead_code)]

#[cfg(target_os = "linux")]
#[path = "../tests/jack/clients.rs"]
mod clients;
#[path = "../tests/common/mod.rs"]
mod common;
#[cfg(target_os = "linux")]
#[path = "../tests/jack/server.rs"]
mod server;

#[cfg(not(target_os = "linux"))]
fn main() {}

#[cfg(target_os = "linux")]
fn main() {
    use {clients::*, common::*, server::*, std::time::Duration};

    const FRAMES: usize = 256;
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let clock = client("clock");
    clock.set_buffer_size(FRAMES as u32).unwrap();
    let (_feeder, recorder) = (feed(&vec![0.5; 12 * PERIOD]), Recorder::start(12));
    for taps in [64, 8192] {
        random_filters(160, 12, 12, taps).save(folder.path("dense.wav")).unwrap();
        soundzone::Filters::silent(48000, 12, 12, taps).unwrap().save(folder.path("silent.wav")).unwrap();
        let line =
            "run silent.wav dense.wav --host jack --input-device feeder --device recorder --no-limiter --web 0 --osc 0";
        let mut run = Process::start(&mut folder.command(&format!("{line} --max-taps {taps}")));
        let (http, osc) = (Http::of(&mut run), Osc::of(&mut run));
        recorder.record(48000);
        for by in ["OSC", "HTTP"] {
            let mut waits: Vec<usize> = (0..40)
                .map(|_| {
                    osc.send(&message("preset", &[1.0]));
                    recorder.record(12000);
                    recorder.take();
                    let sent = clock.frame_time() as usize;
                    match by {
                        "OSC" => osc.send(&message("preset", &[2.0])),
                        _ => drop(http.order("preset", serde_json::json!({ "preset": 2 }))),
                    }
                    recorder.record(9000);
                    let (output, start) = recorder.take();
                    start + output.iter().position(|sample| *sample != 0.0).unwrap() / 12 - sent
                })
                .collect();
            waits.sort_unstable();
            let [median, most] = [20, 39].map(|index| waits[index] as f64 / FRAMES as f64);
            println!("{taps} taps, {by}: the fade starts after {median:.1} blocks, and {most:.1} at most");
        }
        if taps > 64 {
            let answers = http.under_load(|_| {
                for seconds in [10, 20, 30, 40] {
                    std::thread::sleep(Duration::from_secs(10));
                    recorder.take();
                    let status = std::fs::read_to_string(format!("/proc/{}/status", run.id())).unwrap();
                    println!(
                        "after {seconds} s of queries, {}",
                        status.lines().find(|line| line.starts_with("VmRSS")).unwrap()
                    );
                }
            });
            println!("{} queries a second were answered", answers / 40);
        }
    }
}

//! The SoundScape Renderer has no other way to play than JACK.

use std::process::Command;

use crate::{common::*, server::*};

#[test]
#[ignore = "it needs the SoundScape Renderer, which brings a whole media framework with it"]
fn ssr_plays_its_export() {
    let is_installed = |name: &&str| Command::new(name).arg("--version").output().is_ok();
    let program = ["ssr-generic.nox", "ssr-generic"].into_iter().find(is_installed).expect("SSR is not installed");
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let (filters, signal) = (random_filters(83, 2, 3, 1500), noise(84, 2 * PERIOD));
    filters.save(folder.path("filters.wav")).unwrap();
    folder.succeed("export filters.wav --to ssr -o ssr");
    let (_feeder, recorder) = (feed(&signal), Recorder::start(3));
    let line =
        "--config=ssr.conf scene.asd --input-prefix=feeder:q --output-prefix=none: --no-ip-server --name=renderer";
    let _ssr = Process::start(
        Command::new(program).args(line.split(' ')).current_dir(folder.path("ssr")).env("HOME", folder.path("")),
    );
    let client = client("patch");
    for (own, other) in (0..2)
        .map(|index| (format!("feeder:p{index}"), format!("renderer:in_{}", index + 1)))
        .chain((0..3).map(|index| (format!("renderer:out_{}", index + 1), format!("recorder:p{index}"))))
    {
        wait_until(&other, || client.connect_ports_by_name(&own, &other).is_ok());
    }
    wait_until("its output", || {
        recorder.take();
        recorder.record(4 * BLOCK);
        let (output, start) = recorder.take();
        // It has neither our block of latency, nor our limiter.
        error_db(&output, &crate::expected(&filters, &signal, start + BLOCK + 48, output.len())) < -100.0
    });
}

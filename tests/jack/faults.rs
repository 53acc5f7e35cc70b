//! A server that goes away and comes back, and a host that misses its deadlines.

use super::*;

/// Waits for a stretch of output that is exactly `filters` on `signal`, at the usual latency.
fn wait_for_exact_output(recorder: &Recorder, filters: &Filters, signal: &[f32]) {
    wait_until("exact output", || {
        recorder.take();
        recorder.record(8 * BLOCK);
        let (output, start) = recorder.take();
        error_db(&output, &expected(filters, signal, start, output.len())) < -100.0
    });
}

#[test]
fn it_waits_for_a_server_and_resumes_with_its_preset_gain_and_connections() {
    let (_turn, folder) = (turn(), Folder::new());
    let (mut second, signal) = (random_filters(70, 2, 2, 300), noise(71, 2 * PERIOD));
    random_filters(72, 2, 2, 300).save(folder.path("first.wav")).unwrap();
    second.save(folder.path("second.wav")).unwrap();
    (0..4).for_each(|path| second.filter_mut(path / 2, path % 2).iter_mut().for_each(|tap| *tap *= 0.1));
    let mut run =
        Process::start(&mut folder.command("run first.wav second.wav --host jack --name zones --no-connect --wait"));
    run.wait_for("waiting for the device: no JACK server");

    let server = start_server(48000);
    {
        run.wait_for("Playing 1 first");
        let (feeder, recorder) = (feed(&signal), Recorder::start(2));
        for channel in 0..2 {
            let client = feeder.as_client();
            client.connect_ports_by_name(&format!("feeder:p{channel}"), &format!("zones_in:in_{channel}")).unwrap();
            client.connect_ports_by_name(&format!("zones_out:out_{channel}"), &format!("recorder:p{channel}")).unwrap();
        }
        run.type_line("second");
        run.type_line("gain -20 dB");
        wait_for_exact_output(&recorder, &second, &signal);
        // Connections are noted four times a second.
        recorder.record(48 * BLOCK);
    }
    drop(server);
    run.wait_for("was lost");

    let _server = start_server(48000);
    run.wait_for("Playing 2 second");
    // These clients come back after soundzone has.
    let (_feeder, recorder) = (feed(&signal), Recorder::start(2));
    wait_for_exact_output(&recorder, &second, &signal);
    assert_switch(&recorder, &signal, [&second, &Filters::silent(48000, 2, 2, 1).unwrap()], || {
        run.signal(Signal::TERM);
        assert_eq!(run.exit_status(), Some(0));
    });
}

#[test]
fn a_killed_server_that_returns_at_another_rate_gets_new_filters() {
    let (_turn, mut server, folder) = (turn(), start_server(48000), Folder::with_small_room());
    folder.write("other.toml", include_str!("../common/small-preset.toml"));
    let mut run = Process::start(&mut folder.command("run preset.toml other.toml --host jack --name zones"));
    run.wait_for("Playing 1 preset");
    // A source that is not playing cannot keep the sound from returning.
    folder.write("other.toml", "broken");
    server.signal(Signal::KILL);
    server.exit_status();
    run.wait_for("was lost");

    let _server = start_server(32000);
    run.wait_for("at 32000 Hz");
    run.wait_for("Playing 1 preset");
    let signal: Vec<f32> = noise(73, 3 * PERIOD).iter().map(|sample| 0.2 * sample).collect();
    let (feeder, recorder) = (feed(&signal), Recorder::start(4));
    let client = feeder.as_client();
    assert!(client.port_by_name("zones_out:out_3").unwrap().is_connected_to("system:playback_4").unwrap());
    (0..3).for_each(|channel| {
        client.connect_ports_by_name(&format!("feeder:p{channel}"), &format!("zones_in:in_{channel}")).unwrap()
    });
    (0..4).for_each(|channel| {
        client.connect_ports_by_name(&format!("zones_out:out_{channel}"), &format!("recorder:p{channel}")).unwrap()
    });
    let filters = design(&Preset::load(folder.path("preset.toml")).unwrap().at_rate(32000).unwrap()).unwrap();
    assert_eq!(filters.taps(), 4 * 512);
    wait_for_exact_output(&recorder, &filters, &signal);
}

#[test]
fn after_xruns_capture_goes_on_at_the_same_latency() {
    // This server does not wait for a client that is late.
    let (_turn, _server, folder) = (turn(), start_server_with("-t 5000", 48000), Folder::new());
    let (filters, signal) = (random_filters(74, 2, 4, 2000), noise(75, 2 * PERIOD));
    filters.save(folder.path("filters.wav")).unwrap();
    let (_feeder, recorder) = (feed(&signal), Recorder::start(4));
    let mut run = Process::start(&mut folder.command(&format!("run filters.wav {PATCHED} --threads 2")));
    run.wait_for("Playing");
    for pause_ms in [30, 110, 400] {
        wait_for_exact_output(&recorder, &filters, &signal);
        run.signal(Signal::STOP);
        std::thread::sleep(std::time::Duration::from_millis(pause_ms));
        run.signal(Signal::CONT);
    }
    wait_for_exact_output(&recorder, &filters, &signal);
    run.signal(Signal::INT);
    assert!(!run.wait_for("Stopped").contains("xruns 0"));
}

#[test]
fn a_client_that_restarts_at_once_is_connected_again() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let (filters, signal) = (random_filters(76, 2, 2, 100), noise(77, 2 * PERIOD));
    filters.save(folder.path("filters.wav")).unwrap();
    let (feeder, recorder) = (feed(&signal), Recorder::start(2));
    let mut run = Process::start(&mut folder.command(&format!("run filters.wav {PATCHED}")));
    run.wait_for("Playing");
    drop(feeder);
    let signal = noise(78, 2 * PERIOD);
    let _feeder = feed(&signal);
    wait_for_exact_output(&recorder, &filters, &signal);
}

#[test]
fn after_changes_of_the_block_size_the_latency_is_one_block_and_is_printed() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let (filters, signal) = (random_filters(79, 2, 2, 100), noise(80, 2 * PERIOD));
    filters.save(folder.path("filters.wav")).unwrap();
    let (feeder, recorder) = (feed(&signal), Recorder::start(2));
    let mut run = Process::start(&mut folder.command(&format!("run filters.wav {PATCHED}")));
    run.wait_for("Playing");
    for (block, buffer) in [(512, "buffer 10.7"), (2048, "buffer 42.7"), (1024, "buffer 21.3")] {
        feeder.as_client().set_buffer_size(block).unwrap();
        assert!(run.wait_for(&format!("Now in blocks of {block}")).contains(buffer), "{}", run.transcript);
    }
    wait_for_exact_output(&recorder, &filters, &signal);
}

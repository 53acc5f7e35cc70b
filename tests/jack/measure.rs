//! `measure`, on a client that plays a known room back.

use rustix::process::Signal;
use soundzone::Filters;

use crate::{common::*, room::Room, server::*};

const LINE: &str = "measure -o room --host jack --device room --input-device room --sweep-s 1 --length-s 0.05";

/// A direct sound and a decaying tail for each path. The last output and input are a loopback.
fn known_room() -> Filters {
    let mut room = random_filters(90, 3, 3, 1500);
    for (input, output) in (0..9).map(|path| (path / 3, path % 3)) {
        let (arrival, is_air) = (100 + 37 * input + 61 * output, input < 2 && output < 2);
        for (time, tap) in room.filter_mut(input, output).iter_mut().enumerate() {
            *tap *= if is_air && time > arrival { 3.0 * (time as f32 / -300.0).exp() } else { 0.0 };
        }
        room.filter_mut(input, output)[if is_air { arrival } else { 0 }] =
            if is_air { 0.5 / (1 + input) as f32 } else { f32::from(input == output) };
    }
    room
}

/// From 20 Hz to 20 kHz.
fn error_in_band_db(ours: &[f32], exact: &[f32]) -> f64 {
    let pairs = (20..=20_000).step_by(37).map(f64::from).map(|hz| [ours, exact].map(|row| response_at(row, hz, 48000)));
    let (error, whole) = pairs.fold((0.0, 0.0), |(error, whole), [ours, exact]| {
        (error + (ours - exact).norm_sqr(), whole + exact.norm_sqr())
    });
    10.0 * (error / whole).log10()
}

/// The worst response's, after one delay for all. Gives that delay too.
fn error_db_and_delay(folder: &Folder, truth: &Filters, microphones: [usize; 2]) -> (f64, usize) {
    let files = ["1", "2"].map(|name| folder.read_wav(&format!("room/{name}.wav")));
    let first = files[0].channel(0);
    let delay = (0..first.len()).max_by(|a, b| first[*a].total_cmp(&first[*b])).unwrap() - 100;
    let errors = (0..4).map(|path| {
        let exact = [&vec![0.0; delay], truth.filter(path / 2, microphones[path % 2])].concat();
        error_in_band_db(&files[path / 2].channel(path % 2), &exact)
    });
    (errors.fold(f64::MIN, f64::max), delay)
}

#[test]
fn a_known_room_comes_back_through_a_loopback() {
    let (_turn, _server, folder, truth) = (turn(), start_server(48000), Folder::new(), known_room());
    let _room = Room::start(&truth, 1e-5);
    let printed =
        folder.succeed(&format!("{LINE} --loudspeakers 1,2 --microphones 1,2 --loopback 3,3 --zone a=1 --zone b=2"));
    assert_eq!(printed.matches("signal over noise").count(), 2);
    let (error_db, delay) = error_db_and_delay(&folder, &truth, [0, 1]);
    assert!(error_db < -40.0 && delay == 2880, "{error_db} {delay}");
    assert_refused(&folder.run(&format!("{LINE} --loudspeakers 1")), &["choose another folder"]);
}

#[test]
fn a_moved_microphone_is_prompted_for_and_a_stopped_measurement_goes_on() {
    let (_turn, _server, folder, truth) = (turn(), start_server(48000), Folder::new(), known_room());
    let _room = Room::start(&truth, 1e-5);
    let line = format!("{LINE} --loudspeakers 1,2 --positions 2");
    let mut first = Process::start(&mut folder.command(&line));
    first.wait_for("position 1 of 2");
    first.type_line("");
    first.wait_for("position 2 of 2");
    first.signal(Signal::INT);
    first.wait_for("the same command goes on");
    assert!(first.exit_status() == Some(1) && !folder.path("room/room.toml").exists());

    let mut second = Process::start(&mut folder.command(&line));
    assert!(second.wait_for("Move to position").contains("2 of 2"));
    second.type_line("");
    assert_eq!(second.exit_status(), Some(0));
    // The second position is timed anew, which here gives the same delay.
    assert!(error_db_and_delay(&folder, &truth, [0, 0]).0 < -40.0);
}

#[test]
fn it_goes_on_by_itself_once_the_microphone_has_moved_and_positions_can_be_added() {
    let (_turn, _server, folder, truth) = (turn(), start_server(48000), Folder::new(), known_room());
    let _room = Room::start(&truth, 1e-5);
    let flags = "--loudspeakers 1,2 --positions 2 --zone a=1 --zone b=2 --start-on stillness";
    let mut measure = Process::start(&mut folder.command(&format!("{LINE} {flags}")));
    measure.wait_for("position 1 of 2, in a");
    measure.type_line("");
    measure.wait_for("position 2 of 2, in b");
    let mover = client("mover");
    mover.disconnect_ports_by_name("room:m0", "soundzone_in:in_0").unwrap();
    mover.connect_ports_by_name("room:m1", "soundzone_in:in_0").unwrap();
    measure.wait_for("soundzone design room/preset.toml -o filters.wav");
    assert_eq!(measure.exit_status(), Some(0));
    // After an xrun the second position is timed anew, which loses its 61 samples of delay, and a warning says so.
    let mut truth = truth;
    if measure.transcript.contains("delays between positions are lost") {
        (0..2).for_each(|loudspeaker| truth.filter_mut(loudspeaker, 1).rotate_left(61));
    }
    let (worst_db, _) = error_db_and_delay(&folder, &truth, [0, 1]);
    assert!(worst_db < -40.0, "{worst_db}\n{}", measure.transcript);
    assert!(folder.succeed("check room/preset.toml").contains("for b"));

    // The microphone that is added is at the second position, and said to be 6 dB too loud.
    let before = folder.snapshot();
    folder.write("microphone.txt", "\"Sens Factor =1dB\"\n20 6.0206\n20000 6.0206\n");
    let line = "measure -o more --add-to room --input-device room --microphones 2 --calibration microphone.txt";
    assert_refused(&folder.run(line), &["room.toml", "several zones", "--zone a="]);
    let outcome = folder.run(&format!("{line} --zone b=1"));
    assert!(outcome.stderr.contains("are -6.0 dB beside"), "{}", outcome.stderr);
    assert!(std::fs::read_to_string(folder.path("more/room.toml")).unwrap().contains("microphones = [2, 3]"));
    let (more, after) = (folder.read_wav("more/2.wav"), folder.snapshot());
    let [old, new] = [1, 2].map(|channel| more.channel(channel));
    let doubled = Vec::from_iter(new.iter().map(|sample| 2.0 * f64::from(*sample)));
    let shift = |row: &[f32]| (0..row.len()).max_by(|a, b| row[*a].total_cmp(&row[*b])).unwrap() - 2000;
    assert!(error_db(&old[shift(&old)..][..3000], &doubled[shift(&new)..][..3000]) < -40.0);
    assert!(before.into_iter().all(|file| after.iter().any(|(path, bytes)| (path, bytes) == (&file.0, &file.1))));
}

#[test]
fn twelve_distorting_loudspeakers_take_nine_seconds_of_sweeps() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    // They lie 15 dB apart in level, and decay by 60 dB in 0.28 s.
    let mut truth = random_filters(12, 12, 1, 14000);
    for loudspeaker in 0..12 {
        let (arrival, gain) = (100 + 45 * (loudspeaker * 5 % 12), [0.5, 0.09, 0.3][loudspeaker % 3]);
        let taps = truth.filter_mut(loudspeaker, 0);
        for (time, tap) in taps.iter_mut().enumerate() {
            *tap *= if time > arrival { (6.9 * (time - arrival) as f32 / -13400.0).exp() } else { 0.0 };
        }
        let scale = gain / energy(taps).sqrt() as f32;
        taps.iter_mut().for_each(|tap| *tap *= scale);
        taps[arrival] = gain;
    }
    // At the sweep's amplitude of 0.1, the second harmonic is 1 %, the third 0.25 %, and the fundamental is unchanged.
    let room = Room::start(&truth, 1e-5);
    room.distort([-0.0075, 0.2, 1.0]);
    folder.succeed("measure -o room --host jack --device room --input-device room --length-s 0.3 --loudspeakers 1-12");
    assert!(room.last_sound_blocks(4) * BLOCK < 9 * 48000, "{}", room.last_sound_blocks(4));
    let measured = |number: usize| folder.read_wav(&format!("room/{number}.wav")).samples;
    let first = measured(1);
    let delay = (0..first.len()).max_by(|a, b| first[*a].total_cmp(&first[*b])).unwrap() - 100;
    for loudspeaker in 0..12 {
        let exact = [&vec![0.0; delay], truth.filter(loudspeaker, 0)].concat();
        let error_db = error_in_band_db(&measured(loudspeaker + 1), &exact);
        println!("{loudspeaker}: {error_db:.1} dB");
        assert!(error_db < -40.0, "{loudspeaker}: {error_db}");
    }
}

#[test]
fn a_layout_names_the_loudspeakers_and_locates_the_microphones() {
    let (_turn, _server, folder) = (turn(), start_server(16000), Folder::new());
    let loudspeakers =
        [[0.2, 0.3, 0.4], [3.0, 0.2, 2.2], [3.1, 2.9, 0.5], [0.3, 3.0, 2.1], [1.6, 3.2, 1.2], [1.5, 0.1, 1.3]];
    let microphones = [[1.3, 1.5, 1.1], [1.7, 1.2, 1.3], [1.9, 1.9, 1.0]];
    let apart = |a: [f64; 3], b: [f64; 3]| a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt();
    let mut air = random_filters(0, 6, 3, 256);
    for (from, to) in (0..18).map(|path| (path / 3, path % 3)) {
        let arrival = apart(loudspeakers[from], microphones[to]) / 343.0 * 16000.0;
        for (time, tap) in air.filter_mut(from, to).iter_mut().enumerate() {
            *tap = 0.3 * (-((time as f64 - arrival) / 1.3).powi(2)).exp() as f32;
        }
    }
    let _room = Room::start(&air, 1e-6);
    // The layout has them in the other order.
    let table =
        |(name, position): (char, [f64; 3])| format!("[[loudspeakers]]\nname = '{name}'\nposition = {position:?}\n");
    let tables: String = ['A', 'B', 'C', 'D', 'E', 'F'].into_iter().zip(loudspeakers).rev().map(table).collect();
    folder.write("layout.toml", format!("format = 1\n{tables}"));
    let flags = "--loudspeakers 1-6 --names A,B,C,D,E,F --microphones 1-3 --layout layout.toml";
    let printed = folder.succeed(&format!("{} {flags}", LINE.replace("-s 1", "-s 0.5")));
    assert!(printed.contains("share one clock"), "{printed}");
    let room: toml::Table = std::fs::read_to_string(folder.path("room/room.toml")).unwrap().parse().unwrap();
    let found: Vec<[f64; 3]> = room["microphone_positions"].clone().try_into().unwrap();
    assert!(found.len() == 3 && (0..3).all(|index| apart(found[index], microphones[index]) < 0.005), "{found:?}");
    assert!(folder.read_wav("room/E.wav").channels == 3 && !folder.path("room/unfinished").exists());
}

#[test]
fn a_measurement_that_cannot_be_located_is_written_whole() {
    let (_turn, _server, folder, truth) = (turn(), start_server(48000), Folder::new(), known_room());
    let _room = Room::start(&truth, 1e-5);
    let table =
        |name: &str| format!("[[loudspeakers]]\nname = '{name}'\nposition = [{name}, 0, 1]\nband_hz = [80, 9000]\n");
    folder.write("plan/room.toml", format!("format = 1\n{}{}", table("1"), table("2")));
    let outcome = folder.run(&format!("{LINE} --loudspeakers 1,2 --microphones 1,2 --loopback 3,3 --layout plan"));
    assert!(outcome.status == Some(0) && outcome.stderr.contains("written without"), "{}", outcome.stderr);
    assert!(error_db_and_delay(&folder, &truth, [0, 1]).0 < -40.0);
    let text = std::fs::read_to_string(folder.path("room/room.toml")).unwrap();
    assert!(
        text.contains("position = [2.0, 0.0, 1.0]\nband_hz = [80.0, 9000.0]") && !text.contains("microphone_positions")
    );
}

#[test]
fn a_measured_room_plays_on_the_device_and_the_channels_that_it_was_measured_on() {
    let (_turn, _server, folder) = (turn(), start_server(8000), Folder::with_release());
    let _room = Room::start(&Filters::load(folder.path("air.wav"), Some(3)).unwrap(), 1e-6);
    folder.succeed(&format!("{LINE} --band 40 3300 --loudspeakers 3,2 --microphones 1,3 --zone a=1 --zone b=2"));
    folder.write("mine.toml", "format = 1\nroom = 'room'\ntaps = 64\n[[programs]]\nzone = 'a'\ninputs = ['1']");
    let mut run = Process::start(&mut folder.command("run mine.toml --name zones"));
    run.wait_for("to JACK (room)");
    let client = client("observer");
    let peers = |number: usize| client.port_by_name(&format!("zones_out:out_{number}")).unwrap().get_connections();
    assert_eq!([0, 1, 2].map(peers).concat(), ["room:l1", "room:l2"]);
}

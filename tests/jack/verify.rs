//! `verify`, on a client that plays a room. The room is simulated here, by image sources, with none of the product's code.

use std::f64::consts::PI;

use rustix::process::Signal;
use serde_json::Value;
use soundzone::Filters;

use crate::{common::*, room::Room, server::*};

const RATE: u32 = 8000;
const LENGTH: usize = 1000;
const SIZE: [f64; 3] = [4.6, 3.7, 2.5];
const LOUDSPEAKERS: [(&str, [f64; 3]); 6] = [
    ("A", [0.5, 2.9, 1.3]),
    ("B", [1.9, 3.1, 0.9]),
    ("C", [0.6, 0.7, 1.6]),
    ("D", [4.1, 0.6, 1.1]),
    ("E", [2.8, 0.5, 0.8]),
    ("F", [4.0, 3.0, 1.5]),
];
/// The device's channel for each, as the room records it.
const CHANNELS: [usize; 6] = [2, 1, 3, 4, 6, 5];
const SEATS: [[f64; 3]; 2] = [[1.4, 1.9, 1.15], [3.3, 1.7, 1.2]];
const AROUND: [[f64; 2]; 5] = [[0.0, 0.0], [0.07, 0.0], [0.0, 0.07], [-0.07, 0.0], [0.0, -0.07]];
const LINE: &str = "verify zones.toml --input-device room --sweep-s 0.5";

fn position(microphone: usize) -> [f64; 3] {
    let ([x, y, z], [right, ahead]) = (SEATS[microphone / AROUND.len()], AROUND[microphone % AROUND.len()]);
    [x + right, y + ahead, z]
}

fn response(from: [f64; 3], to: [f64; 3], temperature_c: f64) -> Vec<f32> {
    let (speed, mut response) = (331.3 * (1.0 + temperature_c / 273.15).sqrt(), vec![0.0; LENGTH]);
    let mirrored = |axis: usize, order: i32| {
        f64::from(order) * SIZE[axis] + if order % 2 == 0 { from[axis] } else { SIZE[axis] - from[axis] } - to[axis]
    };
    for orders in (0..25 * 25 * 25).map(|index| [index % 25 - 12, index / 25 % 25 - 12, index / 625 - 12]) {
        let metres = (0..3).map(|axis| mirrored(axis, orders[axis]).powi(2)).sum::<f64>().sqrt();
        let (time, walls) = (metres / speed * f64::from(RATE), orders.iter().map(|order: &i32| order.abs()).sum());
        for (tap, sample) in response.iter_mut().enumerate().skip((time as usize).saturating_sub(15)).take(32) {
            let offset = tap as f64 - time;
            let sinc = (PI * offset).sin() / (PI * offset) * (PI * offset / 32.0).cos().powi(2);
            *sample += (0.6f64.powi(walls) * sinc / (4.0 * PI * metres)) as f32;
        }
    }
    response
}

/// The room as it was measured, at 20 °C, and a preset for it.
fn measured_folder() -> Folder {
    let (folder, mut room) = (Folder::new(), "format = 1\nhost = 'jack'\ndevice = 'room'\n".to_owned());
    for ((name, place), channel) in LOUDSPEAKERS.into_iter().zip(CHANNELS) {
        let rows: Vec<Vec<f32>> = (0..10).map(|microphone| response(place, position(microphone), 20.0)).collect();
        let frames: Vec<f32> = (0..LENGTH).flat_map(|time| rows.iter().map(move |row| row[time])).collect();
        folder.write_wav(&format!("room/{name}.wav"), RATE, rows.len(), &frames);
        room += &format!("[[loudspeakers]]\nname = '{name}'\nfile = '{name}.wav'\nchannel = {channel}\n");
    }
    room += "[[zones]]\nname = 'sofa'\nmicrophones = [1, 2, 3, 4, 5]\n[[zones]]\nname = 'desk'\nmicrophones = [6, 7, 8, 9, 10]\n";
    folder.write("room/room.toml", room);
    let program = |zone: &str, input: &str| {
        format!("[[programs]]\nzone = '{zone}'\ninputs = ['{input}']\nregularization = 1e-3\nband_hz = [0, 4000]\n")
    };
    let head = "format = 1\nroom = 'room'\ntaps = 512\ndelay_ms = 10\n";
    folder.write("zones.toml", format!("{head}{}{}", program("sofa", "A"), program("desk", "D")));
    folder
}

/// From the device's channels to the room's microphones 2 and 8. `outputs` has, for each loudspeaker's channel, the
/// loudspeaker that is really on it, and a factor.
fn air(outputs: [(usize, f32); 6], temperature_c: f64) -> Filters {
    let mut air = Filters::silent(RATE, 6, 2, LENGTH).unwrap();
    for ((loudspeaker, factor), channel) in outputs.into_iter().zip(CHANNELS) {
        for (seat, microphone) in [1, 7].into_iter().enumerate() {
            let response = response(LOUDSPEAKERS[loudspeaker].1, position(microphone), temperature_c);
            air.filter_mut(channel - 1, seat).iter_mut().zip(response).for_each(|(to, from)| *to = factor * from);
        }
    }
    air
}

fn as_measured() -> [(usize, f32); 6] {
    std::array::from_fn(|loudspeaker| (loudspeaker, 1.0))
}

/// Each program's speech contrast in that `air`, from the file that `design` writes.
fn true_contrasts(folder: &Folder, air: &Filters) -> [f64; 2] {
    // Male speech and the A curve together, from 125 Hz up.
    const WEIGHTS_DB: [f64; 6] = [-13.2, -5.7, -4.0, -6.8, -11.6, -17.8];
    folder.succeed("design zones.toml -o filters.wav");
    let filters = Filters::load(folder.path("filters.wav"), None).unwrap();
    [(0, 0), (1, 3)].map(|(program, own)| {
        let (mut all, mut leaked) = (0.0, 0.0);
        for (octave, weight_db) in WEIGHTS_DB.into_iter().enumerate() {
            let low = 125.0 * 2f64.powf(octave as f64 - 0.5);
            let each = (0..100).map(|step| low + (3600f64.min(2.0 * low) - low) * (f64::from(step) + 0.5) / 100.0);
            let power = |seat: usize| -> f64 {
                let path = |row: usize, hz: f64| {
                    response_at(filters.filter(program, row), hz, RATE)
                        * response_at(air.filter(CHANNELS[row] - 1, seat), hz, RATE)
                };
                each.clone().map(|hz| (0..6).map(|row| path(row, hz)).sum::<num_complex::Complex64>().norm_sqr()).sum()
            };
            let plain = response(LOUDSPEAKERS[own].1, position([1, 7][program]), 20.0);
            let share = 10f64.powf(weight_db / 10.0)
                * each.clone().map(|hz| response_at(&plain, hz, RATE).norm_sqr()).sum::<f64>();
            (all, leaked) = (all + share, leaked + share * power(1 - program) / power(program));
        }
        10.0 * (all / leaked).log10()
    })
}

#[test]
fn an_unchanged_room_is_within_a_decibel_of_the_prediction_at_a_microphone_that_is_moved() {
    let (_turn, _server, folder, air) = (turn(), start_server(RATE), measured_folder(), air(as_measured(), 20.0));
    let (_room, mover) = (Room::start(&air, 1e-5), client("mover"));
    let mut verify = Process::start(&mut folder.command(LINE));
    verify.wait_for("Put the microphone in sofa");
    verify.type_line("");
    verify.wait_for("Put the microphone in desk");
    let input = mover.port_by_name("room:m0").unwrap().get_connections().remove(0);
    mover.disconnect_ports_by_name("room:m0", &input).unwrap();
    mover.connect_ports_by_name("room:m1", &input).unwrap();
    verify.type_line("");
    verify.wait_for("In sofa, the microphone stands where the room's microphone 2 did");
    verify.wait_for("In desk, the microphone stands where the room's microphone 8 did");
    for truth in true_contrasts(&folder, &air) {
        let line = verify.wait_for("speech contrast");
        let figures: Vec<f64> = line.split(' ').filter_map(|word| word.parse().ok()).collect();
        assert!(
            truth > 12.0 && figures.len() == 2 && figures.iter().all(|db| (db - truth).abs() < 0.5),
            "{line}, for {truth}"
        );
    }
    verify.wait_for("No fault was found");
    assert_eq!(verify.exit_status(), Some(0));
}

#[test]
fn a_swap_an_inversion_a_gain_a_silence_and_warmer_air_are_each_named() {
    let (_turn, _server, folder) = (turn(), start_server(RATE), measured_folder());
    let air = air([(0, 1.0), (4, 1.0), (2, -1.0), (3, 10f32.powf(-3.0 / 20.0)), (1, 1.0), (5, 0.0)], 23.0);
    let _room = Room::start(&air, 1e-5);
    let outcome = folder.run(&format!("{LINE} --microphones 1,2 --json"));
    assert_refused(&outcome, &["zones.toml", "5 faults found"]);
    let printed: Value = serde_json::from_str(&outcome.stdout).unwrap();
    let expected = [
        ("swapped", "Loudspeakers B and E are swapped. Exchange the cables on outputs 1 and 6.", None),
        ("inverted", "Loudspeaker C, of output 3, is inverted", None),
        ("gain", "Loudspeaker D, of output 4, is 3.0 dB softer", Some(-3.0)),
        ("silent", "Loudspeaker F, of output 5, is silent", None),
        ("temperature", "Set `temperature_c = 23.0`", Some(3.0)),
    ];
    for (cause, (kind, words, amount)) in printed["causes"].as_array().unwrap().iter().zip(expected) {
        assert!(cause["kind"] == kind && cause["text"].as_str().unwrap().contains(words), "{cause}");
        assert!((cause["amount"].as_f64().unwrap_or(0.0) - amount.unwrap_or(0.0)).abs() < 0.1, "{cause}");
    }
    for (program, truth) in printed["programs"].as_array().unwrap().iter().zip(true_contrasts(&folder, &air)) {
        let [measured, predicted] = ["measured", "predicted"].map(|key| program[key].as_f64().unwrap());
        assert!((measured - truth).abs() < 0.5 && predicted > measured + 5.0, "{program}, for {truth}");
    }
}

#[test]
fn ctrl_c_stops_the_sweeps_and_wrong_calls_are_refused() {
    let (_turn, _server, folder) = (turn(), start_server(RATE), measured_folder());
    let room = Room::start(&air(as_measured(), 20.0), 1e-5);
    let mut verify = Process::start(&mut folder.command(&format!("{LINE} --microphones 1,2")));
    verify.wait_for("checking the levels");
    verify.signal(Signal::INT);
    verify.wait_for("error: cancelled");
    assert!(verify.exit_status() == Some(1) && room.power_db(2) == f64::NEG_INFINITY);

    for (flags, words) in [
        ("", "standard input has ended"),
        ("--microphones 1-3", "one for each of the zones sofa, desk"),
        ("--microphones 1,1", "channel 1 twice"),
        ("--output-channels 1-5", "5 channels, for 6 loudspeakers"),
        ("--output-channels 0,2-6", "channels count from 1"),
        ("--device nobody", "The room has its loudspeakers on channels 2, 1, 3"),
    ] {
        assert_refused(&folder.run(&format!("{LINE} {flags}")), &[words]);
    }
    folder.edit("room/room.toml", "[[zones]]\nname = 'desk'\nmicrophones = [6, 7, 8, 9, 10]\n", "");
    folder.edit("zones.toml", "'desk'", "'sofa'");
    assert_refused(&folder.run(LINE), &["zones.toml", "one zone"]);
}

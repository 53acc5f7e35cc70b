//! SINR programs that follow the noise.

use soundzone::Filters;

use crate::{common::*, room::Room, server::*};

#[test]
fn the_level_follows_a_microphone_and_a_typed_noise_and_a_cached_design_does_too() {
    let (_turn, _server, folder) = (turn(), start_server(48000), Folder::new());
    let responses = random_filters(60, 2, 1, 300);
    let mut room_text = String::from("format = 1\n[[zones]]\nname = 'seat'\nmicrophones = [1]\n");
    for index in 0..2 {
        folder.write_wav(&format!("room/{index}.wav"), 48000, 1, responses.filter(index, 0));
        room_text += &format!("[[loudspeakers]]\nname = '{index}'\nfile = '{index}.wav'\n");
    }
    folder.write("room/room.toml", room_text);
    folder.write_wav("in.wav", 48000, 1, &noise(61, 96_000));
    let program = "zone = 'seat'\nmethod = 'sinr'\nsources = [{ loudspeaker = '0' }]\nsample = 'in.wav'\nsinr_db = 12\nnoise_db = -60";
    folder.write("preset.toml", format!("format = 1\nroom = 'room'\ntaps = 1024\n[[programs]]\n{program}"));
    folder.succeed("design preset.toml -o filters.wav");
    let filters = Filters::load(folder.path("filters.wav"), None).unwrap();
    let designed_db = 10.0 * ((energy(filters.filter(0, 0)) + energy(filters.filter(0, 1))) / 12.0).log10();

    let room = Room::start(&responses, 1e-3);
    let settles_at = |rise_db: f64| wait_until("the level", || (room.power_db(20) - designed_db - rise_db).abs() < 0.3);
    let line = "run preset.toml --host jack --device room --play in.wav --loop";
    let mut run = Process::start(&mut folder.command(&format!("{line} --input-device room --noise-channels 1")));
    run.wait_for("Playing");
    settles_at(0.0);
    room.set_noise(0, 4e-3);
    settles_at(12.04);
    run.signal(rustix::process::Signal::INT);
    run.wait_for("Stopped");
    drop(run);

    let mut run = Process::start(&mut folder.command(&format!("{line} --name again")));
    run.wait_for("Playing");
    run.type_line("noise seat -53");
    settles_at(7.0);
}

//! Stand-ins for real sound cards, and for the plugins that ALSA puts in front of them.

use soundzone::Filters;

use crate::*;

/// Each card writes to a file that is named after its number.
const CARD: &str = r#"
pcm.hw {
    @args [ CARD DEV ]; @args.CARD.type string; @args.DEV.type integer
    type file; slave.pcm { type null }; format raw
    file { @func concat strings [ "card-" $CARD ".raw" ] }
}
"#;
/// `plug` in front of a card of eight channels, whose inputs come from a file.
const PLUG: &str = r#"
pcm.eight {
    type plug; hint { show on; description "Eight" }
    slave { channels 8; format FLOAT_LE; pcm { type file; slave.pcm { type null }; file "tape.raw"; format raw } }
}
pcm.inputs {
    type plug; hint { show on; description "Inputs" }
    slave { channels 8; format FLOAT_LE; pcm { type file; slave.pcm { type null }; file "/dev/null"; infile "inputs.raw" } }
}
pcm.unlisted { type null }
"#;

/// One input to every loudspeaker, each with its number in hundredths, and a file of ones.
fn with_numbered_outputs(rate: u32, loudspeakers: usize) -> Folder {
    let (folder, mut filters) = (Folder::new(), Filters::silent(rate, 1, loudspeakers, 1).unwrap());
    (0..loudspeakers).for_each(|index| filters.filter_mut(0, index)[0] = (index + 1) as f32 / 100.0);
    filters.save(folder.path("filters.wav")).unwrap();
    folder.write_wav("in.wav", rate, 1, &vec![1.0; rate as usize / 2]);
    folder
}

/// The numbers on a device of `width` channels, once the sound has faded in.
fn numbers(folder: &Folder, file: &str, width: usize) -> Vec<usize> {
    let samples = raw(folder, file);
    samples[12_000 * width..][..width].iter().map(|sample| (100.0 * sample).round() as usize).collect()
}

fn on_interface(folder: &Folder, line: &str) -> Command {
    if !folder.path("interface.so").exists() {
        let source = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/alsa/interface.c");
        let mut compiler = Command::new("cc");
        compiler.args(["-std=gnu2x", "-Wall", "-Werror", "-shared", "-fPIC", source, "-lasound", "-ldl", "-o"]);
        assert!(compiler.arg(folder.path("interface.so")).status().unwrap().success());
        folder.write("card-number", "2");
    }
    let mut command = command(folder, CARD, line);
    command.env("LD_PRELOAD", folder.path("interface.so"));
    command
}

#[test]
fn an_interface_opens_with_the_channels_that_it_has_at_the_rate() {
    for (rate, loudspeakers, (its_rate, width)) in
        [(48_000, 6, (48_000, 20)), (96_000, 6, (96_000, 12)), (96_000, 14, (48_000, 20))]
    {
        let folder = with_numbered_outputs(rate, loudspeakers);
        let outcome = outcome(&mut on_interface(&folder, "run filters.wav --device hw:2 --play in.wav"));
        assert!(outcome.stdout.contains(&format!("at {its_rate} Hz")), "{}", outcome.stderr);
        let expected = (1..=width).map(|number| if number <= loudspeakers { number } else { 0 });
        assert_eq!(numbers(&folder, "card-2.raw", width), Vec::from_iter(expected));
    }
}

#[test]
fn a_card_is_found_by_its_name_and_again_under_another_number() {
    let folder = with_numbered_outputs(48_000, 2);
    assert!(
        outcome(&mut on_interface(&folder, "devices")).stdout.contains("hw:CARD=Studio,DEV=0: 20 playback channels")
    );
    for name in ["hw:CARD=Studio,DEV=0", "hw:Studio", "hw:Studio,0", "hw:2,0", "studio"] {
        let outcome = outcome(&mut on_interface(&folder, &format!("run filters.wav --device {name} --play in.wav")));
        assert!(outcome.stdout.contains("Running to hw:CARD=Studio,DEV=0 at"), "{name}: {}", outcome.stderr);
    }
    let _pipe = hang(&folder, "card-2.raw");
    std::os::unix::fs::symlink("/dev/null", folder.path("card-0.raw")).unwrap();
    let mut run = Process::start(&mut on_interface(&folder, "run filters.wav --device hw:2 --play in.wav --loop"));
    run.wait_for("Running to hw:CARD=Studio");
    folder.write("card-number", "0");
    run.wait_for("was lost");
    run.wait_for("Running to hw:CARD=Studio");
    run.wait_for("Playing");
}

#[test]
fn a_lost_device_that_takes_no_dev_argument_is_found_again() {
    let folder = with_numbered_outputs(48_000, 2);
    let devices = r#"
        pcm.sysdefault { @args [ CARD ]; @args.CARD.type string; type file; slave.pcm { type null }; file "tape.raw"; format raw }
        namehint.pcm.usb "sysdefault:CARD=USB|DESCA card's default"
    "#;
    let _pipe = hang(&folder, "tape.raw");
    let mut run = Process::start(&mut command(
        &folder,
        devices,
        "run filters.wav --device sysdefault:CARD=USB --play in.wav --loop",
    ));
    run.wait_for("was lost");
    std::fs::remove_file(folder.path("tape.raw")).unwrap();
    std::os::unix::fs::symlink("/dev/null", folder.path("tape.raw")).unwrap();
    run.wait_for("Running to sysdefault:CARD=USB at");
}

#[test]
fn plug_is_opened_at_the_cards_own_width() {
    let folder = with_numbered_outputs(48_000, 1);
    let run = |line: &str| outcome(&mut command(&folder, PLUG, &format!("run {line}")));
    assert_eq!(run("filters.wav --device eight --play in.wav").status, Some(0));
    assert_eq!(numbers(&folder, "tape.raw", 8), [1, 0, 0, 0, 0, 0, 0, 0]);
    assert_refused(
        &run("filters.wav --device eight --play in.wav --output-channels 9"),
        &["has 8 playback channels", "9 are needed"],
    );
    assert_refused(&run("filters.wav --device unlisted --play in.wav"), &["hint { show on"]);

    // The first input is the loudest, so its level shows whether it was mixed with the others.
    let frame = [0.5f32, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0].map(f32::to_le_bytes).concat();
    folder.write("inputs.raw", frame.repeat(200_000));
    let devices = format!("{PLUG}{}", DEVICES.replace("tape.raw", "/dev/null"));
    let mut run = Process::start(&mut command(
        &folder,
        &devices,
        "run filters.wav --device tape --input-device inputs --one-clock",
    ));
    assert!(run.wait_for("| in -").contains("| in -6 out"), "{}", run.transcript);
}

#[test]
fn a_rooms_wiring_is_used_unless_a_flag_says_otherwise() {
    let folder = Folder::with_small_room();
    folder.edit("room/room.toml", "format = 1", "format = 1\nhost = 'alsa'\ndevice = 'tape'");
    for (name, channel) in [("A", 4), ("B", 6), ("C", 5), ("D", 2)] {
        folder.edit("room/room.toml", &format!("name = \"{name}\""), &format!("name = '{name}'\nchannel = {channel}"));
    }
    folder.write_wav("in.wav", 8000, 3, &noise(230, 3 * 2000));
    folder.succeed("render preset.toml in.wav out.wav");
    folder.succeed("design preset.toml -o filters.wav");
    let exact = folder.read_wav("out.wav");
    let run = |line: &str| outcome(&mut command(&folder, DEVICES, &format!("run {line} --play in.wav --no-limiter")));
    for (line, width, channels) in [
        ("preset.toml", 6, [3, 5, 4, 1]),
        ("filters.wav", 6, [3, 5, 4, 1]),
        ("preset.toml --output-channels 4-1", 4, [3, 2, 1, 0]),
    ] {
        assert_eq!(run(line).status, Some(0));
        let heard = Wav { rate: 8000, channels: width, samples: tape(&folder) };
        for (loudspeaker, channel) in channels.into_iter().enumerate() {
            let exact: Vec<f64> = exact.channel(loudspeaker)[500..].iter().copied().map(f64::from).collect();
            assert!(error_db(&heard.channel(channel)[500..2000], &exact) < -100.0, "{line}");
        }
    }
    assert_refused(&run("preset.toml --device stereo"), &["6 are needed", "channels 4, 6, 5, 2"]);
    // Headphones are not where the loudspeakers are.
    assert_eq!(run("preset.toml --listen left --device stereo").status, Some(0));
    assert!(folder.run("export preset.toml --to ssr -o ssr").stderr.contains("connect them to channels 4, 6, 5, 2"));

    folder.succeed("place preset.toml --method zones --count 3 -o three");
    assert!(folder.succeed("check three").contains("A, B, D\n  on channels 4, 6, 2 of \"tape\" on alsa"));
    folder.edit("room/room.toml", "channel = 4", "channel = 1");
    assert_refused(
        &run("preset.toml filters.wav"),
        &["filters.wav", "channels 4, 6", "channels 1, 6", "--output-channels"],
    );
    for (old, new, words) in
        [("channel = 1", "channel = 2", "two loudspeakers are on channel 2"), ("channel = 2", "", "has no `channel`")]
    {
        folder.edit("room/room.toml", old, new);
        assert_refused(&folder.run("check room"), &[words]);
    }
}

//! Exports, run by the convolvers that they are for.
#![cfg(target_os = "linux")]

mod common;

use std::process::Command;

use common::*;
use soundzone::Filters;

/// It would end a string or a line in any of the formats.
const AWKWARD: &str = "a \"b\" <c> & 'd' \\\nfilter_length: #;";

/// Exports into a folder of that name. Gives the filters' output for `in.wav`.
fn exported(folder: &Folder, convolver: &str) -> Vec<f64> {
    let (mut filters, input) = (random_filters(80, 3, 4, 2500), noise(81, 3 * 6000));
    // A path and a whole loudspeaker are silent.
    [(0, 0), (0, 2), (1, 2), (2, 2)]
        .into_iter()
        .for_each(|(input, output)| filters.filter_mut(input, output).fill(0.0));
    filters.save(folder.path(&format!("{AWKWARD}.wav"))).unwrap();
    folder.write_wav("in.wav", 48000, 3, &input);
    folder.write("in.raw", input.iter().flat_map(|sample| sample.to_le_bytes()).collect::<Vec<u8>>());
    let outcome =
        outcome(folder.command(&format!("export --to {convolver}")).args([&format!("{AWKWARD}.wav"), "-o", AWKWARD]));
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
    convolve(&filters, &input)
}

fn run_in(folder: &Folder, program: &str, arguments: &[&str]) {
    let output =
        Command::new(program).args(arguments).current_dir(folder.path(AWKWARD)).env("HOME", folder.path("")).output();
    let output = output.unwrap_or_else(|_| panic!("{program} is missing; scripts/test installs it"));
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&[output.stdout, output.stderr].concat()));
}

fn raw_output(folder: &Folder) -> Vec<f32> {
    let bytes = std::fs::read(folder.path("out.raw")).unwrap();
    bytes.as_chunks().0.iter().take(4 * 5000).map(|bytes| f32::from_le_bytes(*bytes)).collect()
}

#[test]
fn jconvolver_plays_its_export() {
    let folder = Folder::new();
    let exact = exported(&folder, "jconvolver");
    run_in(&folder, "fconvolver", &["jconvolver.conf", "../in.wav", "../out.wav"]);
    let bytes = std::fs::read(folder.path("out.wav")).unwrap();
    folder.write("out.raw", &bytes[bytes.len() - 4 * exact.len()..]);
    assert!(error_db(&raw_output(&folder), &exact) < -110.0);
}

#[test]
fn brutefir_plays_its_export() {
    let folder = Folder::new();
    let exact = exported(&folder, "brutefir");
    for file in ["in", "out"] {
        let device = format!("\"file\" {{ path: \"../{file}.raw\"; }};\n    sample: \"FLOAT_LE\"");
        folder.edit(&format!("{AWKWARD}/brutefir.conf"), "\"jack\" { };\n    sample: \"AUTO\"", &device);
    }
    run_in(&folder, "brutefir", &["-nodefault", "brutefir.conf"]);
    assert!(error_db(&raw_output(&folder), &exact) < -110.0);
}

#[test]
#[ignore = "no distribution packages CamillaDSP, so CAMILLADSP must name the program"]
fn camilladsp_plays_its_export() {
    let program = std::env::var("CAMILLADSP").expect("CAMILLADSP names no program");
    let (folder, file) = (Folder::new(), format!("{AWKWARD}/camilladsp.yml"));
    let exact = exported(&folder, "camilladsp");
    run_in(&folder, &program, &["--check", "camilladsp.yml"]);
    for (kind, name) in [("RawFile", "in"), ("File", "out")] {
        folder.edit(&file, "type: Alsa", &format!("type: {kind}"));
        folder.edit(&file, "device: \"hw:0\"", &format!("filename: ../{name}.raw\n    format: F32_LE"));
    }
    run_in(&folder, &program, &["camilladsp.yml"]);
    assert!(error_db(&raw_output(&folder), &exact) < -110.0);
}

#[test]
fn a_name_stays_text_in_the_scene() {
    let folder = Folder::new();
    exported(&folder, "ssr");
    let scene = std::fs::read_to_string(folder.path(&format!("{AWKWARD}/scene.asd"))).unwrap();
    assert!(
        scene.contains("<name>soundzone: a &#34;b&#34; &#60;c&#62; &#38; &#39;d&#39; \\ filter_length: #;.wav</name>"),
        "{scene}"
    );
}

#[test]
fn exporting_again_keeps_an_edited_configuration() {
    let (folder, export) = (Folder::new(), "export f.wav --to camilladsp -o out");
    for (seed, outputs) in [(83, 3), (84, 2)] {
        random_filters(seed, 1, outputs, 8).save(folder.path("f.wav")).unwrap();
        folder.succeed(export);
    }
    folder.edit("out/camilladsp.yml", "hw:0", "hw:mine");
    let filters = random_filters(85, 1, 2, 8);
    filters.save(folder.path("f.wav")).unwrap();
    folder.succeed(export);
    assert!(std::fs::read_to_string(folder.path("out/camilladsp.yml")).unwrap().contains("hw:mine"));
    assert_eq!(folder.read_wav("out/input-1.wav").channel(1), filters.filter(0, 1));

    random_filters(86, 1, 3, 8).save(folder.path("f.wav")).unwrap();
    let before = folder.snapshot();
    assert_refused(&folder.run(export), &["camilladsp.yml", "edited"]);
    assert!(folder.snapshot() == before);
}

#[test]
fn a_limit_of_the_target_is_an_error() {
    let folder = Folder::with_small_room();
    random_filters(82, 4, 65, 2).save(folder.path("wide.wav")).unwrap();
    Filters::silent(8000, 1, 1, 2).unwrap().save(folder.path("input-1.wav")).unwrap();
    folder.edit("preset.toml", "taps", "engine = 'wola'\ntaps");
    let before = folder.snapshot();
    assert_refused(&folder.run("export wide.wav --to brutefir -o out"), &["wide.wav", "260 filters", "256"]);
    assert_refused(&folder.run("export wide.wav --to jconvolver -o out"), &["65 loudspeakers", "64"]);
    assert_refused(&folder.run("export preset.toml --to ssr -o out"), &["WOLA"]);
    assert_refused(&folder.run("export input-1.wav --to ssr -o ."), &["reads it"]);
    assert!(folder.snapshot() == before);
}

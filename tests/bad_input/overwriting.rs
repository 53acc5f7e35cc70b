//! No output replaces one of the command's inputs, or a file that one of those names.

use crate::*;

/// A measured room, a SINR preset with a sample, and a listening test.
fn lab() -> Folder {
    let folder = with_measured_room();
    let sample = "method = 'sinr'\nsources = [{ loudspeaker = 'D' }]\nsinr_db = 3\nsample = 'sounds/input-1.wav'";
    folder.edit("preset.toml", "inputs = [\"D\"]", sample);
    folder.write_wav("sounds/input-1.wav", 8000, 1, &noise(220, 4000));
    folder.write_wav("in.wav", 8000, 3, &noise(221, 3 * 4000));
    folder
}

const READS: [&str; 1] = ["reads it"];

#[test]
fn a_sample_a_preset_and_a_rooms_files_are_safe_from_every_command() {
    let folder = lab();
    folder.write("page.html", fs::read(folder.path("preset.toml")).unwrap());
    for line in [
        "render preset.toml in.wav sounds/input-1.wav",
        "render preset.toml in.wav sounds/../sounds/input-1.wav --unprocessed",
        "render preset.toml in.wav measured/B.wav",
        "design preset.toml -o sounds/input-1.wav",
        "export preset.toml --to ssr -o sounds",
        "report preset.toml page.html -o page.html",
        "place preset.toml --method zones --count 3 --report preset.toml",
        "place page.html --method zones --count 3 --report page.html",
        "place measured --count 2 -o measured",
        "import measured -o measured",
        "import measured/A.wav --names other -o measured",
    ] {
        refused(&folder, line, &READS);
    }
    // This room's responses lie in another room, which `place` may otherwise replace.
    let text =
        fs::read_to_string(folder.path("measured/room.toml")).unwrap().replace("file = \"", "file = \"../measured/");
    for text in [text.clone(), text.replace("name = \"", "name = \"new-")] {
        folder.write("mine/room.toml", text);
        refused(&folder, "place mine --count 2 -o measured", &READS);
    }

    let test = "format = 1\nkind = 'abx'\nzone = 'left'\nmaterial = ['results/filters/file-1-condition-2.wav']\n\
                [[conditions]]\nname = 'a'\npreset = 'preset.toml'\n[[conditions]]\nname = 'b'\npreset = 'preset.toml'";
    let material = fs::read(folder.path("in.wav")).unwrap();
    folder.write("test.toml", test);
    folder.write("results/filters/file-1-condition-2.wav", &material);
    assert_refused(&folder.run("test test.toml -o results"), &READS);
    assert!(fs::read(folder.path("results/filters/file-1-condition-2.wav")).unwrap() == material);
}

#[test]
#[cfg(unix)]
fn links_of_either_kind_lead_no_way_around() {
    use std::os::unix::fs::symlink;
    let folder = lab();
    symlink("sounds/input-1.wav", folder.path("soft.wav")).unwrap();
    symlink("sounds", folder.path("alias")).unwrap();
    fs::hard_link(folder.path("sounds/input-1.wav"), folder.path("hard.wav")).unwrap();
    symlink("in.wav", folder.path("link.wav")).unwrap();
    for files in ["in.wav soft.wav", "in.wav alias/input-1.wav", "in.wav hard.wav", "link.wav in.wav"] {
        refused(&folder, &format!("render preset.toml {files}"), &READS);
    }
    refused(&folder, "export preset.toml --to jconvolver -o alias", &READS);
}

#[test]
fn a_name_that_promises_another_format_is_refused() {
    let folder = lab();
    refused(&folder, "render preset.toml in.wav out.FLAC", &["writes WAV", "call it out.wav"]);
    refused(&folder, "design preset.toml -o filters.raw", &["writes WAV"]);
    refused(&folder, "report preset.toml -o report.pdf", &["writes HTML", "report.html"]);
    refused(&folder, "place measured --count 2 -o small --report small/room.toml", &["writes HTML"]);
    folder.succeed("render preset.toml in.wav out.partial --unprocessed");
}

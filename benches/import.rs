//! `import` at two sizes, beside a plain copy of the same file to disk.

mod common;

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

use common::*;

const LOUDSPEAKERS: usize = 16;
const MICROPHONES: usize = 64;

fn noise(count: usize) -> impl Iterator<Item = f32> {
    let mut random = fastrand::Rng::with_seed(1);
    std::iter::repeat_with(move || random.f32() - 0.5).take(count)
}

fn write(path: &Path, header: &[u8], count: usize) {
    let mut file = BufWriter::new(File::create(path).unwrap());
    file.write_all(header).unwrap();
    noise(count).for_each(|value| file.write_all(&value.to_le_bytes()).unwrap());
}

/// In 32-bit float, as microphones by loudspeakers by samples.
fn make(path: &Path, kind: &str, samples: usize) {
    let count = LOUDSPEAKERS * MICROPHONES * samples;
    let words = |words: &[usize]| words.iter().flat_map(|word| (*word as u32).to_le_bytes()).collect::<Vec<u8>>();
    match kind {
        "NPY" => {
            let text = format!(
                "{{'descr': '<f4', 'fortran_order': False, 'shape': ({MICROPHONES}, {LOUDSPEAKERS}, {samples})}}"
            );
            write(path, &[b"\x93NUMPY\x01\0", &words(&[text.len()])[..2], text.as_bytes()].concat(), count);
        }
        "MAT 5" => {
            let tags = words(&[
                14,
                56 + 4 * count,
                6,
                8,
                7,
                0,
                5,
                12,
                MICROPHONES,
                LOUDSPEAKERS,
                samples,
                0,
                0x1_0001,
                104,
                7,
                4 * count,
            ]);
            write(path, &[&[b' '; 124][..], b"\0\x01IM", &tags].concat(), count);
        }
        "HDF5" => {
            let mut builder = hdf5_pure::FileBuilder::new();
            let shape = [MICROPHONES, LOUDSPEAKERS, samples].map(|length| length as u64);
            builder.create_dataset("h").with_f32_data(&noise(count).collect::<Vec<f32>>()).with_shape(&shape);
            builder.write(path).unwrap();
        }
        _ => {
            let channels = LOUDSPEAKERS * MICROPHONES;
            let format = words(&[16, 3 | channels << 16, 48000, 48000 * 4 * channels, (4 * channels) | 32 << 16]);
            write(
                path,
                &[b"RIFF", &words(&[36 + 4 * count])[..], b"WAVEfmt ", &format, b"data", &words(&[4 * count])].concat(),
                count,
            );
        }
    }
}

fn main() {
    println!("| format | MB | seconds | over a copy's | memory over the data's size |\n|---|---|---|---|---|");
    for (kind, megabytes) in ["WAV", "NPY", "MAT 5", "HDF5"].into_iter().flat_map(|kind| [(kind, 100), (kind, 1000)]) {
        let folder = tempfile::tempdir().unwrap();
        let [data, room, copy] = ["data", "room", "copy"].map(|name| folder.path().join(name).display().to_string());
        make(Path::new(&data), kind, megabytes * 1_000_000 / (4 * LOUDSPEAKERS * MICROPHONES));
        let axes: &[&str] = if kind == "WAV" { &[] } else { &["--axes", "microphone,loudspeaker,sample"] };
        let ours = measure(SOUNDZONE, [&["import", &data, "-o", &room, "--sample-rate", "48000"], axes].concat());
        let peer = measure("dd", [&format!("if={data}"), &format!("of={copy}"), "bs=1M", "conv=fsync"]);
        println!(
            "| {kind} | {megabytes} | {:.1} | {:.1} | {:.2} |",
            ours.seconds,
            ours.seconds / peer.seconds,
            ours.peak_mb / megabytes as f64
        );
    }
}

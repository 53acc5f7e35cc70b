use std::{fs, io::Cursor, path::Path};

use super::*;

fn read_all(reader: &mut WavReader) -> Vec<f32> {
    let mut samples = vec![0.0; reader.shape().frames as usize * reader.shape().channels];
    assert_eq!(reader.read(&mut samples).unwrap() as u64, reader.shape().frames);
    samples
}

#[test]
fn hound_reads_what_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.wav");
    for (channels, keywords) in [(1, None), (2, Some("7")), (3, Some("12")), (70, Some("128"))] {
        let samples: Vec<f32> = (0..channels * 5).map(|index| index as f32 / 7.0 - 3.0).collect();
        let info = Info {
            keywords: keywords.map(String::from),
            comment: keywords.map(|text| text.repeat(3)),
            source: keywords.map(|text| text.repeat(2)),
        };
        let mut writer =
            WavWriter::create(&path, Shape { sample_rate: 44100, channels, frames: 5 }, Some(&info)).unwrap();
        writer.write(&samples).unwrap();
        writer.close().unwrap().commit().unwrap();
        let theirs = hound::WavReader::open(&path).unwrap();
        assert_eq!(usize::from(theirs.spec().channels), channels);
        assert_eq!(theirs.into_samples().map(Result::unwrap).collect::<Vec<f32>>(), samples);
        let mut ours = WavReader::open(&path).unwrap();
        assert_eq!(ours.info(), &info);
        assert_eq!(read_all(&mut ours), samples);
    }
}

#[test]
fn reads_hounds_integers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.wav");
    for bits in [8, 16, 24, 32] {
        let spec = hound::WavSpec {
            channels: 3,
            sample_rate: 8000,
            bits_per_sample: bits,
            sample_format: hound::SampleFormat::Int,
        };
        let mut writer = hound::WavWriter::create(&path, spec).unwrap();
        for value in [i32::MIN, 0, 1 << 29] {
            writer.write_sample(value >> (32 - bits)).unwrap();
        }
        writer.finalize().unwrap();
        assert_eq!(read_all(&mut WavReader::open(&path).unwrap()), [-1.0, 0.0, 0.25]);
    }
}

#[test]
fn files_past_4_gib_keep_their_length() {
    let shape = Shape { sample_rate: 48000, channels: 12, frames: 3600 * 48000 };
    let bytes = writer::header(shape, None);
    assert!(bytes.starts_with(b"RF64"));
    let size = bytes.len() as u64 + shape.frames * 48;
    assert_eq!(header::unsigned(&bytes[20..28], false), size - 8);
    assert_eq!(header::parse(&mut Cursor::new(bytes), size).unwrap().shape, shape);
}

#[test]
fn a_streamed_header_takes_its_length_from_the_file() {
    for placeholder in [0u32, 0x7FFF_F000, u32::MAX] {
        let mut bytes = writer::header(Shape { sample_rate: 8000, channels: 2, frames: 0 }, None);
        bytes.truncate(bytes.len() - 4);
        bytes.extend(placeholder.to_le_bytes());
        bytes.extend([0; 80]);
        let header = header::parse(&mut Cursor::new(&bytes), bytes.len() as u64).unwrap();
        assert_eq!((header.shape.frames, header.claimed_frames), (10, None));
    }
}

#[test]
fn a_header_that_claims_too_little_loses_no_audio() {
    let with_frames = |frames| writer::header(Shape { sample_rate: 8000, channels: 1, frames }, None);
    let frames_in = |bytes: &[u8], size: usize| {
        header::parse(&mut Cursor::new(bytes), size as u64).map(|header| header.shape.frames)
    };

    let mut streamed_rf64 = with_frames(1 << 31);
    streamed_rf64[20..44].fill(0);
    assert_eq!(frames_in(&streamed_rf64, streamed_rf64.len() + 4000).unwrap(), 1000);

    let short = [with_frames(10), vec![0; 40]].concat();
    assert_eq!(frames_in(&short, short.len() + (1 << 32)).unwrap(), 10 + (1 << 30));
    let stale = [&short[..], &[0; 4000]].concat();
    assert!(frames_in(&stale, stale.len()).unwrap_err().to_string().contains("4000 bytes more"));
    let tagged = [&short[..], b"bext", &4000u32.to_le_bytes(), &[0; 4000]].concat();
    assert_eq!(frames_in(&tagged, tagged.len()).unwrap(), 10);
}

#[test]
fn damaged_headers_never_promise_more_than_the_file_holds() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut clean = writer::header(
        Shape { sample_rate: 8000, channels: 3, frames: 4 },
        Some(&Info { keywords: Some("2".into()), ..Info::default() }),
    );
    clean.extend([1; 48]);
    for _ in 0..20_000 {
        let mut bytes = clean.clone();
        for _ in 0..random.usize(1..4) {
            bytes[random.usize(..clean.len())] = [0, 0xFF, random.u8(..)][random.usize(..3)];
        }
        bytes.truncate(random.usize(..2 * clean.len()));
        if let Ok(header) = header::parse(&mut Cursor::new(&bytes), bytes.len() as u64) {
            let size = header.shape.frames * (header.shape.channels * header.encoding.bytes) as u64;
            assert!(header.data_start + size <= bytes.len() as u64);
        }
    }
}

#[test]
#[ignore = "it needs reference data that is not ours to publish, in the folder that SOUNDZONE_REFERENCE names"]
fn reads_other_programs_files() {
    let folder =
        Path::new(&std::env::var("SOUNDZONE_REFERENCE").expect("SOUNDZONE_REFERENCE names no folder")).join("formats");
    let text = fs::read_to_string(folder.join("expected.json")).unwrap();
    let expected: serde_json::Map<String, serde_json::Value> = serde_json::from_str(&text).unwrap();
    for (name, facts) in expected.iter().filter(|(name, _)| name.starts_with("wav/")) {
        let path = folder.join(name);
        let whole = facts["error"].is_null() && facts["warning"].is_null();
        assert_eq!(WavReader::open(&path).err().map(|error| error.to_string()).filter(|_| whole), None);
        assert_eq!(WavReader::open(&path).is_ok(), whole, "{name}");
        let Some(energy) = facts["energy"].as_f64() else { continue };
        let mut reader = WavReader::open_even_if_short(&path).unwrap();
        let shape = reader.shape();
        assert!(facts["sample_rate"] == shape.sample_rate && facts["channels"] == shape.channels, "{name}");
        assert_eq!(facts["frames"], shape.frames, "{name}");
        let samples = read_all(&mut reader);
        let ours: f64 = samples.iter().map(|sample| f64::from(*sample).powi(2)).sum();
        assert!((ours - energy).abs() <= 1e-5 * energy, "{name}: {ours}");
        for (ours, theirs) in
            samples[samples.len() - shape.channels..].iter().zip(facts["last_frame"].as_array().unwrap())
        {
            assert!((f64::from(*ours) - theirs.as_f64().unwrap()).abs() < 1e-6, "{name}");
        }
    }
}

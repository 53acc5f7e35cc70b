//! Designs filters from impulse responses in memory, and prints their scores.
//!
//! Run it with `cargo run --release --example design_from_arrays`.

use soundzone::{Design, Error, Preset, Program, Room, RoomLayout};

const SAMPLE_RATE: u32 = 16_000;
const SPEED_OF_SOUND: f32 = 343.0;

/// Stands in for a measurement: the direct sound, and a reflection from a wall at y = 3 m.
fn response([x, y]: [f32; 2], microphone: [f32; 2]) -> Vec<f32> {
    let mut samples = vec![0.0; 512];
    for (source, gain) in [([x, y], 1.0), ([x, 6.0 - y], 0.5)] {
        let metres = (source[0] - microphone[0]).hypot(source[1] - microphone[1]);
        let time = metres / SPEED_OF_SOUND * SAMPLE_RATE as f32;
        samples[time as usize] += gain / metres * (1.0 - time.fract());
        samples[time as usize + 1] += gain / metres * time.fract();
    }
    samples
}

fn main() -> Result<(), Error> {
    let loudspeakers = [-1.0, -0.6, -0.2, 0.2, 0.6, 1.0].map(|x| [x, 0.0]);
    // Each seat has four microphones around a head, and one in the middle to check the result.
    let head = [[-0.08, -0.08], [0.08, -0.08], [-0.08, 0.08], [0.08, 0.08], [0.0, 0.0]];
    let microphones = [-0.7, 0.7].map(|seat| head.map(|[x, y]| [seat + x, 1.8 + y])).concat();
    let responses: Vec<Vec<Vec<f32>>> =
        loudspeakers.iter().map(|from| microphones.iter().map(|to| response(*from, *to)).collect()).collect();

    let layout = RoomLayout::new(["A", "B", "C", "D", "E", "F"]).zone("sofa", &[0, 1, 2, 3], &[4]).zone(
        "desk",
        &[5, 6, 7, 8],
        &[9],
    );
    let room = Room::from_responses(&responses, SAMPLE_RATE, &layout)?;
    let preset = Preset::builder(&room)
        .taps(1024)
        .delay_ms(10.0)
        .program(Program::new("sofa").inputs(["B"]).band_hz(100.0, 2000.0))
        .program(Program::new("desk").inputs(["E"]).band_hz(100.0, 2000.0))
        .build()?;

    let design = Design::new(&preset)?;
    println!("{:?}", design.filters());
    for program in design.programs() {
        let before = program.unprocessed.and_then(|scores| scores.contrast_db);
        if let Some((before, after)) = before.zip(program.scores.contrast_db) {
            println!("{}: the contrast rises from {before:.1} to {after:.1} dB", program.zone);
        }
    }
    Ok(())
}

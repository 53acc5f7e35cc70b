//! Plays quiet noise through two presets in a cpal callback of its own, and switches between them.
//!
//! Run it with `cargo run --release --example play_in_cpal FIRST.toml SECOND.toml`. The default output device needs a
//! channel for each loudspeaker.

use std::{error::Error, thread::sleep, time::Duration};

use cpal::traits::{DeviceTrait, HostTrait, StreamTrait};
use soundzone::{Engine, EngineOptions, Limiter, Preset, design};

const MOST_FRAMES: usize = 1024;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, first, second] = &std::env::args().collect::<Vec<String>>()[..] else {
        return Err("give two presets for the same inputs and loudspeakers".into());
    };
    let device = cpal::default_host().default_output_device().ok_or("there is no output device")?;
    let sample_rate = device.default_output_config()?.sample_rate();
    let first = design(&Preset::load(first)?.at_rate(sample_rate)?)?;
    let second = design(&Preset::load(second)?.at_rate(sample_rate)?)?;

    // All that the callback needs is made here, since it must not allocate.
    let mut options = EngineOptions::default();
    options.max_taps = second.taps();
    let (mut engine, mut handle) = Engine::new(&first, &options)?;
    let (inputs, outputs) = (engine.inputs(), engine.loudspeakers());
    let mut limiter = Limiter::new(outputs, sample_rate)?;
    let (mut input, mut random) = (vec![0.0; MOST_FRAMES * inputs], fastrand::Rng::new());

    let callback = move |buffer: &mut [f32], _: &cpal::OutputCallbackInfo| {
        for output in buffer.chunks_mut(MOST_FRAMES * outputs) {
            let input = &mut input[..output.len() / outputs * inputs];
            input.fill_with(|| 0.02 * (random.f32() - 0.5));
            engine.process(input, output);
            limiter.process(output);
        }
    };
    let config =
        cpal::StreamConfig { channels: outputs.try_into()?, sample_rate, buffer_size: cpal::BufferSize::Default };
    let stream = device.build_output_stream(config, callback, |error| eprintln!("{error}"), None)?;
    stream.play()?;

    for filters in [&second, &first] {
        sleep(Duration::from_secs(2));
        handle.switch(filters)?;
    }
    sleep(Duration::from_secs(2));
    println!("Switched {} times", handle.switches());
    Ok(())
}

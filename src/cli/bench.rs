//! `soundzone bench`

use std::{
    hint::black_box,
    thread,
    time::{Duration, Instant},
};

use soundzone_engine::{Engine, EngineOptions, Kernel, Preparer, priority};
use soundzone_signal::{
    error::{Result, count},
    filters::Filters,
    limits::{MAX_CHANNELS, MAX_TAPS},
    memory::check_memory,
};

use super::{
    flags::{MAX_BLOCK, Threads, from_one_to},
    terminal,
};

const SAMPLE_RATE: u32 = 48_000;
/// Blocks of noise that are played in turn.
const NOISE_BLOCKS: usize = 7;
/// Linux suspends a real-time thread that takes over 95 % of a second, so this one rests, untimed.
const WORK_BETWEEN_RESTS: Duration = Duration::from_millis(800);

#[derive(clap::Args)]
pub struct Arguments {
    /// Input channels
    #[arg(long, value_name = "I", default_value_t = 12, value_parser = from_one_to(MAX_CHANNELS))]
    inputs: usize,
    /// Output channels
    #[arg(long, value_name = "O", default_value_t = 12, value_parser = from_one_to(MAX_CHANNELS))]
    outputs: usize,
    /// Each filter's length
    #[arg(long, value_name = "T", default_value_t = 8192, value_parser = from_one_to(MAX_TAPS))]
    taps: usize,
    /// Frames in each callback
    #[arg(long, value_name = "B", default_value_t = 128, value_parser = from_one_to(MAX_BLOCK))]
    block: usize,
    /// Seconds of 48 kHz noise to process
    #[arg(long, value_name = "S", default_value_t = 10.0, value_parser = seconds)]
    seconds: f64,
    #[command(flatten)]
    threads: Threads,
    /// What to feed the engine
    #[arg(long, value_enum, default_value_t = Signal::Noise)]
    signal: Signal,
    /// Switch filters without pause, which is the engine's heaviest work
    #[arg(long)]
    switching: bool,
    /// Print the figures as JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Signal {
    Noise,
    /// After a short burst of noise
    Silence,
    /// Noise too faint for normal floats, which slows many convolvers
    Denormal,
}

fn seconds(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|seconds| *seconds > 0.0 && *seconds <= 86_400.0)
        .ok_or("give more than 0, and at most 86400")
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { inputs, outputs, taps, block, .. } = *arguments;
    let callbacks = (arguments.seconds * f64::from(SAMPLE_RATE) / block as f64).ceil() as usize;
    let bytes = 4.0
        * (3.5 * (inputs * outputs) as f64 * taps as f64
            + ((2 * NOISE_BLOCKS * inputs + outputs) * block + callbacks) as f64);
    check_memory("this benchmark", bytes, "use fewer taps, channels or seconds")?;

    let mut random = fastrand::Rng::with_seed(0);
    let mut filters = Filters::silent(SAMPLE_RATE, inputs, outputs, taps)?;
    let scale = ((inputs * taps) as f32).sqrt().recip();
    for path in 0..inputs * outputs {
        filters.filter_mut(path / outputs, path % outputs).fill_with(|| scale * (random.f32() - 0.5));
    }
    // Skipping a late worker's share would flatter the figures, so it is waited for.
    let options =
        EngineOptions { block, threads: arguments.threads.threads, real_time: false, ..EngineOptions::default() };
    let preparer = Preparer::new(&filters, None, taps, &options)?;
    let spectra = (0..1 + usize::from(arguments.switching))
        .map(|_| preparer.prepare(&filters, None))
        .collect::<Result<Vec<_>>>()?;
    drop(filters);
    // As in `run`. The worker threads inherit it.
    let is_real_time = priority::raise();
    if !is_real_time {
        terminal::note(
            "warning: the system refused real-time priority, so other programs lengthen the slowest callbacks",
        );
    }
    let (mut engine, mut switcher) = Engine::prepared(&preparer, &spectra[0])?;

    let noise: Vec<f32> = (0..NOISE_BLOCKS * block * inputs).map(|_| random.f32() - 0.5).collect();
    let gain = match arguments.signal {
        Signal::Noise => 1.0,
        Signal::Silence => 0.0,
        Signal::Denormal => f32::MIN_POSITIVE,
    };
    let later: Vec<f32> = noise.iter().map(|sample| gain * sample).collect();
    let mut output = vec![0.0; block * outputs];
    let mut times: Vec<f32> = Vec::with_capacity(callbacks);
    let (mut requests, mut rested_at) = (0, Instant::now());
    for input in noise.chunks(block * inputs).chain(later.chunks(block * inputs).cycle()).take(callbacks) {
        if arguments.switching && switcher.switches() == requests {
            switcher.switch(&spectra[1 - requests as usize % 2]);
            requests += 1;
        }
        let start = Instant::now();
        engine.process(input, black_box(&mut output));
        times.push(start.elapsed().as_secs_f32());
        if is_real_time && rested_at.elapsed() > WORK_BETWEEN_RESTS {
            thread::sleep(rested_at.elapsed() / 14);
            rested_at = Instant::now();
        }
    }
    report(arguments, times, switcher.late_workers())
}

fn report(arguments: &Arguments, mut times: Vec<f32>, late_workers: u64) -> Result<()> {
    let Arguments { inputs, outputs, taps, block, .. } = *arguments;
    let threads = arguments.threads.threads;
    times.sort_unstable_by(f32::total_cmp);
    let deadline = block as f64 / f64::from(SAMPLE_RATE);
    let (busy_seconds, seconds) = (times.iter().copied().map(f64::from).sum::<f64>(), times.len() as f64 * deadline);
    let quantile = |share: f64| f64::from(times[(share * times.len() as f64).ceil() as usize - 1]) / deadline;
    let (mean, p999, worst, kernel) =
        (busy_seconds / seconds, quantile(0.999), quantile(1.0), Kernel::fastest().name());
    if arguments.json {
        return terminal::print(serde_json::json!({
            "inputs": inputs, "outputs": outputs, "taps": taps, "block": block, "seconds": seconds, "kernel": kernel,
            "threads": threads, "late_workers": late_workers,
            "busy_seconds": busy_seconds, "mean_load": mean, "p999_load": p999, "worst_load": worst,
        }));
    }
    let row = |label: &str, load: f64| format!("\n  {label:18}{:9.1} µs {:7.2} %", 1e6 * load * deadline, 100.0 * load);
    terminal::print(format_args!(
        "{inputs} × {outputs} × {taps} taps, blocks of {block}, {kernel} kernel on {}: {busy_seconds:.3} s for {seconds:.1} s of sound\n\
         Callback time, and its share of the {:.2} ms deadline:{}{}{}{}",
        count(threads, "thread"),
        1e3 * deadline,
        row("mean", mean),
        row("99.9th percentile", p999),
        row("worst", worst),
        if threads > 1 {
            format!("\nA worker was late {}", count(late_workers as usize, "time"))
        } else {
            String::new()
        }
    ))
}

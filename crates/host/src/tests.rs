//! The callbacks on simulated devices. Every callback here is held to no allocation and no free.

use std::sync::Arc;

use soundzone_counting::heap_calls;
use soundzone_engine::{Engine, EngineHandle, EngineOptions};
use soundzone_player::{
    live::{
        mixer::Mixer,
        playback::{ChainSetup, Playback},
    },
    meters::Meters,
    mix::{InputMix, ProgramInputs},
};
use soundzone_signal::{channels::ChannelList, filters::Filters};

use crate::{
    bridge::{Capture, Clocks, bridge},
    two_clocks::TwoClocks,
};

const RATE: f64 = 48_000.0;
/// The input rises by this much in each frame, so a sample tells when it was captured.
const SLOPE: f32 = 1.0 / (1 << 21) as f32;

fn pass_through(taps: usize) -> Filters {
    let mut filters = Filters::silent(RATE as u32, 1, 1, taps).unwrap();
    filters.filter_mut(0, 0).fill(1e-20);
    filters.filter_mut(0, 0)[0] = 1.0;
    filters
}

struct Rig {
    capture: Capture,
    playback: Playback,
    handle: EngineHandle,
    mixer: Mixer,
    meters: Arc<Meters>,
    output: Vec<f32>,
}

impl Rig {
    fn new(clocks: Clocks, block: usize) -> Self {
        let meters = Arc::new(Meters::default());
        let (capture, bridge) = bridge(1, RATE as u32, clocks, meters.clone()).unwrap();
        let mixer = Mixer::new(vec![ProgramInputs { name: "seat".into(), inputs: 0..1 }]);
        let mix = InputMix::direct(1);
        let chain = ChainSetup { mix, gains: mixer.gains(), limited: true, meters: meters.clone() };
        let (engine, handle) =
            Engine::new(&pass_through(6000), &EngineOptions { block, ..EngineOptions::default() }).unwrap();
        Self {
            capture,
            playback: Playback::new(Box::new(bridge), engine, chain, ChannelList::in_order(1), 1, RATE as u32),
            mixer,
            handle,
            meters,
            output: Vec::new(),
        }
    }

    /// The frames up to `end`, in a callback that comes `late` frames after it.
    fn capture(&mut self, end: usize, frames: usize, late: f64) {
        let samples = (end - frames..end).map(|frame| frame as f32 * SLOPE);
        assert_eq!(heap_calls(|| self.capture.push(samples, frames, (end as f64 + late) / RATE)), 0);
    }

    /// Gives the frames from the capture of the last sample to its place in the output.
    fn play(&mut self, start: usize, frames: usize, late: f64) -> f32 {
        let mut buffer = vec![f32::NAN; frames];
        assert_eq!(heap_calls(|| self.playback.process(&mut buffer, (start as f64 + late) / RATE, |sample| sample)), 0);
        self.output.extend(&buffer);
        (start + frames - 1) as f32 - buffer[frames - 1] / SLOPE
    }

    fn largest_step(&self) -> f32 {
        self.output.windows(2).map(|pair| (pair[1] - pair[0]).abs()).max_by(f32::total_cmp).unwrap()
    }
}

#[test]
fn a_cycle_in_any_order_has_one_block_between_its_clients_through_switches() {
    let (mut rig, mut random) = (Rig::new(Clocks::OneCycle, 128), fastrand::Rng::with_seed(70));
    for cycle in 1..3000 {
        let (now, capture_first) = (cycle * 128, random.bool());
        if capture_first {
            rig.capture(now, 128, 0.0);
        }
        let latency = rig.play(now, 128, 0.0);
        if !capture_first {
            rig.capture(now, 128, 0.0);
        }
        // A block to capture, a block in the ring, and the limiter's look-ahead.
        assert!(cycle < 100 || (latency - 304.0).abs() < 0.5, "{latency} in cycle {cycle}");
        if random.usize(..20) == 0 {
            rig.handle.switch(&pass_through(random.usize(1..6000))).unwrap();
        }
    }
    assert!(rig.handle.switcher.switches() > 50);
    assert_eq!(rig.meters.dropouts.get(), 0);
}

#[test]
fn unequal_and_jittery_callbacks_lose_nothing() {
    for (seed, (capture_block, playback_block)) in
        [(256, 256), (480, 64), (100, 1000), (9000, 9000)].into_iter().enumerate()
    {
        let (mut rig, mut random) = (Rig::new(Clocks::Shared, playback_block), fastrand::Rng::with_seed(seed as u64));
        let mut late = || 0.4 * random.f64() * capture_block.min(playback_block) as f64;
        let (mut captured, mut capture_late, mut latencies) = (capture_block, late(), Vec::new());
        for start in (17..400_000).step_by(playback_block) {
            let playback_late = late();
            while captured as f64 + capture_late < start as f64 + playback_late {
                rig.capture(captured, capture_block, capture_late);
                (captured, capture_late) = (captured + capture_block, late());
            }
            latencies.push(rig.play(start, playback_block, playback_late));
        }
        let steady = &latencies[latencies.len() / 8..];
        assert!(steady.iter().all(|latency| (latency - steady[0]).abs() < 0.5));
        assert!(steady[0] < 3.5 * capture_block.max(playback_block) as f32 + 150.0);
        assert_eq!(rig.meters.dropouts.get(), 0);
    }
}

#[test]
fn after_a_stall_the_latency_returns_without_a_step() {
    for clocks in [Clocks::OneCycle, Clocks::Shared, Clocks::Separate] {
        // Cycles that capture misses, and that playback misses. The longest fills the ring.
        for (capture_stall, playback_stall) in [(1, 0), (0, 1), (30, 0), (0, 30), (7, 9), (0, 400)] {
            let (mut rig, mut latencies) = (Rig::new(clocks, 256), Vec::new());
            for cycle in 1..1200 {
                if !(300..300 + capture_stall).contains(&cycle) {
                    rig.capture(cycle * 256, 256, 0.0);
                }
                if !(300..300 + playback_stall).contains(&cycle) {
                    latencies.push(rig.play(cycle * 256, 256, 0.0));
                }
            }
            let case = format!("{clocks:?}, stalls of {capture_stall} and {playback_stall}");
            // On two clocks, the control loop is still working off what it saw of the stall.
            let allowed = if clocks == Clocks::Separate { 32.0 } else { 1.5 };
            assert!((latencies[latencies.len() - 1] - latencies[200]).abs() < allowed, "{case}");
            assert!(rig.meters.dropouts.get() > 0, "{case}");
            // The capture device's own gap is a step in what it delivers.
            assert!(rig.largest_step() < 1e-3 + (300 * capture_stall.min(playback_stall)) as f32 * SLOPE, "{case}");
        }
    }
}

#[test]
fn drifting_clocks_cause_no_dropout_and_no_artefacts() {
    for (drift_ppm, blocks, channels) in [(200.0, [256, 256], 3), (-200.0, [64, 64], 1), (0.0, [1500, 441], 1)] {
        let clocks = TwoClocks { seconds: 90, drift_ppm, wander_ppm: 20.0, jitter: 0.5, blocks, channels };
        let heard = clocks.play(|callback| assert_eq!(heap_calls(callback), 0));
        assert!(heard.dropouts == 0 && heard.channels_alike && heard.artefacts_db < -90.0, "{heard:?}");
        assert!(heard.latency_range < blocks[1] as f64, "{heard:?}");
    }
}

#[test]
fn gains_mutes_nan_and_overs_leave_no_step() {
    for clocks in [Clocks::OneCycle, Clocks::Separate] {
        let (mut rig, mut cycles) = (Rig::new(clocks, 128), 1..);
        rig.mixer.set_gain_db(None, -20.0).unwrap();
        let mut settle = |rig: &mut Rig, level: f32| {
            for cycle in cycles.by_ref().take(400) {
                assert_eq!(
                    heap_calls(|| rig.capture.push([level; 128].into_iter(), 128, (cycle * 128) as f64 / RATE)),
                    0
                );
                rig.play(cycle * 128, 128, 0.0);
            }
            rig.output[rig.output.len() - 1]
        };
        let assert_level =
            |level: f32, expected: f32| assert!((level - expected).abs() < 1e-3, "{level} for {expected}");
        assert_level(settle(&mut rig, 0.5), 0.05);
        // It starts at its gain, and not at full volume.
        assert!(rig.output.iter().all(|sample| *sample < 0.0501));
        rig.mixer.set_gain_db(Some("seat"), 20.0).unwrap();
        assert_level(settle(&mut rig, 0.5), 0.5);
        rig.mixer.set_muted(Some("1"), true).unwrap();
        assert_level(settle(&mut rig, 0.5), 0.0);
        rig.mixer.set_muted(Some("seat"), false).unwrap();
        rig.mixer.set_gain_db(None, 0.0).unwrap();
        assert_level(settle(&mut rig, 0.5), 1.0);
        assert!(rig.largest_step() < 0.005 && rig.meters.read(0).limiting > 0.79);

        assert_level(settle(&mut rig, f32::NAN), 0.0);
        assert_eq!(rig.meters.bad_samples.get(), 400 * 128);
        assert_level(settle(&mut rig, 0.01), 0.1);
        assert!(rig.output.iter().all(|sample| sample.abs() <= 1.0));
    }
}

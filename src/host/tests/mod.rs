//! The callbacks on simulated devices. Every callback here is held to no allocation and no free.

mod counting;

use std::sync::Arc;

use self::counting::heap_calls;
use super::{
    Meters,
    bridge::{Capture, Clocks, bridge},
    playback::Playback,
};
use crate::{Engine, EngineHandle, EngineOptions, Filters};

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
    meters: Arc<Meters>,
    output: Vec<f32>,
}

impl Rig {
    fn new(clocks: Clocks, block: usize) -> Self {
        let meters = Arc::new(Meters::default());
        let (capture, bridge) = bridge(1, RATE as u32, clocks, meters.clone());
        let (engine, handle) =
            Engine::new(&pass_through(6000), &EngineOptions { block, ..EngineOptions::default() }).unwrap();
        Self {
            capture,
            playback: Playback::new(Box::new(bridge), engine, 1, RATE as u32, meters.clone()),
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
        // A block to capture, and a block in the ring.
        assert!(cycle < 100 || (latency - 256.0).abs() < 0.5, "{latency} in cycle {cycle}");
        if random.usize(..20) == 0 {
            rig.handle.switch(&pass_through(random.usize(1..6000))).unwrap();
        }
    }
    assert!(rig.handle.switches() > 50);
    assert_eq!(rig.meters.dropouts.get(), 0);
}

#[test]
fn unequal_and_jittery_callbacks_lose_nothing() {
    for (seed, (capture_block, playback_block)) in
        [(256, 256), (480, 64), (100, 1000), (9000, 9000)].into_iter().enumerate()
    {
        let (mut rig, mut random) =
            (Rig::new(Clocks::Unaligned, playback_block), fastrand::Rng::with_seed(seed as u64));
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
        assert!(steady[0] < 3.5 * capture_block.max(playback_block) as f32 + 100.0);
        assert_eq!(rig.meters.dropouts.get(), 0);
    }
}

#[test]
fn after_a_stall_the_latency_returns_without_a_step() {
    for clocks in [Clocks::OneCycle, Clocks::Unaligned] {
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
            assert!((latencies[latencies.len() - 1] - latencies[200]).abs() < 1.5, "{case}");
            assert!(rig.meters.dropouts.get() > 0, "{case}");
            // The capture device's own gap is a step in what it delivers.
            assert!(rig.largest_step() < 1e-3 + (256 * capture_stall.min(playback_stall)) as f32 * SLOPE, "{case}");
        }
    }
}

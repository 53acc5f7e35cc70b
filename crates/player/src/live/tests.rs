use std::{
    fs,
    path::{Path, PathBuf},
    sync::{Arc, Weak},
    time::Duration,
};

use soundzone_counting::heap_calls;
use soundzone_engine::EngineOptions;
use soundzone_files::filters::save_filters;
use soundzone_signal::{filters::Filters, progress::Progress};

use super::*;
use crate::{
    bank::{BankEvent, Need},
    source::SourceOptions,
};

const FADE: usize = 240;

/// Half of the gain lies at the far end, so a tail that is not filled, or is left over, is a step.
fn save(path: &Path, taps: usize, gain: f32) {
    let mut filters = Filters::silent(48000, 1, 1, taps).unwrap();
    filters.filter_mut(0, 0)[0] += gain / 2.0;
    filters.filter_mut(0, 0)[taps - 1] += gain / 2.0;
    save_filters(&filters, path).unwrap();
}

#[test]
fn ten_thousand_switches_beside_a_busy_and_failing_design_thread() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(100));
    let paths: Vec<PathBuf> = (0..4).map(|index| folder.path().join(format!("{index}.wav"))).collect();
    paths.iter().for_each(|path| save(path, 4000, 1.0));
    let lineup = Lineup::load(&paths, SourceOptions::default()).unwrap();
    let options =
        EngineOptions { block: 32, max_taps: 4000, fade: Duration::from_millis(5), ..EngineOptions::default() };
    let mut player = Player::start(lineup, 48000, options, &Progress::default()).unwrap();
    let mut engine = player.new_engine().unwrap();

    let (ones, mut output, mut previous) = ([1.0; 4000], [0.0; 4000], 1.0);
    engine.process(&ones, &mut output);
    let mut play = |frames: usize| {
        assert_eq!(heap_calls(|| assert_eq!(engine.process(&ones[..frames], &mut output[..frames]), frames)), 0);
        for sample in &output[..frames] {
            assert!((sample - previous).abs() < 1.51 / FADE as f32, "a step from {previous} to {sample}");
            previous = *sample;
        }
        previous
    };

    let (mut alive, mut designs, mut failures, mut busy): (Vec<Weak<_>>, _, _, _) = (Vec::new(), 0, 0, 0);
    for _ in 0..10_000 {
        if random.usize(..20) == 0 {
            let index = random.usize(..paths.len());
            match random.usize(..4) {
                0 => fs::write(&paths[index], "damaged").unwrap(),
                _ => save(&paths[index], 4000f64.powf(random.f64()) as usize, 1.0 + random.f32()),
            }
            // As the watch would, without its wait.
            player.bank.entries[index].need = Need::Design;
        }
        busy += usize::from(player.bank.designing().is_some());
        player.select(random.usize(..paths.len()));
        failures += player.poll().iter().filter(|event| matches!(event, Event::Bank(BankEvent::Failed(..)))).count();
        play(random.usize(..700));
        std::thread::yield_now();

        for spectra in player.bank.entries.iter().filter_map(|entry| entry.playable.as_ref()?.filters.0.first()) {
            if !alive.iter().any(|known| std::ptr::addr_eq(known.as_ptr(), Arc::as_ptr(spectra))) {
                alive.push(Arc::downgrade(spectra));
                designs += 1;
            }
        }
        alive.retain(|known| known.strong_count() > 0);
        // One for each source, two in a fade, one waiting, and those on their way back.
        assert!(alive.len() <= paths.len() + 5);
    }
    assert!(designs > 10 && failures > 0 && busy > 100, "{designs} designs, {failures} failures, {busy} while busy");

    // The last request is for a source whose design is still to come.
    save(&paths[2], 3000, 1.75);
    player.bank.entries[2].need = Need::Design;
    player.select(2);
    while player.bank.is_pending(2) {
        player.poll();
        play(100);
    }
    (0..5).for_each(|_| _ = play(4000));
    assert!(player.playing() == 2 && (play(1) - 1.75).abs() < 1e-5);
}

#[test]
fn a_restless_temperature_sensor_lets_designs_end() {
    let (folder, text) = (tempfile::tempdir().unwrap(), include_str!("../../../../tests/common/small-preset.toml"));
    let path = folder.path().join("preset.toml");
    fs::write(folder.path().join("room.toml"), include_str!("../../../../tests/common/small-room.toml")).unwrap();
    fs::write(&path, text.replace("\"room\"", "'.'")).unwrap();
    let lineup = Lineup::load(&[path], SourceOptions::default()).unwrap();
    let mut player = Player::start(lineup, 8000, EngineOptions::default(), &Progress::default()).unwrap();
    let has_ended = |turn: u32| {
        player.set_temperature(21.0 + f64::from(turn % 2));
        std::thread::sleep(Duration::from_millis(1));
        player.poll().iter().any(|event| matches!(event, Event::Playing))
    };
    assert!((0..60_000).any(has_ended));
}

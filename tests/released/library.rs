//! A user's program, written against the first release. It names every public item with its exact type.

use std::{
    fmt::{Debug, Display},
    panic::{RefUnwindSafe, UnwindSafe},
    path::{Path, PathBuf},
    time::Duration,
};

use soundzone::{
    Engine, EngineHandle, EngineOptions, Error, ErrorKind, Filters, Preset, Progress, Room, design,
    design_with_progress,
};

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/format-1").join(name)
}

// The traits that users' threads, collections and `?` rely on.
const _: fn() = || {
    fn value<T: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
    fn comparable<T: PartialEq>() {}
    fn plain<T: Copy + Eq>() {}
    fn default<T: Default>() {}
    fn sendable<T: Send + 'static>() {}
    fn unwind_safe<T: UnwindSafe>() {}
    fn error<T: std::error::Error + Display>() {}
    value::<Room>();
    value::<Preset>();
    value::<Filters>();
    value::<Progress>();
    value::<EngineOptions>();
    value::<Error>();
    value::<ErrorKind>();
    comparable::<Filters>();
    plain::<ErrorKind>();
    error::<Error>();
    default::<Progress>();
    default::<EngineOptions>();
    sendable::<Engine>();
    sendable::<EngineHandle>();
    unwind_safe::<EngineHandle>();
};

#[test]
fn rooms_and_presets_load_and_design() -> Result<(), Error> {
    let room: Room = Room::load(stored("simulated"))?;
    let facts: (u32, Vec<&str>, Vec<&str>) = (room.sample_rate(), room.loudspeaker_names(), room.zone_names());
    assert_eq!(facts, (8000, vec!["L", "R", "rear"], vec!["sofa", "desk"]));

    let preset: Preset = Preset::load(stored("presets/decoupled.toml").to_str().unwrap())?.at_rate(16_000u32)?;
    let facts: (u32, usize, usize, usize) = (preset.sample_rate(), preset.taps(), preset.inputs(), preset.delay());
    assert_eq!(facts, (16_000, 512, 3, 64));
    let its_room: &Room = preset.room();
    assert_eq!(its_room.zone_names(), room.zone_names());

    let progress = Progress::default();
    let filters: Filters = design_with_progress(&preset, &progress.clone())?;
    let seen: (String, f64, Vec<String>) = (progress.stage(), progress.fraction(), progress.take_warnings());
    assert!(!seen.0.is_empty() && (0.0..=1.0).contains(&seen.1) && seen.2.is_empty(), "{seen:?}");
    assert!(filters == design(&preset)?);

    progress.cancel();
    assert_eq!(design_with_progress(&preset, &progress).unwrap_err().kind(), ErrorKind::Cancelled);
    Ok(())
}

#[test]
fn filters_are_filled_saved_and_played() -> Result<(), Box<dyn std::error::Error + Send + Sync>> {
    let mut filters: Filters = Filters::silent(48_000u32, 1usize, 2usize, 8usize)?;
    let taps: &mut [f32] = filters.filter_mut(0, 1);
    taps[3] = 0.5;
    let shape: (u32, usize, usize, usize) =
        (filters.sample_rate(), filters.inputs(), filters.loudspeakers(), filters.taps());
    assert_eq!(shape, (48_000, 1, 2, 8));

    // A program may load a file, and save it again under the same name.
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("filters.any");
    let () = filters.save(&path)?;
    Filters::load(&path, None::<usize>)?.save(&path)?;
    let loaded: Filters = Filters::load(path, Some(4))?;
    let taps: &[f32] = loaded.filter(0, 1);
    assert_eq!(taps, [0.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0]);

    let mut options = EngineOptions::default();
    let defaults: (usize, usize, Duration, usize, bool) =
        (options.block, options.max_taps, options.fade, options.threads, options.real_time);
    assert_eq!(defaults, (256, 0, Duration::from_millis(50), 1, true));
    (options.block, options.max_taps, options.fade) = (64, 100, Duration::from_millis(1));
    (options.threads, options.real_time) = (2, false);
    let (mut engine, mut handle): (Engine, EngineHandle) = Engine::new(&filters, &options)?;
    let shape: (usize, usize, usize) = (engine.inputs(), engine.loudspeakers(), engine.latency());
    assert_eq!(shape, (1, 2, 0));

    let mut output = [0.0f32; 2 * 1000];
    let frames: usize = engine.process(&[1.0, f32::NAN, 0.0, 0.0], &mut output);
    assert!(frames == 4 && (output[2 * 3 + 1] - 0.5).abs() < 1e-6);
    filters.filter_mut(0, 0)[0] = -1.0;
    let () = handle.switch(&filters)?;
    engine.process(&[1.0; 1000], &mut output);
    let () = handle.free_unused();
    let counts: (u64, u64, u64) = (handle.switches(), handle.bad_samples(), handle.late_workers());
    assert!(counts == (1, 1, 0) && (output[2 * 999] + 1.0).abs() < 1e-6, "{counts:?}");
    Ok(())
}

#[test]
fn errors_keep_their_kinds() {
    let name = |error: Error| match error.kind() {
        ErrorKind::Io => "io",
        ErrorKind::Invalid => "invalid",
        ErrorKind::TooLarge => "too large",
        ErrorKind::Device => "device",
        ErrorKind::Cancelled => "cancelled",
        _ => "newer",
    };
    let missing = Preset::load(stored("absent.toml")).unwrap_err();
    assert!(missing.to_string().contains("absent.toml"));
    assert_eq!(name(missing), "io");
    assert_eq!(name(Room::load(stored("presets/wola.toml")).unwrap_err()), "invalid");
    assert_eq!(name(Filters::silent(48_000, 1, 1, usize::MAX).unwrap_err()), "too large");
}

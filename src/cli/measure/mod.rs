//! `soundzone measure`

mod addition;
mod arguments;
mod layout;
mod person;

use std::{
    io::{self, IsTerminal},
    path::Path,
};

use soundzone_design::room::{Point, Room};
use soundzone_files::{
    folder::Description,
    room::{ROOM_FILE, load_room},
    staged::StagedFile,
    starter::Starter,
};
use soundzone_host::{DeviceRig, measure::Measurement};
use soundzone_signal::{
    error::{Error, Result},
    limits::{MAX_MICROPHONES, check_count},
    progress::Progress,
};

use self::{arguments::StartOn, person::Person};
use super::{check, locate, room_flags::Known, terminal};

pub use {addition::MOST_LEVEL_DB, arguments::Arguments};

const STARTER_FILE: &str = "preset.toml";

pub fn run(arguments: &Arguments) -> Result<()> {
    let earlier = arguments.add_to.as_deref().map(addition::load).transpose()?;
    let ([outputs, inputs], mut settings) = arguments.channels(earlier.as_ref())?;
    let (folder, microphones) = (&arguments.output, settings.positions * settings.microphones.len());
    check_count("microphones", microphones + earlier.as_ref().map_or(0, |room| room.microphones), MAX_MICROPHONES)?;
    let known = Known { temperature_c: earlier.as_ref().map(|room| room.temperature_c), ..Known::default() };
    let mut new = arguments.room.describe(settings.loudspeakers.len(), microphones, &known)?;
    if let Some(path) = &arguments.layout {
        layout::apply(path, &arguments.room.names, &mut new)?;
        // The sweeps take long, so say now what will keep the microphones from being located.
        if let Err(error) = locate::scene(&new).check(microphones, settings.sample_rate) {
            terminal::note(format_args!("warning: {}", error.in_file(path)));
        }
    }
    let progress = terminal::interruptible()?;
    let mut description = match &earlier {
        Some(room) => terminal::showing(&progress, || addition::describe(room, &new, &arguments.room, &progress))?,
        None => new.clone(),
    };
    description.check_folder(folder)?;
    let calibrations = arguments.calibrations()?;
    let flags = earlier.as_ref().map_or(arguments.rig.clone(), |room| arguments.rig.or_recorded(&room.wiring));
    let devices = flags.find(outputs, inputs, settings.sample_rate)?;
    if let Some(room) = earlier.as_ref().filter(|room| room.sample_rate() != devices.sample_rate) {
        let (own, offered) = (room.sample_rate(), devices.sample_rate);
        let message =
            format!("it was measured at {own} Hz, but the devices run at {offered} Hz; set them to the room's rate");
        return Err(Error::device(message).in_file(&room.path));
    }
    description.wiring = devices.wiring(settings.loudspeakers.clone());
    devices.warnings.iter().for_each(|warning| terminal::note(format_args!("warning: {warning}")));
    settings.fit(devices.sample_rate, devices.has_one_clock())?;

    let names: Vec<&str> = description.loudspeakers.iter().map(|loudspeaker| loudspeaker.name.as_str()).collect();
    let mut measurement = Measurement::open(&settings, &names, folder)?;
    measurement.calibrations = calibrations;
    terminal::note(format_args!(
        "Measuring {}. The sweeps take {:.0} s at each position. Ctrl-C stops.",
        devices.describe(),
        measurement.position_s()
    ));
    let mut rig = DeviceRig::start(&devices, [settings.inputs(), settings.outputs()], &progress)?;
    // A script that moves the microphones says when they stand, and must not be overtaken.
    let awaits_stillness = arguments.start_on.map_or(io::stdin().is_terminal(), |event| event == StartOn::Stillness);
    let mut person = Person::new(&settings, &new.zones, awaits_stillness, &progress);
    measurement.run(&mut rig, &mut person, &progress).map_err(|error| match measurement.is_begun() {
        true => {
            Error::new(error.kind(), format!("{error}. What was measured is kept: the same command goes on from here"))
        }
        false => error,
    })?;
    drop(rig);
    let located = terminal::showing(&progress, || {
        if earlier.is_none() && arguments.layout.is_none() {
            return measurement.finish(&description, folder, &progress).map(|()| None);
        }
        let mut responses = measurement.responses(description.temperature_c)?;
        if let Some(room) = &earlier {
            responses = addition::join(room, &description, &responses, settings.loopback.is_some(), &progress)?;
        }
        let guesses = earlier.as_ref().map_or(Vec::new(), |room| guesses(room, &description, responses.microphones));
        let located = match !guesses.is_empty() || description.loudspeakers.iter().any(|own| own.position.is_some()) {
            true => layout::write((&description, guesses), &responses, folder, &progress),
            false => description.write_responses(folder, &responses, &progress).map(|()| None),
        };
        located.and_then(|located| measurement.remove_takes().map(|()| located))
    })?;
    located.map_or(Ok(()), terminal::print)?;
    let room = load_room(folder)?;
    terminal::print(format_args!("Wrote {}, a {}", folder.display(), check::room(&room, &progress)?))?;
    if room.zones.len() == 1 && !arguments.room.has_zones() {
        terminal::note(format_args!(
            "note: all microphones are in one zone; share them out in {}",
            folder.join(ROOM_FILE).display()
        ));
    }
    write_starter(&room, folder, &progress)
}

/// Where the `whole` room's microphones may be: the new ones in the middle of their zones.
fn guesses(room: &Room, whole: &Description, microphones: usize) -> Vec<Point> {
    let guess = |index: usize| {
        let zone = whole
            .zones
            .iter()
            .position(|zone| zone.microphones.contains(&index))
            .filter(|zone| *zone < room.zones.len());
        room.microphone_positions.get(index).copied().or_else(|| room.centre(zone.unwrap_or(0)))
    };
    (0..microphones).map_while(guess).collect()
}

/// A preset that is there already stays as it is.
fn write_starter(room: &Room, folder: &Path, progress: &Progress) -> Result<()> {
    let path = folder.join(STARTER_FILE);
    if !path.exists() {
        let starter = Starter::new(".", room, &room.whole_responses(&progress.uncounted())?);
        StagedFile::save_text(&path, &starter.text())?;
        terminal::print(format_args!("Wrote {}, a preset with a stereo program for each zone", path.display()))?;
    }
    let path = terminal::word(&path.display().to_string());
    terminal::print(format_args!(
        "Next, see how well it separates the zones:\n\n    soundzone design {path} -o filters.wav"
    ))
}

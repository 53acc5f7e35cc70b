//! `measure --layout`: takes the loudspeakers from another room's file, and locates the microphones at the end.

use std::path::Path;

use soundzone_design::{
    locate::{Scene, locate},
    room::{Point, Responses},
};
use soundzone_files::{folder::Description, layout::load_layout};
use soundzone_signal::{
    error::{Error, Result, count, find_name},
    progress::Progress,
};

use crate::cli::locate;

/// Gives the loudspeakers their names, positions and bands. `names` picks them from the layout, unless it is empty.
pub fn apply(path: &Path, names: &[String], description: &mut Description) -> Result<()> {
    let layout = load_layout(path)?;
    let known: Vec<&str> = layout.loudspeakers.iter().map(|entry| entry.name.as_str()).collect();
    let in_layout = |error: Error| error.in_file(&layout.path);
    if names.is_empty() && known.len() != description.loudspeakers.len() {
        return Err(in_layout(Error::invalid(format!(
            "it has {}, but --loudspeakers has {}; give a channel for each, or pick some with --names",
            count(known.len(), "loudspeaker"),
            count(description.loudspeakers.len(), "channel")
        ))));
    }
    for (index, loudspeaker) in description.loudspeakers.iter_mut().enumerate() {
        let index = names.get(index).map_or(Ok(index), |name| find_name("loudspeaker", name, &known));
        let entry = &layout.loudspeakers[index.map_err(in_layout)?];
        (loudspeaker.name, loudspeaker.position) = (entry.name.clone(), entry.position);
        loudspeaker.band_hz = entry.band_hz;
    }
    Ok(())
}

/// Writes the room with the microphones' positions, and gives their summary. If they cannot be found surely, it writes the
/// room as it was measured, since a wrong shift of the only copy could not be undone. `guesses` of the positions, if there
/// are any, choose between mirror images.
pub fn write(
    (description, guesses): (&Description, Vec<Point>),
    responses: &Responses,
    folder: &Path,
    progress: &Progress,
) -> Result<Option<String>> {
    let reason =
        match locate(Scene { microphone_positions: &guesses, ..locate::scene(description) }, responses, progress) {
            Ok(located) => {
                located.warnings.iter().for_each(|warning| progress.warn(warning.clone()));
                if located.are_sure {
                    let responses = located
                        .on_one_clock(Responses { samples: responses.samples.clone(), ..*responses }, progress)?;
                    locate::as_located(description, &located).write_responses(folder, &responses, progress)?;
                    return Ok(Some(locate::summary(description, &located)));
                }
                format!("they are unsure; `soundzone locate {} -o DIR` writes them all the same", folder.display())
            }
            Err(error) => progress.check().map(|()| error.to_string())?,
        };
    progress.warn(format!("the room is written without `microphone_positions`: {reason}"));
    description.write_responses(folder, responses, progress).map(|()| None)
}

//! `soundzone locate`, and what `measure --layout` shares with it.

use std::path::PathBuf;

use serde_json::{Value, json};
use soundzone_design::{
    locate::{Latencies, Located, Scene, locate},
    room::{Point, Responses, distance},
};
use soundzone_files::{folder::Description, room::load_room};
use soundzone_signal::{
    error::{Error, Result, count},
    progress::Progress,
};

use super::terminal;

#[derive(clap::Args)]
pub struct Arguments {
    /// A measured room's folder. Five or more of its loudspeakers need a position
    room: PathBuf,
    /// The folder to write
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Print every place and its uncertainty as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let (room, folder) = (load_room(&arguments.room)?, &arguments.output);
    let in_room = |error: Error| error.in_file(&room.path);
    if room.is_simulated() {
        let message = "this room is simulated, so its microphones' positions are known; name a measured one";
        return Err(in_room(Error::invalid(message)));
    }
    let stated = Description::of(&room);
    scene(&stated).check(room.microphones, room.sample_rate()).map_err(in_room)?;
    stated.check_folder(folder)?;
    let progress = terminal::interruptible()?;
    let located = terminal::showing(&progress, || {
        let (located, responses) = find(&stated, room.whole_responses(&progress)?, &progress).map_err(in_room)?;
        as_located(&stated, &located).write_responses(folder, &responses, &progress)?;
        located.warnings.iter().for_each(|warning| progress.warn(format!("{}: {warning}", room.path.display())));
        Ok::<_, Error>(located)
    })?;
    match arguments.json {
        true => terminal::print(to_json(&stated, &located)),
        false => terminal::print(format_args!("{}\nWrote {}", summary(&stated, &located), folder.display())),
    }
}

pub fn scene(stated: &Description) -> Scene<'_> {
    Scene {
        loudspeakers: &stated.loudspeakers,
        zones: &stated.zones,
        microphone_positions: &stated.microphone_positions,
    }
}

/// Also gives the responses on one clock.
pub fn find(stated: &Description, responses: Responses, progress: &Progress) -> Result<(Located, Responses)> {
    let located = locate(scene(stated), &responses, progress)?;
    let responses = located.on_one_clock(responses, progress)?;
    Ok((located, responses))
}

/// The room that `stated` describes, with the places that were found.
pub fn as_located(stated: &Description, located: &Located) -> Description {
    let mut description = stated.clone();
    for (loudspeaker, found) in description.loudspeakers.iter_mut().zip(&located.loudspeakers) {
        loudspeaker.position = found.as_ref().map(|found| rounded(found.position)).or(loudspeaker.position);
    }
    description.microphone_positions = located.microphones.iter().map(|own| rounded(own.position)).collect();
    description
}

/// To a tenth of a millimetre.
fn rounded(point: Point) -> Point {
    point.map(|metres| (metres * 1e4).round() / 1e4)
}

/// The JSON's word, and the summary's.
fn in_words(latencies: Latencies) -> (&'static str, &'static str) {
    match latencies {
        Latencies::Equal => ("equal", "equal"),
        Latencies::Alike => ("alike", "nearly equal"),
        Latencies::Grouped => ("grouped", "equal in groups"),
        Latencies::Unequal => ("unequal", "unequal"),
    }
}

pub fn summary(stated: &Description, located: &Located) -> String {
    let names = stated.loudspeakers.iter().map(|own| &own.name).chain(stated.zones.iter().map(|zone| &zone.name));
    let width = names.map(|name| name.chars().count()).fold("loudspeaker".len(), usize::max);
    let place = |[x, y, z]: Point| format!("{x:7.3} {y:7.3} {z:7.3}");
    let mut lines =
        vec![format!("{:width$}  {:>23}  {:>9}  {:>19}", "zone", "centre, m", "sure to", "microphones in it")];
    for (zone, found) in stated.zones.iter().zip(&located.zones) {
        let [whole, relative] = [found.uncertainty, found.relative_uncertainty].map(|metres| 1000.0 * metres);
        lines.push(format!("{:width$}  {}  {whole:6.1} mm  {relative:16.1} mm", zone.name, place(found.centre)));
    }
    lines.push(format!("\n{:width$}  {:>23}  {:>9}  {:>19}", "loudspeaker", "position, m", "moved", "latency"));
    for (own, found) in stated.loudspeakers.iter().zip(&located.loudspeakers) {
        let row = match (own.position, found) {
            (Some(position), Some(found)) => {
                let (moved_mm, latency_ms) = (1000.0 * distance(position, found.position), 1000.0 * found.latency_s);
                format!("{}  {moved_mm:6.1} mm  {latency_ms:16.2} ms", place(found.position))
            }
            (Some(position), None) => format!("{}  not used: no sharp arrival", place(position)),
            (None, _) => format!("{:23}  not used: no position", ""),
        };
        lines.push(format!("{:width$}  {row}", own.name));
    }
    let (scatter_mm, latencies) = (1000.0 * located.scatter, in_words(located.latencies).1);
    lines.push(format!(
        "\nThe arrival times fit to {scatter_mm:.1} mm, and the loudspeakers' latencies are {latencies}."
    ));
    let offsets_s: Vec<f64> = located.microphones.iter().filter_map(|microphone| microphone.offset_s).collect();
    lines.push(match offsets_s.iter().map(|offset_s| offset_s.abs()).reduce(f64::max) {
        None => "The microphones share one clock, so the responses are unchanged.".into(),
        Some(most_s) => format!(
            "The delays between positions are restored: the responses of {} are shifted by up to {:.2} ms.",
            count(offsets_s.len(), "microphone"),
            1000.0 * most_s
        ),
    });
    let moves = stated.microphone_positions.iter().zip(&located.microphones);
    let moves_mm: Vec<f64> = moves.map(|(earlier, found)| 1000.0 * distance(*earlier, found.position)).collect();
    if let Some((index, most_mm)) = moves_mm.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)) {
        lines.push(format!(
            "The microphones moved {:.1} mm from their stated places on average, and microphone {} most: {most_mm:.1} mm.",
            moves_mm.iter().sum::<f64>() / moves_mm.len() as f64,
            index + 1
        ));
    }
    lines.join("\n")
}

fn to_json(stated: &Description, located: &Located) -> Value {
    let in_mm = |point: Point| point.map(|metres| 1000.0 * metres);
    let microphones = located.microphones.iter().enumerate().map(|(index, found)| {
        json!({
            "position": rounded(found.position),
            "uncertainty_mm": in_mm(found.uncertainty),
            "relative_uncertainty_mm": in_mm(found.relative_uncertainty),
            "offset_ms": 1000.0 * found.offset_s.unwrap_or(0.0),
            "offset_uncertainty_ms": 1000.0 * found.offset_uncertainty_s,
            "moved_mm": stated.microphone_positions.get(index).map(|at| 1000.0 * distance(*at, found.position)),
        })
    });
    let loudspeakers = stated.loudspeakers.iter().zip(&located.loudspeakers).map(|(own, found)| {
        let found = found.as_ref();
        json!({
            "name": own.name,
            "used": found.is_some(),
            "position": found.map(|found| rounded(found.position)).or(own.position),
            "uncertainty_mm": found.map(|found| in_mm(found.uncertainty)),
            "moved_mm": found.zip(own.position).map(|(found, at)| 1000.0 * distance(at, found.position)),
            "latency_ms": found.map(|found| 1000.0 * found.latency_s),
        })
    });
    let zones = stated.zones.iter().zip(&located.zones).map(|(zone, found)| {
        json!({
            "name": zone.name,
            "center": rounded(found.centre),
            "uncertainty_mm": 1000.0 * found.uncertainty,
            "relative_uncertainty_mm": 1000.0 * found.relative_uncertainty,
        })
    });
    json!({
        "microphones": microphones.collect::<Vec<Value>>(),
        "loudspeakers": loudspeakers.collect::<Vec<Value>>(),
        "zones": zones.collect::<Vec<Value>>(),
        "one_clock": located.has_one_clock(),
        "latencies": in_words(located.latencies).0,
        "scatter_mm": 1000.0 * located.scatter,
        "sure": located.are_sure,
    "warnings": located.warnings,
    })
}

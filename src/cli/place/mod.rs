//! `soundzone place`

mod arguments;
mod input;
mod smaller;

pub use arguments::Arguments;

use clap::ValueEnum;
use serde_json::json;
use soundzone_control::report;
use soundzone_files::{inputs::check_not_read, staged::StagedFile};
use soundzone_placement::{Choice, DEFAULT_TOLERANCE, Method, Options, Quality, check_count, choose, zones::Zones};
use soundzone_signal::{
    error::{Error, Result},
    progress::Progress,
};

use self::input::Input;
use super::{output::check_output, terminal};

const REPORT: &str = "placement.html";
/// The curve of contrasts runs to twice the count, in at most so many steps.
const CURVE_POINTS: usize = 16;

/// Each zone's name, and its contrast in dB for each number of loudspeakers.
type Contrasts = Vec<(String, Vec<[f64; 2]>)>;

pub fn run(arguments: &Arguments) -> Result<()> {
    let progress = terminal::interruptible()?;
    let (input, choice, contrasts, qualities) = terminal::showing(&progress, || {
        let input = Input::load(arguments, &progress)?;
        arguments.report.iter().try_for_each(|path| check_output(path, "html"))?;
        if let Some(folder) = &arguments.output {
            [soundzone_files::room::ROOM_FILE, REPORT]
                .iter()
                .try_for_each(|name| check_not_read(&folder.join(name)))?;
        }
        let (choice, contrasts) =
            decide(arguments, &input, &progress).map_err(|error| error.in_file(&arguments.source))?;
        let qualities = Quality::of(&input.candidates, &choice, arguments.position_error_m, arguments.seed, &progress)?;
        if let Some(((room, responses), folder)) = input.room.as_ref().zip(arguments.output.as_ref()) {
            let microphones: Vec<usize> =
                choice.microphones.iter().map(|index| input.candidates.microphones[*index]).collect();
            smaller::write(room, responses, [&choice.loudspeakers, &microphones], folder, &progress)?;
        }
        Ok::<_, Error>((input, choice, contrasts, qualities))
    })?;

    let candidates = &input.candidates;
    let mean = |pick: fn(&Quality) -> Option<f64>| {
        Some(qualities.iter().map(pick).sum::<Option<f64>>()? / qualities.len() as f64)
    };
    let at_count = |points: &[[f64; 2]]| {
        points.iter().find(|[count, _]| *count == choice.loudspeakers.len() as f64).map(|point| point[1])
    };
    let method = arguments.method.to_possible_value().map_or(String::new(), |value| value.get_name().into());
    let result = json!({
        "method": method,
        "loudspeakers": choice.loudspeakers.iter().map(|index| index + 1).collect::<Vec<usize>>(),
        "microphones": choice.microphones.iter().map(|index| candidates.microphones[*index] + 1).collect::<Vec<usize>>(),
        "sdr_db": mean(|quality| Some(quality.sdr_db)),
        "condition_number": mean(|quality| Some(quality.condition.ln())).map(f64::exp),
        "displaced_sdr_db": mean(|quality| quality.displaced_sdr_db),
        "frequencies_hz": candidates.frequencies_hz,
        "sdrs_db": qualities.iter().map(|quality| quality.sdr_db).collect::<Vec<f64>>(),
        "zones": contrasts.iter().map(|(zone, points)| json!({ "zone": zone, "contrast": at_count(points), "curve": points })).collect::<Vec<_>>(),
    });
    let mut summary = summary(&result, &input);
    if let Some(path) = arguments.report.clone().or(arguments.output.as_ref().map(|folder| folder.join(REPORT))) {
        let by_frequency: Vec<(f64, Quality)> = candidates.frequencies_hz.iter().copied().zip(qualities).collect();
        let places = candidates.positions.each_ref().map(Vec::as_slice);
        let html = report::placement::html(&method, &summary, (places, &choice), &by_frequency, contrasts);
        StagedFile::save_text(&path, &html)?;
        summary.extend(arguments.output.iter().chain([&path]).map(|path| format!("\nWrote {}", path.display())));
    }
    terminal::print(if arguments.json { result.to_string() } else { summary })
}

fn decide(arguments: &Arguments, input: &Input, progress: &Progress) -> Result<(Choice, Contrasts)> {
    let Arguments { method, count, interior, seed, .. } = *arguments;
    let (candidates, tolerance) = (&input.candidates, arguments.tolerance.unwrap_or(DEFAULT_TOLERANCE));
    if method != Method::Zones {
        return Ok((choose(candidates, &Options { method, count, tolerance, interior, seed }, progress)?, Vec::new()));
    }
    let ((preset, responses, fixed), count) = (input.programs(&arguments.fixed)?, count.unwrap_or(0));
    check_count(count, responses.loudspeakers, "loudspeakers")?;
    if fixed.len() > count {
        return Err(Error::invalid(format!(
            "{} loudspeakers are fixed, with those that the programs play on; raise --count",
            fixed.len()
        )));
    }
    let (zones, most) =
        (Zones::new(&preset, responses, &candidates.frequencies_hz)?, responses.loudspeakers.min(2 * count));
    let mut counts: Vec<usize> =
        (fixed.len().max(1)..=most).step_by(most.div_ceil(CURVE_POINTS)).chain([count]).collect();
    counts.sort_unstable();
    counts.dedup();
    progress.begin("choosing", counts.len());
    let name =
        |program: &soundzone_design::preset::Program| (preset.room().zones[program.zone].name.clone(), Vec::new());
    let (mut contrasts, mut choice): (Contrasts, _) = (preset.programs.iter().map(name).collect(), Choice::default());
    for size in counts {
        let set = zones.choose(&fixed, size, progress)?;
        contrasts
            .iter_mut()
            .zip(zones.contrasts_db(&set))
            .for_each(|((_, points), contrast)| points.push([size as f64, contrast]));
        if size == count {
            choice = Choice { loudspeakers: set, microphones: (0..candidates.microphones.len()).collect() };
        }
        progress.advance(1)?;
    }
    Ok((choice, contrasts))
}

fn summary(result: &serde_json::Value, input: &Input) -> String {
    let numbers = |key: &str| {
        let mut all: Vec<usize> =
            result[key].as_array().into_iter().flatten().filter_map(|number| Some(number.as_u64()? as usize)).collect();
        all.sort_unstable();
        all
    };
    let name = |number: &usize| match input.room.as_ref().map(|(room, _)| &room.loudspeakers[number - 1].name) {
        Some(name) if *name != number.to_string() => format!("{number} ({name})"),
        _ => number.to_string(),
    };
    let (loudspeakers, microphones, (rows, columns)) =
        (numbers("loudspeakers"), numbers("microphones"), input.candidates.transfers[0].shape());
    let listed = if microphones.len() == rows {
        "all".into()
    } else {
        microphones.iter().map(usize::to_string).collect::<Vec<String>>().join(", ")
    };
    let (number, frequencies) =
        (|value: &serde_json::Value| value.as_f64().unwrap_or(f64::NAN), input.candidates.transfers.len());
    let mut text = format!(
        "Loudspeakers, {} of {columns}: {}\nMicrophones, {} of {rows}: {listed}\nSDR for {}: {:.1} dB. Condition number: {}.{}",
        loudspeakers.len(),
        loudspeakers.iter().map(name).collect::<Vec<String>>().join(", "),
        microphones.len(),
        if input.candidates.plane_waves(0, 1).is_some() { "plane waves" } else { "the candidates' own fields" },
        number(&result["sdr_db"]),
        match number(&result["condition_number"]) {
            large @ 1e6.. => format!("{large:.1e}"),
            condition => format!("{condition:.1}"),
        },
        if frequencies > 1 { format!(" Both are means in dB over {frequencies} frequencies.") } else { String::new() }
    );
    text.extend(
        result["displaced_sdr_db"].as_f64().map(|sdr_db| format!("\nSDR with position errors: {sdr_db:.1} dB")),
    );
    let zones = result["zones"].as_array().into_iter().flatten();
    text.extend(zones.map(|zone| {
        format!("\nContrast for {}: {:.1} dB", zone["zone"].as_str().unwrap_or(""), number(&zone["contrast"]))
    }));
    text
}

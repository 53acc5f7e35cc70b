//! The figures that the report and the page show.

use std::ops::Range;

use soundzone_design::{
    analysis::{
        scores::{ProgramScores, Scores},
        speech::{Octave, SpeechScores},
        sweet_spot::SweetSpot,
        view::View,
    },
    room::{Point, Room},
};
use soundzone_signal::filters::Filters;

use super::{
    dots,
    figure::Figure,
    plan::Scale,
    plot::{Plot, Series},
};

const LOWEST_DB: f64 = -60.0;
const LOWEST_TAP_DB: f64 = -90.0;
const TIME_POINTS: usize = 300;

#[derive(Clone, Copy)]
pub struct Measure {
    name: &'static str,
    label: &'static str,
    pick: fn(&Scores) -> Option<f64>,
}

impl Measure {
    /// A room with one zone has no contrast, and a program that wants no particular sound has no error.
    pub(super) fn applies_to(self, programs: &[(&str, usize, &ProgramScores)]) -> bool {
        programs.iter().any(|(_, _, program)| (self.pick)(&program.designed).is_some())
    }
}

pub const MEASURES: [Measure; 3] = [
    Measure { name: "Contrast", label: "contrast, dB", pick: |scores| scores.contrast },
    Measure { name: "Error", label: "error, dB", pick: |scores| scores.error },
    Measure { name: "Effort", label: "effort, dB", pick: |scores| Some(scores.effort) },
];

/// Each program comes with its preset's name and place in the report. Unprocessed curves that are alike are drawn once.
pub fn curves(measure: Measure, programs: &[(&str, usize, &ProgramScores)]) -> Figure {
    let points = |program: &ProgramScores, set: usize| -> Vec<[f64; 2]> {
        program.curve.iter().filter_map(|(hz, scores)| Some([*hz, (measure.pick)(scores[set].as_ref()?)?])).collect()
    };
    let mut series: Vec<Series> = programs
        .iter()
        .map(|(name, style, program)| Series {
            name: name.to_string(),
            style: Some(*style),
            points: points(program, 0),
        })
        .collect();
    for (name, _, program) in programs {
        let (points, baselines) = (points(program, 1), &series[programs.len()..]);
        let mean = |points: &[[f64; 2]]| points.iter().map(|point| point[1]).sum::<f64>() / points.len() as f64;
        if !baselines.iter().any(|other| (mean(&other.points) - mean(&points)).abs() < 0.2) {
            let exact = if points.iter().all(|point| point[1] < LOWEST_DB) { ": none" } else { "" };
            let name = if baselines.is_empty() {
                format!("unprocessed{exact}")
            } else {
                format!("{name}, unprocessed{exact}")
            };
            series.push(Series { name, style: None, points });
        }
    }
    // What lies wholly under the plot only needs its line in the legend.
    series.retain(|series| !series.points.is_empty());
    series
        .iter_mut()
        .filter(|series| series.name.ends_with(": none") && series.style.is_none())
        .for_each(|series| series.points.clear());
    let title = format!("{} for {}", measure.name, programs[0].2.zone);
    Plot { title, labels: ["frequency, Hz", measure.label], is_logarithmic: true, lowest: LOWEST_DB, series }.draw()
}

/// Each program comes as for [`curves`]. `None` if none of them has a speech contrast.
pub fn speech_octaves(programs: &[(&str, usize, &ProgramScores)]) -> Option<Figure> {
    let scored = || programs.iter().filter_map(|(name, style, program)| Some((name, *style, program.speech.as_ref()?)));
    let (_, _, first) = scored().next()?;
    let points = |speech: &SpeechScores, value: fn(&Octave) -> f64| {
        speech.octaves.iter().map(|octave| [octave.hz, value(octave)]).collect()
    };
    let designed = scored().map(|(name, style, speech)| Series {
        name: format!("{name}: {:.1} dB for speech", speech.contrast),
        style: Some(style),
        points: points(speech, |octave| octave.contrast),
    });
    let name = format!("unprocessed: {:.1} dB for speech", first.unprocessed);
    let series =
        designed.chain([Series { name, style: None, points: points(first, |octave| octave.unprocessed) }]).collect();
    let (title, labels) = (format!("Speech's octaves, for {}", programs[0].2.zone), ["octave, Hz", "contrast, dB"]);
    Some(Plot { title, labels, is_logarithmic: true, lowest: LOWEST_DB, series }.draw())
}

pub fn own_contrast(view: &View, program: usize) -> Figure {
    curves(MEASURES[0], &[("zones", 0, &view.programs[program])])
}

/// `None` if the view has no such map.
pub fn map(view: &View, program: usize, octave_hz: usize, is_unprocessed: bool) -> Option<Figure> {
    named_map(view, program, octave_hz, is_unprocessed, "zones")
}

pub fn named_map(view: &View, program: usize, octave_hz: usize, is_unprocessed: bool, name: &str) -> Option<Figure> {
    let levels = &view.levels.get(usize::from(is_unprocessed))?[program]
        [view.octaves_hz.iter().position(|hz| *hz == octave_hz)?];
    let title = format!(
        "For {}, {octave_hz} Hz: {}",
        view.programs[program].zone,
        if is_unprocessed { "unprocessed" } else { name }
    );
    Some(super::map::draw(title, &view.room, &view.grid, levels))
}

/// The map of what can be heard, and that of the direction, where the microphones are close enough for it.
pub fn sweet_spot(name: &str, room: &Room, spot: &SweetSpot) -> (Figure, Option<Figure>) {
    const ERRORS: Scale = Scale { range: [-24.0, 24.0], unit: "dB", is_ordered: false };
    const ANGLES: Scale = Scale { range: [0.0, 180.0], unit: "degrees", is_ordered: true };
    let loudspeakers: Vec<Point> = room.loudspeakers.iter().filter_map(|loudspeaker| loudspeaker.position).collect();
    let shares = spot
        .shares
        .iter()
        .zip(["sweet", "of dark silent"])
        .filter_map(|(share, noun)| Some(format!("{:.1} % {noun}", 100.0 * (*share)?)));
    let (title, angles) =
        (format!("{}: {name}", shares.collect::<Vec<String>>().join(", ")), &spot.direction_errors_deg);
    let mean = angles.iter().map(|(_, degrees)| degrees).sum::<f32>() / angles.len() as f32;
    let directions = (!angles.is_empty())
        .then(|| dots::values(format!("Direction error {mean:.0}°: {name}"), &loudspeakers, angles, &ANGLES));
    (dots::values(title, &loudspeakers, &spot.errors_db, &ERRORS), directions)
}

/// The largest tap of a program's filters, against the time from `zero_tap`.
pub fn envelope(filters: &Filters, inputs: Range<usize>, zero_tap: usize) -> Vec<[f64; 2]> {
    let step = filters.taps().div_ceil(TIME_POINTS);
    let point = |start: usize| {
        let rows =
            inputs.clone().flat_map(|input| (0..filters.loudspeakers()).map(move |row| filters.filter(input, row)));
        let peak =
            rows.map(|row| soundzone_signal::level::peak(&row[start..row.len().min(start + step)])).fold(0.0, f32::max);
        [
            1e3 * (start as f64 - zero_tap as f64) / f64::from(filters.sample_rate()),
            (20.0 * f64::from(peak).log10()).max(LOWEST_TAP_DB),
        ]
    };
    (0..filters.taps()).step_by(step).map(point).collect()
}

pub fn in_time(zone: &str, series: Vec<Series>) -> Figure {
    Plot {
        title: format!("Filters for {zone}"),
        labels: ["time, ms", "largest tap, dB"],
        is_logarithmic: false,
        lowest: LOWEST_TAP_DB,
        series,
    }
    .draw()
}

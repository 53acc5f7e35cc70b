//! One HTML file that sets presets side by side.

mod dots;
mod figure;
pub mod figures;
pub(crate) mod intervals;
mod labels;
pub(crate) mod map;
mod marks;
pub mod placement;
mod plan;
mod plot;
mod speech;
mod table;

pub use figure::Figure;

use soundzone_design::{
    analysis::{
        floor::Floor,
        scores::{LIMIT_DB, ProgramScores, Scores, score},
        sweet_spot::{SweetSpot, sweet_spots},
        view::View,
    },
    room::Responses,
    solver::Design,
};
use soundzone_files::{stem, text::markup};
use soundzone_signal::{error::Result, progress::Progress};

use self::{
    figures::MEASURES,
    plot::Series,
    table::{framed, table},
};

/// What the table covers, as far as the room reaches.
const TABLE_BAND_HZ: [f64; 2] = [100.0, 3000.0];
const OPEN_OCTAVE_HZ: usize = 250;

#[derive(Default)]
pub struct Report {
    /// For sweet spots, in place of the usual ones.
    pub tones_hz: Vec<f64>,
    presets: Vec<Reported>,
    floor: Option<Floor>,
}

struct Reported {
    name: String,
    view: View,
    latency_ms: f64,
    /// This and the two lists below have an entry for each program.
    scores: Vec<ProgramScores>,
    envelopes: Vec<Vec<[f64; 2]>>,
    sweet_spots: Vec<Vec<SweetSpot>>,
}

impl Report {
    /// Gives what was worked out of the design.
    pub fn add(
        &mut self,
        design: &Design,
        responses: &Responses,
        band_hz: Option<[f64; 2]>,
        progress: &Progress,
    ) -> Result<&View> {
        let (preset, highest_hz) = (&design.preset, responses.highest_hz());
        let band_hz = band_hz.unwrap_or([TABLE_BAND_HZ[0].min(highest_hz / 10.0), TABLE_BAND_HZ[1].min(highest_hz)]);
        let stem = stem(&preset.path);
        let envelope = |(program, first): (&soundzone_design::preset::Program, usize)| {
            figures::envelope(
                &design.filters,
                first..first + program.inputs.len(),
                if preset.engine.is_framed() { preset.centre_tap() } else { 0 },
            )
        };
        self.presets.push(Reported {
            name: if self.presets.iter().any(|other| other.name == stem) {
                preset.path.display().to_string()
            } else {
                stem
            },
            scores: score(design, responses, Some(band_hz), progress).map_err(|error| error.in_file(&preset.path))?,
            view: View::new(design, responses, &mut self.floor, progress)?,
            latency_ms: 1e3 * preset.latency() as f64 / f64::from(preset.sample_rate()),
            envelopes: preset.programs_with_inputs().map(envelope).collect(),
            sweet_spots: preset
                .programs_with_inputs()
                .map(|program| sweet_spots(preset, program, (responses, &design.filters), &self.tones_hz))
                .collect(),
        });
        Ok(&self.presets[self.presets.len() - 1].view)
    }

    pub fn html(&self) -> String {
        // Programs are set side by side if they have the same number and zone.
        let mut keys: Vec<(usize, &str)> = Vec::new();
        for key in
            self.presets.iter().flat_map(|preset| preset.scores.iter().map(|program| program.zone.as_str()).enumerate())
        {
            keys.extend((!keys.contains(&key)).then_some(key));
        }
        let title = self.presets.iter().map(|preset| preset.name.as_str()).collect::<Vec<&str>>().join(", ");
        let link = |(index, zone): &(usize, &str)| {
            format!("<a href=\"#{}\">Program {}, for {}</a>", anchor(*index, zone), index + 1, markup(zone))
        };
        let links: String = keys.iter().map(link).collect();
        let sections: String = keys.into_iter().map(|(index, zone)| self.section(index, zone)).collect();
        let body = format!(
            "<nav>{links}</nav>{}<h2>White noise</h2><p>Predicted at the check microphones, for independent white noise on each input. Contrast is the program's own zone over the \
             others. Error is against what that zone should hear, and residual is error plus leak. Effort is the loudspeakers' drive, where one \
             at full level has 0 dB.</p>\n{}\n{sections}",
            speech::summary(&Vec::from_iter(self.presets.iter().map(|preset| (preset.name.as_str(), &preset.view)))),
            self.table()
        );
        page(&title, &body)
    }

    fn table(&self) -> String {
        let heading = [
            "preset",
            "zone",
            "band, Hz",
            "latency, ms",
            "contrast, dB",
            "unprocessed contrast, dB",
            "error, dB",
            "residual, dB",
            "effort, dB",
        ];
        let row = |preset: &Reported, program: &ProgramScores| {
            let (Scores { contrast, error, residual, effort }, [low, high]) = (program.designed, program.band_hz);
            let numbers = [
                Some(preset.latency_ms),
                contrast,
                program.unprocessed.and_then(|scores| scores.contrast),
                error,
                residual,
                Some(effort),
            ];
            let numbers = numbers.map(|number| match number {
                Some(number) if number.abs() == LIMIT_DB => (number * f64::INFINITY).to_string(),
                number => number.map_or(String::new(), |number| format!("{number:.1}")),
            });
            [preset.name.clone(), program.zone.clone(), format!("{low} to {high}")]
                .into_iter()
                .chain(numbers)
                .collect::<Vec<String>>()
        };
        let rows: Vec<Vec<String>> = self
            .presets
            .iter()
            .flat_map(|preset| preset.scores.iter().map(move |program| row(preset, program)))
            .collect();
        table("scores", &heading, rows)
    }

    fn section(&self, index: usize, zone: &str) -> String {
        let has = |preset: &&Reported| preset.scores.get(index).is_some_and(|program| program.zone == zone);
        let presets: Vec<(usize, &Reported)> =
            self.presets.iter().enumerate().filter(|(_, preset)| has(preset)).collect();
        let programs: Vec<(&str, usize, &ProgramScores)> = presets
            .iter()
            .map(|(style, preset)| (preset.name.as_str(), *style, &preset.view.programs[index]))
            .collect();
        let envelopes = presets.iter().map(|(style, preset)| Series {
            name: preset.name.clone(),
            style: Some(*style),
            points: preset.envelopes[index].clone(),
        });
        let plots = figures::speech_octaves(&programs)
            .into_iter()
            .chain(
                MEASURES
                    .into_iter()
                    .filter(|measure| measure.applies_to(&programs))
                    .map(|measure| figures::curves(measure, &programs)),
            )
            .chain([figures::in_time(zone, envelopes.collect())]);
        let mut html = format!(
            "<h2 id=\"{}\">Program {}, for {}</h2>{}",
            anchor(index, zone),
            index + 1,
            markup(zone),
            gallery(plots)
        );

        html += &sweet_section(index, &presets);
        let octaves_hz = presets.iter().map(|(_, preset)| &preset.view.octaves_hz).max_by_key(|octaves| octaves.len());
        for hz in octaves_hz.into_iter().flatten() {
            let maps = presets.iter().enumerate().flat_map(|(place, (_, preset))| {
                let folder = |preset: &Reported| preset.view.room.path.canonicalize().ok();
                let is_new_room = presets[..place].iter().all(|(_, other)| folder(other) != folder(preset));
                let kinds = is_new_room.then_some(true).into_iter().chain([false]);
                kinds.filter_map(move |is_plain| figures::named_map(&preset.view, index, *hz, is_plain, &preset.name))
            });
            let open = if *hz == OPEN_OCTAVE_HZ { " open" } else { "" };
            html += &format!(
                "<details{open}><summary>The floor in the {hz} Hz octave</summary>{}</details>\n",
                gallery(maps)
            );
        }
        html + match octaves_hz.is_none_or(Vec::is_empty) {
            true => "<p>The room has no microphone positions, so there are no floor maps.</p>\n",
            false => {
                "<p>Levels are relative to the program's own zone, unprocessed. Diamonds are loudspeakers, and circles zones. In a measured room, the field model gives the expected level around the microphones, and the rest is grey.</p>\n"
            }
        }
    }
}

/// A zone's name may hold anything, so a link takes its bytes.
fn anchor(index: usize, zone: &str) -> String {
    zone.bytes().fold(format!("program-{}-", index + 1), |anchor, byte| format!("{anchor}{byte:02x}"))
}

fn sweet_section(index: usize, presets: &[(usize, &Reported)]) -> String {
    let mut spots: Vec<(&Reported, &SweetSpot)> = presets
        .iter()
        .flat_map(|(_, preset)| preset.sweet_spots[index].iter().map(move |spot| (*preset, spot)))
        .collect();
    spots.sort_by(|a, b| a.1.tones_hz.partial_cmp(&b.1.tones_hz).unwrap_or(std::cmp::Ordering::Equal));
    let chords = spots.chunk_by(|a, b| a.1.tones_hz == b.1.tones_hz).map(|spots| {
        let tones = spots[0].1.tones_hz.iter().map(f64::to_string).collect::<Vec<String>>().join(" + ");
        let maps = spots.iter().map(|(preset, spot)| figures::sweet_spot(&preset.name, &preset.view.room, spot));
        let (errors, directions): (Vec<Figure>, Vec<Option<Figure>>) = maps.unzip();
        let (errors, directions) = (errors.into_iter(), directions.into_iter().flatten());
        // Several presets get a row for each kind of map.
        let maps =
            if spots.len() == 1 { gallery(errors.chain(directions)) } else { gallery(errors) + &gallery(directions) };
        format!("<details open><summary>The sweet spot at {tones} Hz</summary>{maps}</details>\n")
    });
    let note = "<p>The first source's error is in dB over what can just be heard, so blue is the sweet spot. The direction error is the angle \
                between the sound's intensity and the source's own.</p>\n";
    chords.chain((!spots.is_empty()).then(|| note.into())).collect()
}

/// `title` is text, and `body` markup.
pub(crate) fn page(title: &str, body: &str) -> String {
    format!(
        "<!doctype html>\n<html lang=\"en\"><head><meta charset=\"utf-8\"><meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\
         <title>soundzone: {0}</title><link rel=\"icon\" href=\"data:,\"><style>{1}</style></head>\n<body class=\"report\"><h1>{0}</h1>\
         {body}<script type=\"module\">{2}</script></body></html>\n",
        markup(title),
        include_str!("../../../../web/style.css"),
        include_str!("../../../../web/report.js")
    )
}

pub(crate) fn gallery(figures: impl Iterator<Item = Figure>) -> String {
    format!(
        "<div class=\"figures\">{}</div>",
        figures.map(|figure| framed(&figure.name, &figure.svg, &figure.csv, &["SVG", "CSV"])).collect::<String>()
    )
}

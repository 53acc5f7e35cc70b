//! What the page is told: the status, and the larger things that it asks for when they have changed.

use serde_json::{Value, json};
use soundzone_control::http::Query;
use soundzone_host::measure::{Motion, POOR_RATIO_DB};
use soundzone_signal::level::peak_db;

use super::{
    curves::curves,
    project::{Position, Project},
    wizard::Wizard,
};

const JSON: &str = "application/json";

impl Wizard {
    pub fn status(&self, project: &Project) -> Value {
        let findings = self.findings();
        let position = |own: &Position| {
            json!({
                "number": own.number,
                "seat": own.seat,
                "is_used": own.is_used,
                "misfit": project.misfit(own),
                "offset": findings.places.offset(own),
                "found": findings.places.found.get(&own.number),
                "channels": own.channels,
                "ratios_db": own.ratios_db,
            })
        };
        let offered = findings.offered.as_ref().map(|offered| {
            let device = |own: &soundzone_host::OfferedDevice| {
                let [outputs, inputs] = own.channels;
                json!({ "host": own.host, "name": own.name, "description": own.description, "outputs": outputs, "inputs": inputs })
            };
            Value::from_iter(offered.iter().map(device))
        });
        let motion = findings.motion.map(|motion| match motion {
            Motion::Unmoved => "unmoved",
            Motion::Moving => "moving",
            Motion::Settling(_) | Motion::Still => "settling",
            Motion::Unheard => "unheard",
        });
        // While a seat has few positions, most of the warnings say just that.
        let places = &findings.places;
        let warnings =
            if project.has_enough_positions() || places.found.is_empty() { &places.warnings[..] } else { &[] };
        let (sum, outcome) = &findings.verification;
        let verification = Some(outcome).filter(|outcome| !outcome.is_null() && *sum == project.assessment_sum());
        json!({
            "folder": self.folder.display().to_string(),
            "step": project.step,
            "plan": project.plan,
            "calibration": project.calibration.as_ref().map(|file| &file.name),
            "offered": offered,
            "inputs_db": findings.peaks.as_ref().map(|peaks| Vec::from_iter(peaks.get().into_iter().map(peak_db))),
            "sounding": findings.sounding_channel,
            "heard_db": findings.heard_db,
            "positions": Value::from_iter(project.positions.iter().map(position)),
            "poor_ratio_db": POOR_RATIO_DB,
            "next": findings.next.map(|(seat, offset)| json!({ "seat": seat, "offset": offset })),
            "motion": motion,
            "places": { "are_sure": places.are_sure, "heads": places.heads, "warnings": warnings },
            "growth": project.growth,
            "simulated": findings.simulated.as_ref().map(|own| &own.summary),
            "measured": findings.measured,
            "has_enough_positions": project.has_enough_positions(),
            "recordings": findings.recordings.as_ref().map(|own| json!({ "seat": own.seat, "version": own.version })),
            "awaited_seat": findings.awaited_seat,
            "verification": verification,
            "command": findings.command,
            "conflicts": Vec::from_iter(findings.conflicts.keys()),
            "notes": findings.notes,
        })
    }

    /// The media type and the content of `GET /api/setup/PATH`.
    pub fn get(&self, path: &str, query: Query) -> Option<(&'static str, Vec<u8>)> {
        let number = |key: &str| query(key)?.parse::<usize>().ok();
        match path {
            "map" => Some((JSON, self.findings().simulated.as_ref()?.map.to_string().into())),
            "heard.wav" => {
                Some(("audio/wav", self.findings().recordings.as_ref()?.files.get(number("zones")?)?.clone()))
            }
            "response" => {
                let project = self.project();
                let position = project.positions.iter().find(|own| Some(own.number) == number("position"))?;
                let answer = match self.read_position(&project, position, &[number("channel")?]) {
                    Ok(rows) => curves(position, &rows[0], &rows[1]),
                    Err(error) => json!({ "error": error.to_string() }),
                };
                Some((JSON, answer.to_string().into()))
            }
            _ => None,
        }
    }
}

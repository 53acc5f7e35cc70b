//! Writes the presets of the plan and of the measured room, designs them, and scores them.

use std::sync::Arc;

use serde_json::{Value, json};
use soundzone_design::{
    analysis::{floor::Levels, scores::ProgramScores, speech::ScoredAt, view::View},
    preset::Field,
    solver::{Design, check_size, design_from, responses_for},
};
use soundzone_files::{mark::checksum, preset::load_preset, room::load_room};
use soundzone_signal::{error::Result, progress::Progress};

use super::{
    own_files::{PLAN_FOLDER, PLAN_PRESET, PLAN_ROOM, PRESET, ROOM_FOLDER},
    project::Project,
    wizard::{Prediction, Wizard},
};

impl Project {
    /// A checksum of all that the plan's prediction depends on.
    pub fn simulation_sum(&self) -> String {
        checksum(&json!([self.plan.room_text(), self.preset_choices()]).to_string())
    }

    /// The same for the measured room's.
    pub fn assessment_sum(&self) -> String {
        checksum(&json!([self.room_sum(), self.preset_choices()]).to_string())
    }

    fn preset_choices(&self) -> Value {
        let inputs = Vec::from_iter(self.plan.seats.iter().map(|seat| &seat.inputs));
        json!([inputs, self.plan.channels(), self.plan.delay_ms, self.plan.has_listeners])
    }
}

impl Wizard {
    pub fn simulate(&self, project: &Project, progress: &Progress) -> Result<()> {
        let prediction = project.plan.check_whole().and_then(|()| project.plan.check_inside()).and_then(|()| {
            self.write_text(PLAN_ROOM, &project.plan.room_text())?;
            self.predict(project, [PLAN_FOLDER, PLAN_PRESET], progress)
        });
        progress.check()?;
        let mut findings = self.findings();
        (findings.simulated, findings.recordings) = (prediction.as_ref().ok().map(|(own, _)| Arc::clone(own)), None);
        prediction.map(drop)
    }

    pub fn assess(&self, project: &Project, progress: &Progress) -> Result<()> {
        let predict =
            |is_whole: bool| is_whole.then(|| self.predict(project, [ROOM_FOLDER, PRESET], progress)).transpose();
        let prediction = self.make_room(project, progress).and_then(predict);
        progress.check()?;
        self.findings().measured = prediction.iter().flatten().next().map(|(own, _)| Arc::clone(own));
        let Some((_, scores)) = prediction? else { return Ok(()) };
        let contrast = |own: ProgramScores| {
            Some((own.zone, own.speech.filter(|speech| speech.scored_at != ScoredAt::DesignMicrophones)?.contrast))
        };
        let positions = project.used_positions().count();
        self.change(|project| {
            project.growth.retain(|earlier, _| *earlier < positions);
            project.growth.insert(positions, scores.into_iter().filter_map(contrast).collect());
            Ok(())
        })
    }

    /// The files are read back, so that the figures are those of the user's edits too.
    fn predict(
        &self,
        project: &Project,
        [folder, preset]: [&str; 2],
        progress: &Progress,
    ) -> Result<(Arc<Prediction>, Vec<ProgramScores>)> {
        let room = load_room(self.folder.join(folder))?;
        let own = room.responses(room.sample_rate(), progress)?;
        self.write_text(preset, &project.plan.preset_text(folder, &room, &own))?;
        let preset = load_preset(self.folder.join(preset))?;
        let is_as_written = preset.room().text == room.text
            && preset.sample_rate() == own.sample_rate
            && preset.temperature_c.is_none();
        let responses =
            if is_as_written { check_size(&preset).map(|()| own) } else { responses_for(&preset, progress) }?;
        let design = design_from(&preset, &responses, progress)?;
        let view = View::new(&design, &responses, &mut None, progress)?;
        let summary = json!({
            "version": self.findings().next_version(),
            "programs": programs(&design, &view),
            "warnings": progress.take_warnings(),
        });
        Ok((Arc::new(Prediction { map: map(&view), design, responses, summary }), view.programs))
    }
}

fn programs(design: &Design, view: &View) -> Vec<Value> {
    let name = |field: Field| match field {
        Field::Loudspeaker(index) => view.room.loudspeakers[index].name.as_str(),
        _ => "a virtual source",
    };
    let programs = design.preset.programs.iter().zip(&view.programs).map(|(program, scores)| {
        let inputs = Vec::from_iter(program.inputs.iter().map(|input| name(input.field)));
        let scored_at = scores.speech.as_ref().map(|speech| speech.scored_at.describe());
        json!({ "zone": scores.zone, "inputs": inputs, "speech": scores.speech, "scored": scored_at })
    });
    programs.collect()
}

/// The levels are whole dB, as `[with zones, unprocessed][program][octave][cell]`.
fn map(view: &View) -> Value {
    let cells = |levels: &Levels| Value::from_iter(levels.cells.iter().map(|level_db| level_db.round()));
    let octaves = |octaves: &Vec<Levels>| Value::from_iter(octaves.iter().map(cells));
    let levels = Value::from_iter(view.levels.iter().map(|programs| Value::from_iter(programs.iter().map(octaves))));
    let grid = &view.grid;
    json!({ "corner": grid.corner, "cell": grid.cell, "counts": grid.counts, "octaves_hz": view.octaves_hz, "levels": levels })
}

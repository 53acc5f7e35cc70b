//! Writes the presets of the plan and of the measured room, designs them, and scores them.

use std::sync::Arc;

use serde_json::{Value, json};
use soundzone_design::{
    analysis::{
        floor::Levels,
        scores::{ProgramScores, score_with_speech},
        view::View,
    },
    field::Fields,
    preset::Field,
    room::Responses,
    solver::{Design, check_size, design_from, responses_for},
};
use soundzone_files::{mark::checksum, preset::load_preset, room::load_room};
use soundzone_signal::{error::Result, progress::Progress};

use super::{
    own_files::{PLAN_FOLDER, PLAN_PRESET, PLAN_ROOM, PRESET, ROOM_FOLDER},
    project::Project,
    wizard::{Simulation, Wizard},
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
        let simulate = || {
            project.plan.check_whole().and_then(|()| project.plan.check_inside())?;
            self.write_text(PLAN_ROOM, &project.plan.room_text())?;
            let (design, responses) = self.design(project, [PLAN_FOLDER, PLAN_PRESET], progress)?;
            let view = View::new(&design, &responses, &mut None, progress)?;
            let summary = self.summary(&design, &view.programs, progress);
            Ok(Arc::new(Simulation { summary, map: map(&view), design, responses }))
        };
        let simulation: Result<_> = simulate();
        progress.check()?;
        let mut findings = self.findings();
        (findings.simulated, findings.recordings) = (simulation.as_ref().ok().cloned(), None);
        simulation.map(drop)
    }

    pub fn assess(&self, project: &Project, progress: &Progress) -> Result<()> {
        let score = || {
            let (design, responses) = self.design(project, [ROOM_FOLDER, PRESET], progress)?;
            let scores = score_with_speech(&design, &Fields::new(design.preset.room(), &responses), None, progress)?;
            Ok((self.summary(&design, &scores, progress), scores))
        };
        let scored = self.make_room(project, progress).and_then(|is_whole| is_whole.then(score).transpose());
        progress.check()?;
        self.findings().measured = scored.iter().flatten().next().map(|(summary, _)| summary.clone());
        let (scores, positions) =
            (scored?.filter(|_| project.has_enough_positions()), project.used_positions().count());
        let contrasts =
            scores.map(|(_, scores)| scores.into_iter().filter_map(|own| Some((own.zone, own.speech?.contrast))));
        let sum = project.room_sum();
        self.change(|project| {
            // A room that the user has kept in the place of ours says nothing of these positions.
            if contrasts.is_some() && project.written.get(ROOM_FOLDER) == Some(&sum) {
                project.growth.retain(|earlier, _| *earlier < positions);
                project.growth.extend(contrasts.map(|contrasts| (positions, contrasts.collect())));
            }
            Ok(())
        })
    }

    /// The files are read back, so that the figures are those of the user's edits too.
    fn design(
        &self,
        project: &Project,
        [folder, preset]: [&str; 2],
        progress: &Progress,
    ) -> Result<(Design, Responses)> {
        let room = load_room(self.folder.join(folder))?;
        let own = room.responses(room.sample_rate(), progress)?;
        let heads = if room.is_simulated() { Default::default() } else { self.findings().places.heads.clone() };
        self.write_text(preset, &project.plan.preset_text(folder, &room, &own, &heads))?;
        let preset = load_preset(self.folder.join(preset))?;
        let is_as_read =
            (&preset.room().path, preset.sample_rate(), preset.temperature_c) == (&room.path, own.sample_rate, None);
        let responses = if is_as_read { check_size(&preset).map(|()| own) } else { responses_for(&preset, progress) }?;
        Ok((design_from(&preset, &responses, progress)?, responses))
    }

    fn summary(&self, design: &Design, scores: &[ProgramScores], progress: &Progress) -> Value {
        let name = |field: Field| match field {
            Field::Loudspeaker(index) => design.preset.room().loudspeakers[index].name.as_str(),
            _ => "a virtual source",
        };
        let programs = design.preset.programs.iter().zip(scores).map(|(program, scores)| {
            let inputs = Vec::from_iter(program.inputs.iter().map(|input| name(input.field)));
            let scored_at = scores.speech.as_ref().map(|speech| speech.scored_at.describe());
            json!({ "zone": scores.zone, "inputs": inputs, "speech": scores.speech, "scored": scored_at })
        });
        let version = self.findings().next_version();
        json!({ "version": version, "programs": Value::from_iter(programs), "warnings": progress.take_warnings() })
    }
}

/// The levels are whole dB, as `[with zones, unprocessed][program][octave][cell]`.
fn map(view: &View) -> Value {
    let cells = |levels: &Levels| Value::from_iter(levels.cells.iter().map(|level_db| level_db.round()));
    let octaves = |octaves: &Vec<Levels>| Value::from_iter(octaves.iter().map(cells));
    let levels = Value::from_iter(view.levels.iter().map(|programs| Value::from_iter(programs.iter().map(octaves))));
    let grid = &view.grid;
    json!({ "corner": grid.corner, "cell": grid.cell, "counts": grid.counts, "octaves_hz": view.octaves_hz, "levels": levels })
}

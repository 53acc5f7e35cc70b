//! Measures one position after another, for as long as somebody moves the microphone.

use std::{
    fs,
    time::{Duration, Instant},
};

use soundzone_design::{
    field::next_place,
    room::{Head, Point},
};
use soundzone_files::wav::{Shape, WavWriter};
use soundzone_host::measure::{Margins, Motion, Rig, Settings, Take, Taker, usual_sweep_s};
use soundzone_signal::{
    error::{Error, Result},
    limits::check_count,
    progress::Progress,
};

use super::{
    plan::SAMPLE_RATE,
    project::{Position, Project},
    wizard::{Places, Wizard},
};

const MAX_POSITIONS: usize = 500;
/// Carrying the microphone to another seat takes time, so each gets so many positions in a row.
const IN_A_ROW: usize = 4;
/// Nobody is left in the room once the microphone has not moved for this long.
const PATIENCE: Duration = Duration::from_secs(180);
/// A guess at the reverberation time may be too low, so the responses are longer by this factor.
const OVER_REVERBERATION: f64 = 1.3;

/// The seat that the next position is in, and the best offset for it from the middle of the head.
pub fn next(project: &Project, places: &Places) -> Option<(u32, Point)> {
    let seats = &project.plan.seats;
    let seat = seats.iter().find(|seat| Some(seat.id) == project.next_seat).or(seats.first())?;
    let head = Head { position: [0.0; 3], facing_deg: seat.facing_deg, radius: Head::DEFAULT_RADIUS, is_sphere: true };
    Some((seat.id, next_place(&Vec::from_iter(project.positions_in(seat.id).map(|own| places.offset(own))), &head)))
}

impl Wizard {
    /// The first position starts at once.
    pub fn measure(&self, progress: &Progress) -> Result<()> {
        let plan = self.project().plan;
        let (length_s, chosen) = ((OVER_REVERBERATION * plan.rt60_s).max(0.3), plan.devices()?);
        if let Some(own) = plan.loudspeakers.iter().find(|own| own.channel > chosen.outputs) {
            let (name, channel, outputs) = (&own.name, own.channel, chosen.outputs);
            let message =
                format!("{name} is on channel {channel}, but there are {outputs} outputs; remove it from the plan");
            return Err(Error::invalid(message));
        }
        let mut settings = Settings {
            loudspeakers: plan.channels().iter().map(|channel| channel - 1).collect(),
            microphones: vec![chosen.microphone - 1],
            reference: plan.loudspeakers.iter().position(|own| !own.is_subwoofer).unwrap_or(0),
            sweep_s: usual_sweep_s(length_s),
            length_s,
            level_db: plan.level_db,
            ..Settings::default()
        };
        plan.check_whole()?;
        let (devices, mut rig) =
            self.start_rig([&settings.loudspeakers, &settings.microphones], SAMPLE_RATE, progress)?;
        settings.fit(devices.sample_rate, devices.has_one_clock())?;
        let names = Vec::from_iter(plan.loudspeakers.iter().map(|own| own.name.as_str()));
        let mut taker = Taker::new(&settings, &names, Margins::default());
        let checked = taker.check(false, &mut rig, progress);
        self.findings().note(progress.take_warnings());
        checked?;
        loop {
            let project = self.project();
            check_count("positions", project.positions.len() + 1, MAX_POSITIONS)?;
            let Some((seat, offset)) = self.findings().next else { return Ok(()) };
            let mut numbers = project.positions.iter().map(|own| own.number + 1).max().unwrap_or(1)..;
            let number = numbers.find(|number| !self.folder.join(Position::file(*number)).exists()).unwrap_or(0);
            taker.settle(&mut rig, progress)?;
            let take = taker.position(&format!(" at position {number}"), &mut rig, progress);
            self.findings().note(progress.take_warnings());
            let take = take?;
            let position = Position {
                number,
                seat,
                is_used: true,
                offset,
                devices: (chosen.output.clone(), chosen.input.clone(), chosen.microphone),
                level_db: taker.level_db,
                sample_rate: settings.sample_rate,
                channels: plan.channels(),
                ratios_db: take.heard.iter().map(|heard| heard.ratios_db[0].round()).collect(),
                lead: taker.script.lead,
                noise_length: take.noise[0].len(),
            };
            self.keep(position, take)?;
            let has_moved = self.await_stillness(&mut taker, &mut rig, progress);
            self.findings().motion = None;
            if !has_moved? {
                self.findings()
                    .note(["The microphone has not been moved for three minutes, so measuring has stopped".into()]);
                return Ok(());
            }
        }
    }

    fn keep(&self, position: Position, mut take: Take) -> Result<()> {
        let (path, length) = (self.folder.join(Position::file(position.number)), take.anchor[0].len());
        let parent = path.parent().unwrap_or(&self.folder);
        fs::create_dir_all(parent).map_err(|cause| Error::io("create", parent, &cause))?;
        take.noise[0].resize(length, 0.0);
        let rows = Vec::from_iter(take.heard.into_iter().flat_map(|heard| heard.responses).chain(take.noise));
        let shape = Shape { sample_rate: position.sample_rate, channels: rows.len(), frames: length as u64 };
        let mut writer = WavWriter::create(&path, shape, None)?;
        writer.write_rows(&rows.concat())?;
        writer.close()?.commit()?;
        self.change(|project| {
            let seat = position.seat;
            project.positions.push(position);
            if project.positions_in(seat).count().is_multiple_of(IN_A_ROW) {
                let seats = project.plan.seats.iter().map(|own| own.id);
                project.next_seat = seats.min_by_key(|id| project.positions_in(*id).count());
            }
            Ok(())
        })
    }

    /// Says false if the microphone stays where it is.
    fn await_stillness(&self, taker: &mut Taker, rig: &mut impl Rig, progress: &Progress) -> Result<bool> {
        progress.begin("waiting for the microphone", 1);
        let (start, mut motion) = (Instant::now(), Motion::Unmoved);
        self.findings().is_ready = false;
        while motion != Motion::Still && !self.findings().is_ready {
            if start.elapsed() > PATIENCE && matches!(motion, Motion::Unmoved | Motion::Unheard) {
                return Ok(false);
            }
            self.findings().motion = Some(motion);
            motion = taker.motion(rig, progress)?;
        }
        Ok(true)
    }
}

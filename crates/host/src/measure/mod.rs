//! Measures a room with sweeps. `docs/measuring.md` tells users how.

mod click;
mod journal;
pub mod levels;
mod retakes;
mod rig;
mod settings;
pub mod sweep;
mod take;
#[cfg(test)]
mod tests;
pub mod timing;

pub use rig::{Cue, Recording, Rig};

pub use settings::Settings;

use std::path::Path;

use soundzone_design::room::Responses;
use soundzone_files::{folder::Description, wav::Shape};
use soundzone_signal::{
    error::{Error, Result},
    level::is_clipped,
    progress::Progress,
};

use self::{
    journal::Journal,
    retakes::{Retakes, Verdict},
    settings::LATENCY_S,
    take::{Anchor, Margins, Script, Spoiled, Take},
};

pub use sweep::HIGHEST_SHARE;

const MAX_TRIES: usize = 4;
/// Noise in the responses limits the contrast, and below this ratio it begins to show.
const POOR_RATIO_DB: f64 = 35.0;

/// Whoever moves the microphones, and reads the results.
pub trait Operator {
    /// Returns once the microphones stand at this position.
    fn place(&mut self, position: usize) -> Result<()>;
    fn report(&mut self, line: String);
    /// Runs `work` while its progress is shown.
    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T;
}

pub struct Measurement<'a> {
    settings: &'a Settings,
    script: Script<'a>,
    journal: Journal,
    retakes: Retakes,
    level_db: Option<f64>,
    /// The last take's, with the xruns until then. On one clock it holds for the next position too.
    latency: Option<(f64, u64)>,
}

impl<'a> Measurement<'a> {
    pub fn open(settings: &'a Settings, folder: &Path) -> Result<Self> {
        let journal = Journal::open(folder, settings.flags(), settings.sample_rate)?;
        Ok(Self {
            settings,
            script: Script::new(settings, journal.margins),
            journal,
            retakes: Retakes::default(),
            level_db: None,
            latency: None,
        })
    }

    /// Whether anything has been kept.
    pub fn is_begun(&self) -> bool {
        self.journal.is_begun()
    }

    /// Makes the takes that are missing.
    pub fn run(
        &mut self,
        names: &[&str],
        rig: &mut impl Rig,
        operator: &mut impl Operator,
        progress: &Progress,
    ) -> Result<()> {
        let (settings, mut is_tied) = (self.settings, true);
        for position in 0..settings.positions {
            let next = |journal: &Journal| (0..names.len()).find(|index| !journal.has(position, Some(*index)));
            if next(&self.journal).is_some() {
                operator.place(position)?;
            }
            let mut restarts = 0;
            while let Some(loudspeaker) = next(&self.journal) {
                if self.level_db.is_none() {
                    let checked = operator.watch(|| levels::check(settings, rig, progress))?;
                    self.level_db = Some(checked.level_db);
                    if !self.journal.has_takes() {
                        self.journal.margins = Margins::holding(&checked.delays, settings);
                        self.script = Script::new(settings, self.journal.margins);
                    }
                }
                let place = if settings.positions > 1 {
                    format!(" at position {} of {}", position + 1, settings.positions)
                } else {
                    String::new()
                };
                let label = format!("loudspeaker {}{place}", names[loudspeaker]);
                let anchor = self.anchor(position)?;
                let Some((take, was_tied)) =
                    operator.watch(|| self.take(&label, loudspeaker, anchor.as_ref(), rig, progress))?
                else {
                    restarts += 1;
                    if restarts == MAX_TRIES {
                        return Err(Error::device(
                            "the reference sounds different from take to take; keep the microphones and the room still",
                        ));
                    }
                    operator.report(
                        "The microphones have moved since this position was begun, so it is measured anew".into(),
                    );
                    self.journal.forget(position, names.len())?;
                    continue;
                };
                if anchor.is_none() {
                    self.journal.store(position, None, &take.anchor)?;
                    is_tied &= position == 0 || was_tied || settings.loopback.is_some();
                }
                self.journal.store(position, Some(loudspeaker), &take.responses)?;
                operator.report(describe(&label, &take));
            }
        }
        if !is_tied {
            progress.warn("each position is timed by the reference's arrival there, so delays between positions are lost; listeners, virtual sources and JPVM need them: --loopback keeps them, and --layout or `soundzone locate` restores them".into());
        }
        Ok(())
    }

    fn anchor(&self, position: usize) -> Result<Option<Anchor>> {
        let shape = [self.settings.timing_inputs().len(), self.script.response_length()];
        let samples = self.journal.has(position, None).then(|| self.journal.load(position, None, shape)).transpose()?;
        Ok(samples.map(|samples| samples.chunks(shape[1]).map(<[f32]>::to_vec).collect()))
    }

    /// Also says whether the last take's latency held. `None` if the microphones have moved.
    fn take(
        &mut self,
        label: &str,
        loudspeaker: usize,
        anchor: Option<&Anchor>,
        rig: &mut impl Rig,
        progress: &Progress,
    ) -> Result<Option<(Take, bool)>> {
        let (settings, mut tries) = (self.settings, 0);
        while tries < MAX_TRIES {
            progress.begin(format!("measuring {label}"), self.script.frames());
            let level_db = self.level_db.unwrap_or(settings.level_db);
            let mut recording =
                rig.take(&self.script.cues(loudspeaker, levels::gain(level_db)), self.script.frames(), progress)?;
            if let Some(input) = recording.channels.iter().position(|channel| is_clipped(channel)) {
                if level_db - 6.0 < levels::LOWEST_DB {
                    return Err(levels::clipping(settings, input));
                }
                progress.warn(format!(
                    "{} clipped, so {label} is measured again, 6 dB quieter",
                    settings.input_name(input)
                ));
                self.level_db = Some(level_db - 6.0);
                continue;
            }
            recording.remove_offsets();
            let holds = |(_, xruns): &(f64, u64)| {
                settings.has_one_clock && settings.loopback.is_none() && *xruns == recording.xruns
            };
            let latency = self.latency.filter(holds).map(|(latency, _)| latency);
            let take = match self.script.analyse(&recording, levels::gain(level_db), anchor, latency) {
                Ok(take) => Some(take),
                Err(Spoiled::Moved) => return Ok(None),
                Err(Spoiled::Interrupted) => None,
            };
            match take.map(|take| (self.retakes.judge(&take, self.script.between_references()), take)) {
                Some((verdict @ (Verdict::Sound | Verdict::Rattles), take)) => {
                    if matches!(verdict, Verdict::Rattles) {
                        progress.warn(format!("something rattles when {label} plays; fix it, or lower --level-db"));
                    }
                    faults(settings, label, &take).for_each(|fault| progress.warn(fault));
                    self.latency = Some((take.latency, recording.xruns));
                    return Ok(Some((take, latency.is_some())));
                }
                Some((Verdict::Unconfirmed, _)) => continue,
                _ => progress.warn(format!("a dropout or a noise spoiled {label}, so it is measured again")),
            }
            tries += 1;
        }
        Err(Error::device(format!(
            "{label} was spoiled {MAX_TRIES} times; against dropouts raise --block, against noise raise --level-db or choose a nearer --reference, and check that the devices delay the sound by less than {LATENCY_S} s"
        )))
    }

    /// All takes in memory, once they are made.
    pub fn responses(&self, temperature_c: f64) -> Result<Responses> {
        let (settings, shape) = (self.settings, [self.settings.microphones.len(), self.script.response_length()]);
        let (loudspeakers, microphones) = (settings.loudspeakers.len(), settings.positions * shape[0]);
        let mut responses =
            Responses::silent(settings.sample_rate, loudspeakers, microphones, shape[1], temperature_c)?;
        for (index, take) in responses.samples.chunks_mut(shape[0] * shape[1]).enumerate() {
            let (loudspeaker, position) = (index / settings.positions, index % settings.positions);
            take.copy_from_slice(&self.journal.load(position, Some(loudspeaker), shape)?);
        }
        Ok(responses)
    }

    /// For a caller that has written the room by itself, from [`Self::responses`].
    pub fn remove_takes(self) -> Result<()> {
        self.journal.remove()
    }

    /// Joins the takes into the room, and only then deletes them.
    pub fn finish(self, description: &Description, folder: &Path, progress: &Progress) -> Result<()> {
        let (settings, length) = (self.settings, self.script.response_length());
        let shape = Shape {
            sample_rate: settings.sample_rate,
            channels: settings.positions * settings.microphones.len(),
            frames: length as u64,
        };
        let fill = |loudspeaker: usize, writer: &mut soundzone_files::wav::WavWriter| {
            let takes = (0..settings.positions)
                .map(|position| self.journal.load(position, Some(loudspeaker), [settings.microphones.len(), length]));
            writer.write_rows(&takes.collect::<Result<Vec<_>>>()?.concat())
        };
        description.write(folder, shape, fill, progress)?;
        self.journal.remove()
    }
}

/// The responses at one position, as `[loudspeaker][microphone][sample]`. Nothing is kept on disk.
pub fn one_position(settings: &Settings, rig: &mut impl Rig, progress: &Progress) -> Result<Vec<Vec<Vec<f32>>>> {
    let mut measurement = Measurement::open(settings, Path::new("\0"))?;
    let mut anchor = None;
    let respond = |loudspeaker: usize| {
        let taken =
            measurement.take(&settings.output_name(loudspeaker), loudspeaker, anchor.as_ref(), rig, progress)?;
        let (take, _) = taken.ok_or_else(|| Error::device("the microphones moved; keep them still"))?;
        anchor.get_or_insert(take.anchor);
        Ok(take.responses)
    };
    (0..settings.loudspeakers.len()).map(respond).collect()
}

fn describe(label: &str, take: &Take) -> String {
    let ratios = take.ratios_db.iter().map(|ratio_db| format!("{ratio_db:.0}")).collect::<Vec<String>>().join(" ");
    let drift = if take.drift == 0.0 { String::new() } else { format!(", drift {:+.1} ppm", 1e6 * take.drift) };
    format!("Measured {label}: signal over noise {ratios} dB{drift}")
}

/// Of a take that is kept all the same.
fn faults(settings: &Settings, label: &str, take: &Take) -> impl Iterator<Item = String> {
    let cut = take.is_cut.then(|| {
        format!(
            "the direct sound of {label} comes long before the reference's, and is cut off; \
             measure into another folder, with the earliest loudspeaker as --reference"
        )
    });
    let worst = take.ratios_db.iter().enumerate().min_by(|a, b| a.1.total_cmp(b.1));
    let poor = worst.filter(|(_, ratio_db)| **ratio_db < POOR_RATIO_DB).map(|(input, ratio_db)| {
        format!(
            "{label} is only {:.1} dB over the noise at {}, and under {POOR_RATIO_DB} dB the zones suffer; \
             raise --level-db or --sweep-s, or in a live room --length-s",
            (10.0 * ratio_db).floor() / 10.0,
            settings.input_name(input)
        )
    });
    cut.into_iter().chain(poor)
}

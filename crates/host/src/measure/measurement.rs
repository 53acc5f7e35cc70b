//! Leads through a room's positions, and keeps each take until the room is whole.

use std::path::Path;

use soundzone_design::room::Responses;
use soundzone_files::{
    folder::Description,
    wav::{Shape, WavWriter},
};
use soundzone_signal::{
    calibration::{Calibration, Correction},
    error::{Error, Result},
    progress::Progress,
};

use super::{
    journal::Journal,
    rig::Rig,
    settings::Settings,
    stillness::Motion,
    take::Anchor,
    taker::{MAX_TRIES, Taker},
};

/// When a position's sweeps start.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    Now,
    /// Once the microphones have moved and stand still, or the operator says so.
    WhenStill,
}

/// Whoever moves the microphones, and reads the results.
pub trait Operator {
    /// Whether [`Self::place`] may ever leave it to the measurement to notice that the microphones stand.
    fn awaits_stillness(&self) -> bool;
    /// Asks for the microphones to be put at this position.
    fn place(&mut self, position: usize) -> Result<Start>;
    /// Is told what the microphones do, and says whether to start all the same.
    fn is_ready(&mut self, motion: Motion) -> bool;
    fn report(&mut self, line: String);
    /// Runs `work` while its progress is shown.
    fn watch<T>(&mut self, work: impl FnOnce() -> T) -> T;
}

pub struct Measurement<'a> {
    settings: &'a Settings,
    taker: Taker,
    journal: Journal,
    /// One for each microphone, or none. The takes stay as they were heard, and are corrected as they are joined.
    pub calibrations: Vec<Calibration>,
}

impl<'a> Measurement<'a> {
    /// `names` are the loudspeakers'.
    pub fn open(settings: &'a Settings, names: &[&str], folder: &Path) -> Result<Self> {
        let journal = Journal::open(folder, settings.flags(), settings.sample_rate)?;
        Ok(Self { settings, taker: Taker::new(settings, names, journal.margins), journal, calibrations: Vec::new() })
    }

    /// Whether anything has been kept.
    pub fn is_begun(&self) -> bool {
        self.journal.is_begun()
    }

    /// How long the sweeps of one position last, at most.
    pub fn position_s(&self) -> f64 {
        self.taker.script.position_frames() as f64 / f64::from(self.settings.sample_rate)
    }

    /// Makes the takes that are missing.
    pub fn run(&mut self, rig: &mut impl Rig, operator: &mut impl Operator, progress: &Progress) -> Result<()> {
        let (positions, mut is_tied) = (self.settings.positions, true);
        for position in 0..positions {
            if self.missing(position).is_empty() {
                continue;
            }
            let start = operator.place(position)?;
            if !self.taker.is_checked() {
                operator.watch(|| self.taker.check(self.journal.has_takes(), rig, progress))?;
                self.journal.margins = self.taker.margins;
            }
            let mut stands = start == Start::Now;
            while !stands {
                let motion = self.taker.motion(rig, progress)?;
                stands = operator.is_ready(motion) || motion == Motion::Still;
            }
            if operator.awaits_stillness() && position + 1 < positions {
                self.taker.settle(rig, progress)?;
            }
            is_tied &= self.measure(position, rig, operator, progress)? || position == 0;
        }
        if !is_tied {
            progress.warn("each position is timed by the reference's arrival there, so delays between positions are lost; listeners, virtual sources and JPVM need them: --loopback keeps them, and --layout or `soundzone locate` restores them".into());
        }
        Ok(())
    }

    fn missing(&self, position: usize) -> Vec<usize> {
        (0..self.settings.loudspeakers.len()).filter(|index| !self.journal.has(position, Some(*index))).collect()
    }

    /// Says whether this position has true delays against the one before, as far as this run knows.
    fn measure(
        &mut self,
        position: usize,
        rig: &mut impl Rig,
        operator: &mut impl Operator,
        progress: &Progress,
    ) -> Result<bool> {
        let (settings, mut restarts, mut is_tied) = (self.settings, 0, true);
        let place = match settings.positions {
            1 => String::new(),
            positions => format!(" at position {} of {positions}", position + 1),
        };
        while let Some(group) = self.taker.script.groups(&self.missing(position)).next() {
            let anchor = self.anchor(position)?;
            let Some(take) = operator.watch(|| self.taker.take((group, &place), anchor.as_ref(), rig, progress))?
            else {
                restarts += 1;
                if restarts == MAX_TRIES {
                    return Err(Error::device(
                        "the reference sounds different from take to take; keep the microphones and the room still",
                    ));
                }
                operator
                    .report("The microphones have moved since this position was begun, so it is measured anew".into());
                self.journal.forget(position, settings.loudspeakers.len())?;
                continue;
            };
            if anchor.is_none() {
                self.journal.store(position, None, &take.anchor)?;
                is_tied = self.taker.is_tied;
            }
            for heard in &take.heard {
                self.journal.store(position, Some(heard.loudspeaker), &heard.responses)?;
            }
            self.taker.describe(&take, &place).for_each(|line| operator.report(line));
        }
        Ok(is_tied)
    }

    fn anchor(&self, position: usize) -> Result<Option<Anchor>> {
        let shape = [self.settings.timing_inputs().len(), self.taker.script.length];
        let samples = self.journal.has(position, None).then(|| self.journal.load(position, None, shape)).transpose()?;
        Ok(samples.map(|samples| samples.chunks(shape[1]).map(<[f32]>::to_vec).collect()))
    }

    fn corrections(&self) -> Vec<Correction> {
        let correction = |own: &Calibration| own.correction(self.settings.sample_rate, self.taker.script.length);
        self.calibrations.iter().map(correction).collect()
    }

    /// One loudspeaker's responses at all positions, back to back.
    fn rows(&self, loudspeaker: usize, corrections: &mut [Correction]) -> Result<Vec<f32>> {
        let (shape, mut rows) = ([self.settings.microphones.len(), self.taker.script.length], Vec::new());
        for position in 0..self.settings.positions {
            let mut take = self.journal.load(position, Some(loudspeaker), shape)?;
            take.chunks_mut(shape[1]).zip(&mut *corrections).for_each(|(row, correction)| correction.apply(row));
            rows.append(&mut take);
        }
        Ok(rows)
    }

    /// All takes in memory, once they are made.
    pub fn responses(&self, temperature_c: f64) -> Result<Responses> {
        let (settings, length, mut corrections) = (self.settings, self.taker.script.length, self.corrections());
        let (loudspeakers, microphones) =
            (settings.loudspeakers.len(), settings.positions * settings.microphones.len());
        let mut responses = Responses::silent(settings.sample_rate, loudspeakers, microphones, length, temperature_c)?;
        for (loudspeaker, rows) in responses.samples.chunks_mut(microphones * length).enumerate() {
            rows.copy_from_slice(&self.rows(loudspeaker, &mut corrections)?);
        }
        Ok(responses)
    }

    /// For a caller that has written the room by itself, from [`Self::responses`].
    pub fn remove_takes(self) -> Result<()> {
        self.journal.remove()
    }

    /// Joins the takes into the room, and only then deletes them.
    pub fn finish(self, description: &Description, folder: &Path, progress: &Progress) -> Result<()> {
        let (settings, mut corrections) = (self.settings, self.corrections());
        let shape = Shape {
            sample_rate: settings.sample_rate,
            channels: settings.positions * settings.microphones.len(),
            frames: self.taker.script.length as u64,
        };
        let fill =
            |loudspeaker: usize, writer: &mut WavWriter| writer.write_rows(&self.rows(loudspeaker, &mut corrections)?);
        description.write(folder, shape, fill, progress)?;
        self.journal.remove()
    }
}

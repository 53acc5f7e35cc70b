//! The demo's music and speech, for a user who has no files at hand: as files to play, and as heard at a seat.

use std::{fs, path::PathBuf};

use soundzone_design::{
    analysis::listen::{cascade, room_to_ears},
    field::Fields,
};
use soundzone_files::wav::to_bytes;
use soundzone_signal::{
    error::{Error, Result},
    filters::Filters,
    level::peak,
    progress::Progress,
};

use super::{
    plan::SAMPLE_RATE,
    wizard::{Recordings, Simulation, Wizard},
};
use crate::cli::demo::{play, signals::programs, stage};

pub const NAMES: [&str; 2] = ["music", "speech"];
const CHANNELS: [usize; 2] = [2, 1];
const RECORDING_S: usize = 12;
/// Where two programs get the same example, the second starts this far into it.
const OFFSET_S: usize = 5;
const PEAK: f32 = 0.5;

impl Wizard {
    /// The file of one of [`NAMES`]. One that is there already stays as it is.
    pub fn example_file(&self, example: usize, progress: &Progress) -> Result<PathBuf> {
        let folder = self.folder.join("examples");
        let path = folder.join(NAMES[example]).with_extension("wav");
        if !path.exists() {
            fs::create_dir_all(&folder).map_err(|cause| Error::io("create", &folder, &cause))?;
            let (samples, channels) = (&programs(&[], SAMPLE_RATE, progress)?[example], CHANNELS[example]);
            stage(&path, (SAMPLE_RATE, channels), samples)?.commit()?;
        }
        Ok(path)
    }

    /// All programs play, the music and the speech in turn.
    pub fn record(
        &self,
        Simulation { design, responses, .. }: &Simulation,
        seat: &str,
        progress: &Progress,
    ) -> Result<()> {
        let (preset, rate) = (&design.preset, design.preset.sample_rate());
        let (zone, fields) = (preset.room().zone(seat)?, Fields::new(preset.room(), responses));
        let ears = room_to_ears(&fields, zone, preset.listener(zone).map(|own| own.head), progress)?;
        let (examples, width) = (programs(&[], rate, progress)?, preset.inputs());
        let mut mixes = vec![0.0; RECORDING_S * rate as usize * width];
        for (index, (program, first)) in preset.programs_with_inputs().enumerate() {
            let (channels, inputs) = (CHANNELS[index % 2], program.inputs.len().min(2));
            let frames = examples[index % 2].chunks(channels).cycle().skip(index / 2 * OFFSET_S * rate as usize);
            let gain = (channels as f32 / inputs as f32).sqrt();
            for (mix, frame) in mixes.chunks_mut(width).zip(frames) {
                mix[first..][..inputs]
                    .iter_mut()
                    .zip(frame.iter().cycle())
                    .for_each(|(own, sample)| *own = gain * sample);
            }
        }
        progress.begin(format!("listening in {seat}"), 2);
        let heard = |filters: &Filters| play(&cascade(filters, &ears)?, &mixes, progress);
        let recordings = [heard(&preset.plain_routing()?)?, heard(&design.filters)?];
        // One gain for both, so that they can be compared.
        let gain = PEAK / recordings.iter().map(|samples| peak(samples)).fold(f32::MIN_POSITIVE, f32::max);
        let files =
            recordings.map(|samples| to_bytes(rate, 2, &Vec::from_iter(samples.iter().map(|sample| gain * sample))));
        let mut findings = self.findings();
        findings.recordings = Some(Recordings { seat: seat.into(), version: findings.next_version(), files });
        Ok(())
    }
}

//! Verifies the measured room's preset, with the page in the terminal's place.

use std::{thread, time::Duration};

use serde_json::json;
use soundzone_files::preset::load_preset;
use soundzone_host::measure::Settings;
use soundzone_signal::{error::Result, progress::Progress};

use super::{own_files::PRESET, wizard::Wizard};
use crate::cli::verify::verification::{Operator, SWEEP_S, verify};

const PAUSE: Duration = Duration::from_millis(20);

struct Page<'a> {
    wizard: &'a Wizard,
    progress: &'a Progress,
}

impl Operator for Page<'_> {
    fn place(&mut self, zone: &str) -> Result<()> {
        self.progress.begin("waiting for the microphone", 1);
        self.wizard.findings().is_ready = false;
        self.wizard.findings().awaited_seat = Some(zone.into());
        while !self.wizard.findings().is_ready {
            self.progress.check()?;
            thread::sleep(PAUSE);
        }
        self.wizard.findings().awaited_seat = None;
        Ok(())
    }
}

impl Wizard {
    pub fn verify(&self, progress: &Progress) -> Result<()> {
        self.findings().verification = Default::default();
        let sum = self.project().assessment_sum();
        let (plan, preset) = (self.project().plan, load_preset(self.folder.join(PRESET))?);
        let recorded = Some(preset.room().wiring.channels.clone()).filter(|channels| !channels.is_empty());
        let mut settings = Settings {
            loudspeakers: recorded.unwrap_or_else(|| (0..preset.room().loudspeakers.len()).collect()),
            microphones: vec![plan.devices()?.microphone - 1],
            sweep_s: SWEEP_S,
            level_db: plan.level_db,
            ..Settings::default()
        };
        let channels = [&settings.loudspeakers[..], &settings.microphones];
        let (devices, mut rig) = self.start_rig(channels, preset.sample_rate(), progress)?;
        (settings.sample_rate, settings.has_one_clock) = (devices.sample_rate, devices.has_one_clock());
        let outcome = verify(&preset, None, &settings, &mut rig, &mut Page { wizard: self, progress }, progress);
        self.findings().note(progress.take_warnings());
        self.findings().verification = (sum, json!(outcome?));
        Ok(())
    }
}

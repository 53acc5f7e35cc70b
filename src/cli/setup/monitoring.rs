//! Keeps the devices open, so that the page can show the inputs' levels and sound one output at a time.

use std::ops::Range;

use soundzone_host::{
    DeviceRig, Devices,
    measure::{Cue, Rig, levels::gain},
};
use soundzone_signal::{
    channels::ChannelList,
    error::Result,
    fade::smooth_step,
    level::{peak, peak_db},
    progress::Progress,
};

use super::{plan::SAMPLE_RATE, wizard::Wizard};
use crate::cli::rig_flags::{RigFlags, USUAL_BLOCK};

const IDLE_S: f64 = 0.05;
/// The test sound swells by so many dB over the first time, stays, and ends after the second.
const SWELL_DB: f64 = 30.0;
const SWELL_S: f64 = 0.5;
const SOUND_S: f64 = 1.2;
const FADE_S: f64 = 0.05;
/// It is still on its way to the microphone for this long.
const ECHO_S: f64 = 0.2;
/// Low-passes at these corners, each 8.5 dB weaker than the one before, sum to about pink noise.
const CORNERS_HZ: [f64; 4] = [40.0, 280.0, 2000.0, 14_000.0];

impl Wizard {
    pub fn rig_flags(&self) -> Result<RigFlags> {
        let devices = self.project().plan.devices()?.clone();
        let [host, device, input_device] = [devices.host, devices.output, devices.input].map(Some);
        Ok(RigFlags { host, device, input_device, name: self.name.clone(), one_clock: false, block: USUAL_BLOCK })
    }

    /// Channels are the devices', from 0. The page shows the inputs' levels for as long as the rig is kept.
    pub fn start_rig(
        &self,
        channels: [&[usize]; 2],
        sample_rate: u32,
        progress: &Progress,
    ) -> Result<(Devices, DeviceRig)> {
        let [outputs, inputs] = channels.map(|own| ChannelList(own.iter().copied().map(Some).collect()));
        let devices = self.rig_flags()?.find(outputs, inputs, sample_rate)?;
        let rig = DeviceRig::start(&devices, [channels[1].len(), channels[0].len()], progress)?;
        let mut findings = self.findings();
        findings.peaks = Some(rig.peaks.clone());
        findings.note(devices.warnings.iter().cloned());
        Ok((devices, rig))
    }

    pub fn monitor(&self, progress: &Progress) -> Result<()> {
        let chosen = self.project().plan.devices()?.clone();
        let [outputs, inputs] = [0..chosen.outputs, 0..chosen.inputs].map(Range::collect::<Vec<usize>>);
        let (devices, mut rig) = self.start_rig([&outputs, &inputs], SAMPLE_RATE, progress)?;
        let (sound, frames) =
            (test_sound(devices.sample_rate), |seconds: f64| (seconds * f64::from(devices.sample_rate)) as usize);
        loop {
            let channel = {
                let mut findings = self.findings();
                findings.sounding_channel =
                    findings.wanted_channel.take().filter(|channel| (1..=chosen.outputs).contains(channel));
                findings.sounding_channel
            };
            let Some(channel) = channel else {
                rig.take(&[], frames(IDLE_S), progress)?;
                continue;
            };
            let cue = Cue { output: channel - 1, start: 0, samples: &sound, gain: gain(self.project().plan.level_db) };
            let mut recording = rig.take(&[cue], frames(SOUND_S + ECHO_S), progress)?;
            recording.remove_offsets();
            self.findings().heard_db.insert(channel, peak_db(peak(&recording.channels[chosen.microphone - 1])));
        }
    }
}

/// Pink noise that peaks at full scale. It starts quiet, in case an amplifier is turned up.
fn test_sound(sample_rate: u32) -> Vec<f32> {
    let (rate, mut random, mut states) = (f64::from(sample_rate), fastrand::Rng::with_seed(1), [0.0; CORNERS_HZ.len()]);
    let sample = |frame: usize| {
        let (white, time_s) = (random.f64() - 0.5, frame as f64 / rate);
        let parts = states.iter_mut().zip(CORNERS_HZ).map(|(state, hz)| {
            *state += (1.0 - (-std::f64::consts::TAU * hz / rate).exp()) * (white - *state);
            *state / hz.sqrt()
        });
        let swell = gain(SWELL_DB * (time_s / SWELL_S - 1.0).min(0.0));
        (parts.sum::<f64>() * swell) as f32 * smooth_step((time_s.min(SOUND_S - time_s) / FADE_S) as f32)
    };
    let samples: Vec<f32> = (0..(SOUND_S * rate) as usize).map(sample).collect();
    let highest = peak(&samples);
    samples.iter().map(|sample| sample / highest).collect()
}

//! What a measurement is asked to do.

use std::ops::Range;

/// The devices and the air together may delay a sound this much.
pub const LATENCY_S: f64 = 0.5;

/// Channels are the devices', from 0.
#[derive(Clone)]
pub struct Settings {
    pub loudspeakers: Vec<usize>,
    pub microphones: Vec<usize>,
    /// An output, and the input that it is wired to.
    pub loopback: Option<[usize; 2]>,
    /// The loudspeaker that gives the timing without one.
    pub reference: usize,
    pub positions: usize,
    pub sample_rate: u32,
    pub band_hz: [f64; 2],
    pub sweep_s: f64,
    pub length_s: f64,
    pub level_db: f64,
    pub has_one_clock: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            loudspeakers: Vec::new(),
            microphones: vec![0],
            loopback: None,
            reference: 0,
            positions: 1,
            sample_rate: 48_000,
            band_hz: [20.0, 20_000.0],
            sweep_s: 4.0,
            length_s: 0.6,
            level_db: -20.0,
            has_one_clock: false,
        }
    }
}

impl Settings {
    pub fn samples(&self, seconds: f64) -> usize {
        (seconds * f64::from(self.sample_rate)).round() as usize
    }

    pub fn outputs(&self) -> usize {
        self.loudspeakers.len() + self.loopback.iter().len()
    }

    pub fn inputs(&self) -> usize {
        self.microphones.len() + self.loopback.iter().len()
    }

    pub fn reference_output(&self) -> usize {
        self.loopback.map_or(self.reference, |_| self.loudspeakers.len())
    }

    pub fn timing_inputs(&self) -> Range<usize> {
        self.loopback.map_or(0, |_| self.microphones.len())..self.inputs()
    }

    pub fn output_name(&self, output: usize) -> String {
        self.loudspeakers
            .get(output)
            .map_or("the loopback's output".into(), |channel| format!("the loudspeaker on output {}", channel + 1))
    }

    pub fn input_name(&self, input: usize) -> String {
        self.microphones
            .get(input)
            .map_or("the loopback's input".into(), |channel| format!("the microphone on input {}", channel + 1))
    }

    /// What takes must share to make one room, as flags.
    pub fn flags(&self) -> String {
        let list = |channels: &[usize]| {
            channels.iter().map(|channel| (channel + 1).to_string()).collect::<Vec<String>>().join(",")
        };
        let timing = self
            .loopback
            .map_or(format!("--reference {}", self.reference + 1), |pair| format!("--loopback {}", list(&pair)));
        let (loudspeakers, microphones, [low, high]) =
            (list(&self.loudspeakers), list(&self.microphones), self.band_hz);
        format!(
            "--loudspeakers {loudspeakers} --microphones {microphones} --positions {} {timing} --sample-rate {} --band {low} {high} --length-s {}",
            self.positions, self.sample_rate, self.length_s
        )
    }
}

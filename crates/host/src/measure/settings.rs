//! What a measurement is asked to do.

use std::ops::Range;

use soundzone_signal::{
    error::{Error, Result},
    limits::{MAX_TAPS, check_count},
    memory::check_memory,
};

use super::sweep::HIGHEST_SHARE;

/// The devices and the air together may delay a sound this much.
pub const LATENCY_S: f64 = 0.5;

/// A noise spoils a whole take, so none is much longer than this.
pub const MOST_TAKE_S: f64 = 30.0;
pub const USUAL_LENGTH_S: f64 = 0.6;

/// At five times the responses' length, the room has 27 dB to decay between a second harmonic and its response.
pub fn usual_sweep_s(length_s: f64) -> f64 {
    (5.0 * length_s).clamp(1.0, 8.0)
}

/// Channels are the devices', from 0.
#[derive(Clone)]
pub struct Settings {
    pub loudspeakers: Vec<usize>,
    pub microphones: Vec<usize>,
    /// An output, and the input that it is wired to.
    pub loopback: Option<[usize; 2]>,
    /// The loudspeaker that shows whether the microphones have moved, and gives the timing without a loopback.
    pub reference: usize,
    pub positions: usize,
    pub sample_rate: u32,
    pub band_hz: [f64; 2],
    pub sweep_s: f64,
    pub length_s: f64,
    pub level_db: f64,
    /// Whether a sweep starts before the one before has ended.
    pub overlaps: bool,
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
            sweep_s: usual_sweep_s(USUAL_LENGTH_S),
            length_s: USUAL_LENGTH_S,
            level_db: -20.0,
            overlaps: true,
            has_one_clock: false,
        }
    }
}

impl Settings {
    pub fn samples(&self, seconds: f64) -> usize {
        (seconds * f64::from(self.sample_rate)).round() as usize
    }

    /// Takes on what the devices offer, and refuses what cannot be measured with that.
    pub fn fit(&mut self, sample_rate: u32, has_one_clock: bool) -> Result<()> {
        (self.sample_rate, self.has_one_clock) = (sample_rate, has_one_clock);
        let (rate, [low, high]) = (f64::from(sample_rate), &mut self.band_hz);
        *high = high.min((HIGHEST_SHARE * rate / 2.0).floor());
        if 2.0 * *low > *high {
            return Err(Error::invalid(format!(
                "the band from {low} to {high} Hz spans less than an octave; widen --band"
            )));
        }
        check_count("samples in a response", (self.length_s * rate) as usize, MAX_TAPS / 2)?;
        let take_s = MOST_TAKE_S + 3.0 * (self.sweep_s + self.length_s);
        let bytes = 4.0 * rate * take_s * (5 * self.inputs() + 30) as f64;
        check_memory("one take", bytes, "shorten --sweep-s, or use fewer microphones at once")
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

//! Two short 5.1 pieces that are easy to tell apart: slow chords under a tune, and a quick
//! pattern of mallets and drums in another key. Each plays alone, and then both play together.

use std::{f32::consts::TAU, ops::Range};

/// Each piece has L, R, C, LFE, SL and SR.
pub const CHANNELS: usize = 12;
pub const SECONDS: f32 = 14.0;
/// When each piece plays alone, its last notes and their echoes included.
pub const SOLOS: [Range<f32>; 2] = [0.0..3.5, 3.5..7.0];
const SECTIONS: [[Range<f32>; 2]; 2] = [[0.0..3.0, 7.0..13.0], [3.5..6.5, 7.0..13.0]];

const LEFT: usize = 0;
const RIGHT: usize = 1;
const CENTRE: usize = 2;
const LFE: usize = 3;
const SURROUNDS: [usize; 2] = [4, 5];

struct Timbre {
    /// Each partial's frequency ratio and level.
    partials: &'static [(f32, f32)],
    attack_s: f32,
    decay_s: f32,
}

const ORGAN: Timbre = Timbre { partials: &[(1.0, 0.05), (2.0, 0.02), (3.0, 0.008)], attack_s: 0.12, decay_s: 4.0 };
const FLUTE: Timbre =
    Timbre { partials: &[(1.0, 0.13), (2.0, 0.03), (3.0, 0.01), (4.0, 0.003)], attack_s: 0.04, decay_s: 2.0 };
const BASS: Timbre = Timbre { partials: &[(1.0, 0.1), (2.0, 0.03)], attack_s: 0.02, decay_s: 1.0 };
const MALLET: Timbre = Timbre { partials: &[(1.0, 0.25), (2.0, 0.04), (3.9, 0.03)], attack_s: 0.004, decay_s: 0.14 };
const DRUM: Timbre = Timbre { partials: &[(1.0, 0.25), (1.59, 0.1), (2.14, 0.05)], attack_s: 0.004, decay_s: 0.07 };

struct Score {
    samples: Vec<f32>,
    rate: f32,
}

impl Score {
    /// `pitch` is a MIDI note number.
    fn note(&mut self, channel: usize, timbre: &Timbre, pitch: u8, start: f32, length: f32) {
        let hz = 440.0 * ((f32::from(pitch) - 69.0) / 12.0).exp2();
        let frames = self.samples.chunks_exact_mut(CHANNELS).skip((start * self.rate) as usize);
        for (index, frame) in frames.take((length * self.rate) as usize).enumerate() {
            let time = index as f32 / self.rate;
            let envelope =
                (time / timbre.attack_s).min((length - time) / 0.05).min(1.0) * (-time / timbre.decay_s).exp();
            frame[channel] += envelope
                * timbre.partials.iter().map(|(ratio, level)| level * (TAU * hz * ratio * time).sin()).sum::<f32>();
        }
    }

    fn ballad_bar(&mut self, bar: usize, start: f32) {
        let chord = [[48, 55, 64], [45, 52, 60], [41, 57, 60], [43, 59, 62]][bar % 4];
        let tune = [[67, 69, 72], [69, 67, 64], [65, 69, 67], [62, 64, 67]][bar % 4];
        self.note(LFE, &BASS, chord[0] - 12, start, 1.5);
        for (channel, pitch) in
            [(LEFT, chord[1]), (RIGHT, chord[2]), (SURROUNDS[0], chord[0] + 12), (SURROUNDS[1], chord[0])]
        {
            self.note(channel, &ORGAN, pitch, start, 1.5);
        }
        for (beat, pitch) in tune.into_iter().enumerate() {
            self.note(CENTRE, &FLUTE, pitch, start + 0.5 * beat as f32, 0.5);
        }
    }

    fn dance_bar(&mut self, bar: usize, start: f32) {
        let pattern = [[54, 61, 66, 61, 63, 58, 66, 68], [51, 58, 63, 66, 61, 56, 68, 61]][bar % 2];
        for (step, pitch) in pattern.into_iter().enumerate() {
            let (time, first) = (start + 0.1875 * step as f32, CHANNELS / 2);
            self.note(first + [LEFT, CENTRE, RIGHT, CENTRE][step % 4], &MALLET, pitch, time, 0.35);
            match step % 4 {
                0 => self.note(first + LFE, &DRUM, 35, time, 0.3),
                2 => self.note(first + SURROUNDS[step / 4], &DRUM, 54, time, 0.3),
                _ => {}
            }
        }
    }
}

/// Interleaved.
pub fn compose(sample_rate: u32) -> Vec<f32> {
    const BAR_S: f32 = 1.5;
    let rate = sample_rate as f32;
    let mut score = Score { samples: vec![0.0; (SECONDS * rate) as usize * CHANNELS], rate };
    for (sections, write_bar) in SECTIONS.iter().zip([Score::ballad_bar, Score::dance_bar]) {
        for section in sections {
            for bar in 0..((section.end - section.start) / BAR_S).round() as usize {
                write_bar(&mut score, bar, section.start + BAR_S * bar as f32);
            }
        }
    }
    score.samples
}

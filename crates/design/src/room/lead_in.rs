//! Cuts the silence that all of a room's responses start with. It changes no design, and would cost time.

use soundzone_signal::level::energy;

use super::Responses;

const BLOCK: usize = 32;
/// A lead-in is left alone unless it has so many samples, and is this share of the whole.
const LEAST_SAMPLES: usize = 256;
const LEAST_SHARE: f64 = 0.1;
/// The sound has surely begun at this share of the loudest block's energy.
const SOUND: f64 = 1e-3;
/// Before that, it has begun once a block has this many times the energy of the noise, or of rounding.
const OVER_NOISE: f64 = 3.0;
const ROUNDING: f64 = 1e-12;

impl Responses {
    pub fn without_lead_in(mut self) -> Self {
        let mut energies = vec![0.0; self.length.div_ceil(BLOCK)];
        for row in self.samples.chunks(self.length) {
            for (sum, block) in energies.iter_mut().zip(row.chunks(BLOCK)) {
                *sum += energy(block);
            }
        }
        let loudest = energies.iter().copied().fold(0.0, f64::max);
        let quiet = &energies[..energies.iter().position(|energy| *energy > SOUND * loudest).unwrap_or(0)];
        let noise = quiet[..quiet.len() / 2].iter().sum::<f64>() / (quiet.len() / 2).max(1) as f64;
        let blocks = quiet.iter().take_while(|energy| **energy <= OVER_NOISE * noise + ROUNDING * loudest).count();
        // Stretching to another temperature reads a little before each sample.
        let cut = blocks.saturating_sub(2) * BLOCK;
        if cut >= LEAST_SAMPLES && cut as f64 >= LEAST_SHARE * self.length as f64 {
            let (rows, kept) = (self.samples.len() / self.length, self.length - cut);
            (0..rows)
                .for_each(|row| self.samples.copy_within(row * self.length + cut..(row + 1) * self.length, row * kept));
            self.samples.truncate(rows * kept);
            (self.length, self.lead_in_s) = (kept, self.lead_in_s - cut as f64 / f64::from(self.sample_rate));
        }
        self
    }
}

//! Shoebox and free-field responses by image sources, after Allen and Berkley, "Image method for
//! efficiently simulating small-room acoustics".
//!
//! An image at distance r, reached by n reflections, adds βⁿ/(4πr) at the time r/c. Every wall has
//! β = √(1 − α), with the absorption α from Sabine's formula.

use std::f64::consts::{LN_10, PI};

use rayon::prelude::*;

use super::{Point, Responses, distance};
use crate::{
    error::{Error, Result},
    limits::{MAX_TAPS, check_count},
    progress::Progress,
};

/// Samples on each side of an arrival that its fractional delay reaches.
const HALF_WIDTH: usize = 32;
/// Fractions of a sample that are tabulated; between them, the table is interpolated.
const PHASES: usize = 128;
/// Images times responses: about a quarter of an hour on two cores.
const MAX_ARRIVALS: f64 = 1e11;

/// In metres a second.
pub fn speed_of_sound(temperature_c: f64) -> f64 {
    343.0 * ((temperature_c + 273.15) / 293.15).sqrt()
}

#[derive(Clone, Copy, Debug)]
pub struct Shoebox {
    size: Point,
    rt60_s: f64,
    reflection: f64,
}

impl Shoebox {
    pub fn new(size: Point, rt60_s: f64, speed: f64) -> Result<Self> {
        let [x, y, z] = size;
        let shortest = 24.0 * LN_10 * x * y * z / (speed * 2.0 * (x * y + y * z + z * x));
        if rt60_s < shortest {
            return Err(Error::invalid(format!(
                "no walls absorb enough for an `rt60_s` of {rt60_s} at this size; give at least {:.3}, or leave out \
                 `size` and `rt60_s` for a free field",
                shortest + 5e-4
            )));
        }
        Ok(Self { size, rt60_s, reflection: (1.0 - shortest / rt60_s).sqrt() })
    }

    /// Along one axis: each image's squared offset from the microphone and its gain, nearest first.
    fn images(&self, axis: usize, source: Point, microphone: Point, reach: f64) -> Vec<(f64, f64)> {
        let (width, source) = (self.size[axis], source[axis]);
        let most = (reach / width) as i32 + 1;
        let image = |reflections: i32| {
            let within = if reflections % 2 == 0 { source } else { width - source };
            (
                (f64::from(reflections) * width + within - microphone[axis]).powi(2),
                self.reflection.powi(reflections.abs()),
            )
        };
        let mut images: Vec<(f64, f64)> = (-most..=most).map(image).collect();
        images.sort_by(|a, b| a.0.total_cmp(&b.0));
        images
    }
}

#[derive(Clone, Debug)]
pub struct Simulation {
    pub sample_rate: u32,
    /// The last direct sound, and the reverberation time after it.
    pub length: usize,
    samples_per_metre: f64,
    /// Images further away are left out.
    reach: f64,
    shoebox: Option<Shoebox>,
    sources: Vec<Point>,
}

impl Simulation {
    pub fn new(
        sample_rate: u32,
        speed: f64,
        shoebox: Option<Shoebox>,
        sources: Vec<Point>,
        microphones: &[Point],
    ) -> Result<Self> {
        let distances =
            sources.iter().flat_map(|source| microphones.iter().map(|microphone| distance(*source, *microphone)));
        let reach = distances.fold(0.0, f64::max) + 1e-9 + shoebox.map_or(0.0, |shoebox| shoebox.rt60_s * speed);
        let samples_per_metre = f64::from(sample_rate) / speed;
        let length = (reach * samples_per_metre) as usize + HALF_WIDTH + 2;
        check_count("samples in a response", length, MAX_TAPS)?;
        let images =
            shoebox.map_or(1.0, |shoebox| 4.0 / 3.0 * PI * reach.powi(3) / shoebox.size.iter().product::<f64>());
        let arrivals = images * (sources.len() * microphones.len()) as f64;
        if arrivals > MAX_ARRIVALS {
            return Err(Error::too_large(format!(
                "the simulation has {arrivals:.1e} reflections, and the limit is {MAX_ARRIVALS:e}; shorten `rt60_s`, or use fewer microphones"
            )));
        }
        Ok(Self { sample_rate, length, samples_per_metre, reach, shoebox, sources })
    }

    pub fn run(&self, microphones: &[Point], responses: &mut Responses, progress: &Progress) -> Result<()> {
        progress.begin("simulating the room", self.sources.len() * microphones.len());
        let table = SincTable::new();
        responses.samples.par_chunks_mut(self.length).enumerate().try_for_each(|(index, response)| {
            let (source, microphone) =
                (self.sources[index / microphones.len()], microphones[index % microphones.len()]);
            let [along_x, along_y, along_z] = [0, 1, 2].map(|axis| match &self.shoebox {
                Some(shoebox) => shoebox.images(axis, source, microphone, self.reach),
                None => vec![((source[axis] - microphone[axis]).powi(2), 1.0)],
            });
            for (x, gain_x) in &along_x {
                progress.check()?;
                for (y, gain_y) in &along_y {
                    for (z, gain_z) in along_z.iter().take_while(|(z, _)| x + y + z <= self.reach * self.reach) {
                        let metres = (x + y + z).sqrt();
                        table.add(
                            response,
                            metres * self.samples_per_metre,
                            gain_x * gain_y * gain_z / (4.0 * PI * metres),
                        );
                    }
                }
            }
            progress.advance(1)
        })
    }
}

/// A sinc under a Hann window that ends `half_width` samples away.
fn windowed_sinc(offset: f64, half_width: usize) -> f64 {
    let sinc = if offset == 0.0 { 1.0 } else { (PI * offset).sin() / (PI * offset) };
    sinc * (0.5 * PI * offset / half_width as f64).cos().powi(2)
}

struct SincTable(Vec<[f32; 2 * HALF_WIDTH]>);

impl SincTable {
    fn new() -> Self {
        let offset = |phase: usize, tap: usize| (tap + 1) as f64 - HALF_WIDTH as f64 - phase as f64 / PHASES as f64;
        Self(
            (0..=PHASES)
                .map(|phase| std::array::from_fn(|tap| windowed_sinc(offset(phase, tap), HALF_WIDTH) as f32))
                .collect(),
        )
    }

    /// Adds an impulse at `time`, in samples.
    fn add(&self, response: &mut [f32], time: f64, gain: f64) {
        let whole = time as usize;
        let Some(first) = (whole + 1).checked_sub(HALF_WIDTH) else {
            return add_early(response, time, gain);
        };
        let position = (time - whole as f64) * PHASES as f64;
        let phase = position as usize;
        let late = (gain * (position - phase as f64)) as f32;
        let early = gain as f32 - late;
        for ((sample, a), b) in
            response[first..first + 2 * HALF_WIDTH].iter_mut().zip(&self.0[phase]).zip(&self.0[phase + 1])
        {
            *sample += early * a + late * b;
        }
    }
}

/// So close to time zero, a narrower window keeps the arrival's true time without a lead-in.
fn add_early(response: &mut [f32], time: f64, gain: f64) {
    let half_width = time as usize + 1;
    let taps = (0..2 * half_width).map(|index| windowed_sinc(index as f64 - time, half_width));
    let scale = gain / taps.clone().sum::<f64>();
    for (sample, tap) in response.iter_mut().zip(taps) {
        *sample += (scale * tap) as f32;
    }
}

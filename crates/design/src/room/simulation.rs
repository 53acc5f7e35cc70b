//! Shoebox and free-field responses by image sources, after Allen and Berkley, "Image method for
//! efficiently simulating small-room acoustics".
//!
//! An image at distance r, reached by n reflections, adds βⁿ/(4πr) at the time r/c. Every wall has
//! β = √(1 − α), with the absorption α from Sabine's formula.

use std::f64::consts::{LN_10, PI};

use rayon::prelude::*;
use soundzone_signal::{
    error::{Error, Result},
    limits::{MAX_TAPS, check_count},
    progress::Progress,
};

use super::{
    Point, Responses, distance,
    sinc::{HALF_WIDTH, SincTable},
};

/// Images times responses: about a quarter of an hour on two cores.
const MAX_ARRIVALS: f64 = 1e11;
/// That of a source 1 cm away. A map's cell may lie on a loudspeaker.
const MAX_ROUGH_GAIN: f64 = 8.0;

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
    /// In each response.
    pub arrivals: f64,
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
        Ok(Self { sample_rate, length, samples_per_metre, reach, shoebox, sources, arrivals: images })
    }

    pub fn run(&self, microphones: &[Point], responses: &mut Responses, progress: &Progress) -> Result<()> {
        progress.begin("simulating the room", self.sources.len() * microphones.len());
        let table = SincTable::new();
        responses.samples.par_chunks_mut(self.length).enumerate().try_for_each(|(index, response)| {
            let (source, microphone) =
                (self.sources[index / microphones.len()], microphones[index % microphones.len()]);
            self.each_arrival(source, microphone, self.reach, |metres, gain| {
                table.add(response, metres * self.samples_per_metre, gain)
            });
            progress.advance(1)
        })
    }

    /// Gives each one's path in metres, and its gain.
    fn each_arrival(&self, source: Point, microphone: Point, reach: f64, mut arrive: impl FnMut(f64, f64)) {
        let [along_x, along_y, along_z] = [0, 1, 2].map(|axis| match &self.shoebox {
            Some(shoebox) => shoebox.images(axis, source, microphone, reach),
            None => vec![((source[axis] - microphone[axis]).powi(2), 1.0)],
        });
        for (x, gain_x) in &along_x {
            for (y, gain_y) in &along_y {
                for (z, gain_z) in along_z.iter().take_while(|(z, _)| x + y + z <= reach * reach) {
                    let metres = (x + y + z).sqrt();
                    arrive(metres, gain_x * gain_y * gain_z / (4.0 * PI * metres));
                }
            }
        }
    }

    /// At any place, with each arrival shared between two samples: quick, and true well below their rate.
    pub fn rough_response(&self, loudspeaker: usize, place: Point, samples_per_metre: f64) -> Vec<f32> {
        let reach = self.reach.max(distance(self.sources[loudspeaker], place) + 1e-9);
        let mut response = vec![0.0; (reach * samples_per_metre) as usize + 3];
        self.each_arrival(self.sources[loudspeaker], place, reach, |metres, gain| {
            let (time, gain) = (metres * samples_per_metre, gain.min(MAX_ROUGH_GAIN));
            let (whole, late) = (time as u32 as usize, time - f64::from(time as u32));
            response[whole] += (gain * (1.0 - late)) as f32;
            response[whole + 1] += (gain * late) as f32;
        });
        response
    }

    pub fn size(&self) -> Option<Point> {
        self.shoebox.map(|shoebox| shoebox.size)
    }
}

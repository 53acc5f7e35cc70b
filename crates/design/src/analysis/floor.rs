//! The level that each program makes across the floor, and at the microphones, in each octave.

use num_complex::{Complex32, Complex64};
use rayon::prelude::*;
use soundzone_signal::{error::Result, filters::Filters, fourier::Fourier, progress::Progress};

use crate::{
    preset::Preset,
    room::{Point, Responses, Room, speed_of_sound},
    solver::scene::wide,
};

const OCTAVES_HZ: [usize; 6] = [125, 250, 500, 1000, 2000, 4000];
/// Each octave is sampled at up to so many frequencies, all multiples of the step.
const IN_OCTAVE: usize = 36;
const STEP_HZ: usize = 5;
/// The grid is simulated at this rate, with each arrival shared between two samples. That is true to
/// −45 dB at 1 kHz, and −22 dB at 4 kHz.
const GRID_RATE: usize = 32_000;
/// Arrivals, or their equal in other work, that the grid may cost: about a second.
const BUDGET: f64 = 3e8;
const CELLS: (f64, f64) = (100.0, 3000.0);
/// Around a free field's loudspeakers, in metres.
const MARGIN: f64 = 0.4;
const MAX_MICROPHONES: usize = 400;

/// Values for each of some places: `[place][frequency][loudspeaker]`.
type Transfers = Vec<Vec<Complex32>>;

/// Samples spectra at chosen frequencies, by folding each signal to one period of them.
#[derive(Clone)]
struct Probe {
    fourier: Fourier<f32>,
    bins: Vec<usize>,
}

impl Probe {
    fn new(sample_rate: usize, frequencies_hz: &[usize]) -> Self {
        let size =
            (if sample_rate.is_multiple_of(2 * STEP_HZ) { sample_rate / STEP_HZ } else { 2 * sample_rate }).max(2);
        Self { fourier: Fourier::new(size), bins: frequencies_hz.iter().map(|hz| hz * size / sample_rate).collect() }
    }

    /// `[frequency][signal]`
    fn sample<S: AsRef<[f32]>>(&mut self, signals: impl ExactSizeIterator<Item = S>) -> Vec<Complex32> {
        let (count, size) = (signals.len(), self.fourier.size());
        let mut values = vec![Complex32::ZERO; count * self.bins.len()];
        for (index, signal) in signals.enumerate() {
            let mut folded = vec![0.0f32; size];
            signal
                .as_ref()
                .chunks(size)
                .for_each(|period| folded.iter_mut().zip(period).for_each(|(sum, sample)| *sum += sample));
            let spectrum = self.fourier.forward(&folded);
            values[index..].iter_mut().step_by(count).zip(&self.bins).for_each(|(value, bin)| *value = spectrum[*bin]);
        }
        values
    }
}

/// Square cells at the zones' height, row by row from the lowest corner.
#[derive(Clone, Copy, Default)]
pub struct Grid {
    pub corner: [f64; 2],
    pub cell: f64,
    pub counts: [usize; 2],
}

/// A room's part of the work, which presets in the same room share.
pub struct Floor {
    /// The room's text, its temperature and the highest frequency.
    key: (String, f64, f64),
    pub octaves_hz: Vec<usize>,
    /// For each octave.
    frequencies_hz: Vec<Vec<usize>>,
    /// It has no cells in a measured room.
    pub grid: Grid,
    cells: Transfers,
}

/// In dB, relative to the bright zone's mean with the plain routing, or else with these filters.
pub struct Levels {
    pub cells: Vec<f32>,
    /// Each microphone's zone, position and level.
    pub microphones: Vec<(usize, Point, f32)>,
    pub zones: Vec<f32>,
}

impl Floor {
    /// Keeps the `earlier` one if it is for the same room. There is none without microphone positions.
    pub fn update(earlier: &mut Option<Self>, room: &Room, responses: &Responses, progress: &Progress) -> Result<()> {
        let key = (room.text.clone(), responses.temperature_c, responses.highest_hz());
        if earlier.as_ref().is_some_and(|floor| floor.key == key) {
            return Ok(());
        }
        let spread = |centre: &usize| {
            let steps = (0..IN_OCTAVE)
                .map(|index| *centre as f64 * ((index as f64 + 0.5) / IN_OCTAVE as f64 - 0.5).exp2() / STEP_HZ as f64);
            let mut all: Vec<usize> =
                steps.map(|steps| steps.round() as usize * STEP_HZ).filter(|hz| (*hz as f64) < 0.95 * key.2).collect();
            all.dedup();
            all
        };
        let octaves_hz: Vec<usize> = OCTAVES_HZ.into_iter().filter(|centre| (*centre as f64) < 0.9 * key.2).collect();
        let frequencies_hz: Vec<Vec<usize>> = octaves_hz.iter().map(spread).collect();
        *earlier = None;
        if room.microphone_positions.is_empty() || octaves_hz.is_empty() {
            return Ok(());
        }
        let (grid, height) = grid_for(room);
        progress.begin("mapping the floor", grid.counts[0] * grid.counts[1]);
        let per_metre = GRID_RATE as f64 / speed_of_sound(responses.temperature_c);
        let places = (0..grid.counts[0] * grid.counts[1]).into_par_iter();
        let cells = places.map_with(Probe::new(GRID_RATE, &frequencies_hz.concat()), |probe, index| {
            let [x, y] = grid.middle(index);
            let responses = (0..room.loudspeakers.len())
                .map(|loudspeaker| room.rough_response(loudspeaker, [x, y, height], per_metre));
            progress.advance(1).map(|()| probe.sample(responses))
        });
        *earlier = Some(Self { cells: cells.collect::<Result<_>>()?, key, octaves_hz, frequencies_hz, grid });
        Ok(())
    }

    /// `[set][program][octave]`, for one or two sets of filters. The last set gives the levels' reference.
    pub fn levels(&self, preset: &Preset, responses: &Responses, sets: &[&Filters]) -> Vec<Vec<Vec<Levels>>> {
        let (room, order) = (preset.room(), responses.loudspeakers);
        let probe = Probe::new(responses.sample_rate as usize, &self.frequencies_hz.concat());
        let microphones: Vec<(usize, usize)> = room
            .zones
            .iter()
            .enumerate()
            .flat_map(|(index, zone)| {
                let own = zone.scoring_microphones();
                own.iter()
                    .step_by(own.len().div_ceil(MAX_MICROPHONES.div_ceil(room.zones.len())))
                    .map(move |microphone| (index, *microphone))
            })
            .collect();
        let at_microphones: Transfers = microphones
            .par_iter()
            .map_with(probe.clone(), |probe, (_, microphone)| {
                probe.sample((0..order).map(|loudspeaker| responses.get(loudspeaker, *microphone)))
            })
            .collect();
        // `[place][octave]`
        let powers = |places: &Transfers, drives: &Transfers| -> Vec<Vec<f64>> {
            let at = |paths: &Vec<Complex32>| {
                let heard = |drive: &Vec<Complex32>, index: usize| {
                    let terms = paths[index * order..][..order]
                        .iter()
                        .zip(&drive[index * order..])
                        .map(|(path, drive)| path * drive);
                    terms.map(wide).sum::<Complex64>().norm_sqr()
                };
                let mut each = (0..).map(|index| drives.iter().map(|drive| heard(drive, index)).sum::<f64>());
                self.frequencies_hz.iter().map(|octave| each.by_ref().take(octave.len()).sum()).collect()
            };
            places.par_iter().map(at).collect()
        };
        let zone_power = |powers: &[Vec<f64>], zone: usize, octave: usize| {
            let own = || microphones.iter().zip(powers).filter(move |((index, _), _)| *index == zone);
            own().map(|(_, powers)| powers[octave]).sum::<f64>() / own().count() as f64
        };
        let mut levels: Vec<Vec<Vec<Levels>>> = sets.iter().map(|_| Vec::new()).collect();
        for (program, first) in preset.programs_with_inputs() {
            let heard = sets.iter().map(|filters| {
                let inputs = (first..first + program.inputs.len()).into_par_iter();
                let drives = inputs
                    .map_with(probe.clone(), |probe, input| {
                        probe.sample((0..order).map(|row| filters.filter(input, row)))
                    })
                    .collect();
                [&self.cells, &at_microphones].map(|places| powers(places, &drives))
            });
            let heard: Vec<[Vec<Vec<f64>>; 2]> = heard.collect();
            for (levels, [cells, points]) in levels.iter_mut().zip(&heard) {
                let in_octave = |octave: usize| {
                    let reference = zone_power(&heard[sets.len() - 1][1], program.zone, octave).max(f64::MIN_POSITIVE);
                    let decibels = |power: f64| (10.0 * (power / reference).log10()).clamp(-99.0, 99.0) as f32;
                    let each = microphones.iter().zip(points);
                    Levels {
                        cells: cells.iter().map(|powers| decibels(powers[octave])).collect(),
                        microphones: each
                            .map(|((zone, index), powers)| {
                                (*zone, room.microphone_positions[*index], decibels(powers[octave]))
                            })
                            .collect(),
                        zones: (0..room.zones.len()).map(|zone| decibels(zone_power(points, zone, octave))).collect(),
                    }
                };
                levels.push((0..self.octaves_hz.len()).map(in_octave).collect());
            }
        }
        levels
    }
}

impl Grid {
    pub fn middle(&self, index: usize) -> [f64; 2] {
        let place = [index % self.counts[0], index / self.counts[0]];
        [0, 1].map(|axis| self.corner[axis] + (place[axis] as f64 + 0.5) * self.cell)
    }
}

/// The lowest corner and the size of a rectangle around all that has a position.
pub fn bounds(room: &Room) -> [[f64; 2]; 2] {
    if let Some([width, depth, _]) = room.size() {
        return [[0.0; 2], [width, depth]];
    }
    let points = || {
        room.loudspeakers
            .iter()
            .filter_map(|loudspeaker| loudspeaker.position)
            .chain(room.microphone_positions.iter().copied())
    };
    let corner = [0, 1].map(|axis| points().map(|point| point[axis]).fold(f64::INFINITY, f64::min) - MARGIN);
    [
        corner,
        [0, 1].map(|axis| points().map(|point| point[axis]).fold(f64::NEG_INFINITY, f64::max) + MARGIN - corner[axis]),
    ]
}

fn grid_for(room: &Room) -> (Grid, f64) {
    let Some(arrivals) = room.arrivals() else { return (Grid::default(), 0.0) };
    let cost = room.loudspeakers.len() as f64 * (arrivals + GRID_RATE as f64 / 4.0);
    // In a hall, even the fewest cells would take minutes.
    if cost * CELLS.0 > 10.0 * BUDGET {
        return (Grid::default(), 0.0);
    }
    let [corner, size] = bounds(room);
    let cell = (size[0] * size[1] / (BUDGET / cost).clamp(CELLS.0, CELLS.1)).sqrt().max(size[0].max(size[1]) / CELLS.1);
    let counts = size.map(|length| (length / cell).ceil() as usize);
    let corner = [0, 1].map(|axis| corner[axis] + (size[axis] - counts[axis] as f64 * cell) / 2.0);
    (Grid { corner, cell, counts }, room.centre(0).map_or(0.0, |centre| centre[2]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::in_memory::InMemory;
    use crate::solver::{design_from, responses_for};

    #[test]
    fn the_grid_and_the_microphones_agree_with_each_other_and_with_the_scores() {
        let (progress, origin) =
            (Progress::default(), InMemory { label: "test", responses: None, samples: Vec::new() });
        let room = toml::from_str(include_str!("../../../../tests/common/small-room.toml")).unwrap();
        let preset = toml::from_str(include_str!("../../../../tests/common/small-preset.toml")).unwrap();
        let preset = Preset::check(&preset, &origin, Room::check(&room, &origin).unwrap()).unwrap();
        let (room, responses, mut floor) = (preset.room(), responses_for(&preset, &progress).unwrap(), None);
        let design = design_from(&preset, &responses, &progress).unwrap();
        Floor::update(&mut floor, room, &responses, &progress).unwrap();
        let mut floor = floor.unwrap();
        // The cells are put on the check microphones.
        let mut probe = Probe::new(GRID_RATE, &floor.frequencies_hz.concat());
        let places =
            room.zones.iter().flat_map(|zone| &zone.check_microphones).map(|index| room.microphone_positions[*index]);
        floor.cells = places
            .map(|place| probe.sample((0..4).map(|row| room.rough_response(row, place, GRID_RATE as f64 / 343.0))))
            .collect();
        let levels = floor.levels(&preset, &responses, &[&design.filters, &preset.plain_routing().unwrap()]);
        for (hz, levels) in floor.octaves_hz.iter().zip(&levels[0][0]) {
            assert!(
                levels
                    .cells
                    .iter()
                    .zip(&levels.microphones)
                    .all(|(cell, (.., microphone))| (cell - microphone).abs() < 0.3),
                "{hz} Hz"
            );
            let band = [-0.5f64, 0.5].map(|octaves| *hz as f64 * octaves.exp2());
            let contrast = super::super::scores::score(&design, &responses, Some(band), &progress).unwrap()[0]
                .designed
                .contrast
                .unwrap();
            assert!((f64::from(levels.zones[0] - levels.zones[1]) - contrast).abs() < 1.0, "{hz} Hz: {contrast}");
        }
    }
}

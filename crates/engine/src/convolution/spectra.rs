//! Filters in the form that the audio thread reads. They are made on another thread.

use std::ops::Range;

use soundzone_signal::{error::Result, filters::Filters};

use super::{
    plan::{Level, Plan},
    transform::Transform,
};
use crate::{
    memory::resident,
    simd::{Run, TILE, Tile},
};

pub struct Spectra {
    /// `[level][share]`, and `None` for a level that is all zeros.
    pub levels: Vec<Option<Vec<LevelSpectra>>>,
}

pub struct LevelSpectra {
    /// The first partition, which needs the newest input.
    pub newest: Partitions,
    pub older: Partitions,
}

/// Some partitions of every path, without those that are all zeros.
pub struct Partitions {
    /// For each output.
    pub runs: Vec<Box<[Run]>>,
    /// The partitions of all paths together.
    pub terms: usize,
    /// `[tile][term]`
    pub tiles: Vec<Tile>,
}

impl Spectra {
    pub fn new(plan: &Plan, filters: &Filters) -> Result<Self> {
        filters.check_values()?;
        let levels = plan.levels.iter().map(|level| {
            let mut transform = Transform::new(level.bins());
            let share = |outputs: &Range<usize>| LevelSpectra {
                newest: Partitions::new(filters, outputs, level, 0..1, &mut transform),
                older: Partitions::new(filters, outputs, level, 1..level.partitions, &mut transform),
            };
            let shares: Vec<LevelSpectra> = plan.shares.iter().map(share).collect();
            shares.iter().any(|share| share.newest.terms + share.older.terms > 0).then_some(shares)
        });
        Ok(Self { levels: levels.collect() })
    }
}

impl LevelSpectra {
    pub fn reaches(&self, output: usize) -> bool {
        !(self.newest.runs[output].is_empty() && self.older.runs[output].is_empty())
    }
}

impl Partitions {
    fn new(
        filters: &Filters,
        outputs: &Range<usize>,
        level: &Level,
        partitions: Range<usize>,
        transform: &mut Transform,
    ) -> Self {
        let piece = |input: usize, output: usize, partition: usize| {
            let rest =
                filters.filter(input, output).get(level.offset + partition * level.partition_taps()..).unwrap_or(&[]);
            &rest[..rest.len().min(level.partition_taps())]
        };
        let mut pieces = Vec::new();
        let mut runs_of = |output: usize| {
            let mut runs: Vec<Run> = Vec::new();
            for (partition, input) in
                partitions.clone().flat_map(|partition| (0..filters.inputs()).map(move |input| (partition, input)))
            {
                let taps = piece(input, output, partition);
                if taps.iter().all(|tap| *tap == 0.0) {
                    continue;
                }
                pieces.push(taps);
                let (partition, input) = (partition as u32, input as u16);
                match runs.last_mut() {
                    Some(run) if run.partition == partition && run.first_input + run.inputs == input => run.inputs += 1,
                    _ => runs.push(Run { partition, first_input: input, inputs: 1 }),
                }
            }
            runs.into_boxed_slice()
        };
        let runs = outputs.clone().map(&mut runs_of).collect();

        let terms = pieces.len();
        let mut tiles = resident(terms * level.tiles());
        let mut window = vec![0.0; 2 * level.bins()];
        let scale = 1.0 / level.bins() as f32;
        for (term, taps) in pieces.into_iter().enumerate() {
            window.fill(0.0);
            for (sample, tap) in window.iter_mut().zip(taps) {
                *sample = tap * scale;
            }
            transform.forward(|group| &window.as_chunks::<TILE>().0[group], &mut tiles[term..], terms);
        }
        Self { runs, terms, tiles }
    }
}

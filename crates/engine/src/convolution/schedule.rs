//! Spreads a long partition's work over the head's blocks, here called ticks.
//!
//! A level's job, once in each of its periods, has four stages. Only the first can run before the
//! input is complete, so it fills the ticks that the other three leave free.

use std::ops::Range;

/// What a level's job is made of, and what each piece costs.
pub struct Costs {
    pub transform: f64,
    /// One tile of one partition, for all paths.
    pub tile: f64,
    /// The number of partitions that the present filters fill.
    pub partitions: usize,
    /// Whether longer filters could fill more.
    pub has_spare: bool,
    pub inputs: usize,
    pub outputs: usize,
    pub tiles: usize,
}

impl Costs {
    pub fn total(&self) -> f64 {
        self.transform * (self.inputs + self.outputs) as f64 + self.tile * (self.tiles * self.partitions) as f64
    }

    /// The part that must wait for the input.
    pub fn late(&self) -> f64 {
        Self { partitions: 1, ..*self }.total()
    }
}

/// A level's work in one tick. The last tick of a period is the one that completes its input.
#[derive(Clone, Debug, Default)]
pub struct Step {
    pub begins_job: bool,
    /// Ticks from this one's start to the end of the input that the job is for.
    pub input_ends_in: i64,
    /// Tiles to multiply for all partitions but the first.
    pub older: Range<usize>,
    /// Inputs to transform.
    pub forward: Range<usize>,
    /// Tiles to multiply for the first partition.
    pub newest: Range<usize>,
    /// Outputs to transform back.
    pub inverse: Range<usize>,
}

/// Gives one step for each tick of `load`, and adds their costs to it. The job ends within
/// `window` ticks of its input.
pub fn spread(costs: &Costs, window: usize, load: &mut [f64]) -> Vec<Step> {
    let ticks = load.len();
    // Spare partitions need their share of ticks too, or longer filters would all land in one.
    let older_tile = costs.tile * costs.partitions.saturating_sub(1).max(costs.has_spare.into()) as f64;
    let window = window.min(if costs.has_spare { ticks / 2 } else { ticks }).max(2);
    let stages = [
        (costs.tiles, older_tile),
        (costs.inputs, costs.transform),
        (costs.tiles, costs.tile),
        (costs.outputs, costs.transform),
    ];
    let (early, late) = (costs.tiles as f64 * older_tile, costs.late());
    let late_ticks = ((ticks as f64 * late / (early + late)).ceil() as usize).clamp(2, window);
    let early_ticks = ticks - late_ticks;

    // The ticks in the job's order.
    let order: Vec<usize> = (0..ticks).map(|index| (index + late_ticks - 1) % ticks).collect();
    let base: Vec<f64> = order.iter().map(|tick| load[*tick]).collect();
    let budgets = match early_ticks {
        0 => fill_valleys(&base, early + late),
        _ if costs.has_spare => {
            [vec![early / early_ticks as f64; early_ticks], fill_valleys(&base[early_ticks..], late)].concat()
        }
        _ => [fill_valleys(&base[..early_ticks], early), fill_valleys(&base[early_ticks..], late)].concat(),
    };

    let mut steps = vec![Step::default(); ticks];
    let (mut done, mut credit) = ([0; 4], 0.0);
    for (index, (tick, budget)) in order.into_iter().zip(budgets).enumerate() {
        let before = done;
        credit += budget;
        let open_stages = if index < early_ticks { 1 } else { 4 };
        for (done, (pieces, cost)) in done.iter_mut().zip(stages).take(open_stages) {
            let affordable = if cost > 0.0 && index + 1 < ticks { (credit / cost).round() as usize } else { pieces };
            let taken = affordable.min(pieces - *done);
            *done += taken;
            credit -= taken as f64 * cost;
            load[tick] += taken as f64 * cost;
            if *done < pieces {
                break;
            }
        }
        let [older, forward, newest, inverse] = std::array::from_fn(|stage| before[stage]..done[stage]);
        let input_ends_in = early_ticks as i64 + 1 - index as i64;
        steps[tick] = Step { begins_job: index == 0, input_ends_in, older, forward, newest, inverse };
    }
    steps
}

/// Shares out `work` so that the highest of `base` plus its share is least.
fn fill_valleys(base: &[f64], work: f64) -> Vec<f64> {
    let mut sorted = base.to_vec();
    sorted.sort_by(f64::total_cmp);
    let (mut sum, mut surface) = (work, f64::INFINITY);
    for (index, height) in sorted.into_iter().enumerate() {
        if height >= surface {
            break;
        }
        sum += height;
        surface = sum / (index + 1) as f64;
    }
    base.iter().map(|height| (surface - height).max(0.0)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_goes_where_the_load_is_low() {
        assert_eq!(fill_valleys(&[5.0, 1.0, 9.0, 2.0], 10.0), [1.0, 5.0, 0.0, 4.0]);
    }

    #[test]
    fn a_wide_window_gives_an_even_load() {
        let costs =
            Costs { transform: 4.0, tile: 1.0, partitions: 7, has_spare: false, inputs: 12, outputs: 12, tiles: 64 };
        let mut load = [0.0; 16];
        spread(&costs, 8, &mut load);
        assert_eq!(load.iter().sum::<f64>(), costs.total());
        assert!(load.iter().all(|tick| *tick < 1.25 * costs.total() / 16.0), "{load:?}");
    }
}

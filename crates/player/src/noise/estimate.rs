//! A steady level from the powers of short blocks: quick when the noise really changes, and deaf to a
//! door that slams.

use std::collections::VecDeque;

/// Blocks are averaged over the first time, and the median of those means is taken over the second.
const MEAN_S: f64 = 0.17;
const MEDIAN_S: f64 = 0.9;
/// A level that is this far off is followed quickly for a while, and else slowly.
const FAR_DB: f64 = 2.0;
const HURRY_S: f64 = 1.0;
const QUICK_S: f64 = 0.2;
const SLOW_S: f64 = 4.0;

pub struct Estimate {
    block_s: f64,
    powers: VecDeque<f64>,
    level_db: Option<f64>,
    hurry_s: f64,
}

impl Estimate {
    pub fn new(block_s: f64) -> Self {
        Self { block_s, powers: VecDeque::new(), level_db: None, hurry_s: HURRY_S }
    }

    /// Forgets the blocks that may have been spoiled before a fault was seen.
    pub fn interrupt(&mut self) {
        self.powers.clear();
    }

    /// Gives the level, once there have been enough blocks in a row.
    pub fn update(&mut self, power: f64) -> Option<f64> {
        let [in_mean, in_median] = [MEAN_S, MEDIAN_S].map(|seconds| (seconds / self.block_s).ceil() as usize);
        self.powers.push_back(power);
        if self.powers.len() < in_mean + in_median {
            return None;
        }
        self.powers.pop_front();
        let mut sums: Vec<f64> =
            self.powers.make_contiguous().windows(in_mean).map(|powers| powers.iter().sum()).collect();
        sums.sort_by(f64::total_cmp);
        let now_db = 10.0 * (sums[sums.len() / 2] / in_mean as f64).max(f64::MIN_POSITIVE).log10();
        let level_db = self.level_db.get_or_insert(now_db);
        self.hurry_s = if (now_db - *level_db).abs() > FAR_DB { HURRY_S } else { self.hurry_s - self.block_s };
        *level_db += (now_db - *level_db) * (self.block_s / if self.hurry_s > 0.0 { QUICK_S } else { SLOW_S }).min(1.0);
        self.level_db
    }
}

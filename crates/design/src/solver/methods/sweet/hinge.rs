//! The convex problem of each round: the weighted sum of what can be heard, under the limit of discomfort.
//!
//! The hinge is rounded, and the limit is a steep penalty, so that BFGS can solve it. The unknowns are each tone's
//! drives, as the loudspeakers' real parts and then their imaginary ones.

use nalgebra::{DMatrix, DVector};
use soundzone_signal::vectorised::vectorised;

use super::{hearing::discomfort_db, scene::Scene};

const LANES: usize = 8;
type Lanes = [f32; LANES];

/// In units of what can just be heard. The rounding also draws points inside that, so the filters hold between bins.
const ROUNDING: f32 = 0.03;
/// Of the limit of discomfort, in power: where the penalty starts, and how steep it is at first and at most.
const PENALTY_FROM: f32 = 0.9;
const PENALTY: f32 = 3000.0;
const MAX_PENALTY: f32 = 1e10;
const MAX_STEPS: usize = 60;
const SMALL_GAIN: f64 = 3e-6;

#[derive(Clone, Copy, Default)]
struct Target {
    wanted: [Lanes; 2],
    audibility: Lanes,
}

pub struct Hinge {
    order: usize,
    /// `[block of points][tone][loudspeaker]`, and the same without the last.
    paths: Vec<[Lanes; 2]>,
    targets: Vec<Target>,
    /// For each tone, over the square of the pressure that hurts.
    harms: Vec<f32>,
    /// 1 for each point where the limit holds.
    guarded: Vec<f32>,
    penalty: f32,
    /// On each unknown's square.
    loadings: DVector<f64>,
    max_effort: f64,
    /// For each point, as are the next two, padded to whole blocks.
    pub weights: Vec<f32>,
    /// What is heard of the error, less 1. At most 0 in the sweet spot.
    pub excess: Vec<f32>,
    pub harm: Vec<f32>,
    pub drives: DVector<f64>,
    /// It is kept from round to round, since their problems are much alike.
    inverse_hessian: DMatrix<f64>,
}

impl Hinge {
    /// Starts from least squares. `loading` is relative to that problem's mean diagonal. `None` if it is singular.
    pub fn new(
        scene: &Scene,
        [mut weights, mut guarded]: [Vec<f32>; 2],
        loading: f64,
        max_effort: f64,
    ) -> Option<Self> {
        let (points, tones) = (weights.len(), scene.tones.len());
        let (order, blocks) = (scene.tones[0].paths.len() / points, points.div_ceil(LANES));
        let (mut paths, mut targets) =
            (vec![[Lanes::default(); 2]; blocks * tones * order], vec![Target::default(); blocks * tones]);
        let size = 2 * order * tones;
        let (mut drives, mut loadings, mut inverse_hessian) =
            (DVector::zeros(size), DVector::zeros(size), DMatrix::zeros(size, size));
        for (index, tone) in scene.tones.iter().enumerate() {
            let mut rows = DMatrix::zeros(2 * order + 1, 2 * points);
            for (point, weight) in weights.iter().enumerate() {
                let (block, lane, wanted) = (point / LANES * tones + index, point % LANES, tone.wanted[point]);
                let (target, scale) = (&mut targets[block], (f64::from(*weight) * tone.audibilities[point]).sqrt());
                (target.wanted[0][lane], target.wanted[1][lane]) = (wanted.re as f32, wanted.im as f32);
                target.audibility[lane] = tone.audibilities[point] as f32;
                for (row, path) in tone.paths[point * order..][..order].iter().enumerate() {
                    (paths[block * order + row][0][lane], paths[block * order + row][1][lane]) = (path.re, path.im);
                    let [re, im] = [path.re, path.im].map(|part| scale * f64::from(part));
                    (rows[(row, 2 * point)], rows[(order + row, 2 * point)]) = (re, -im);
                    (rows[(row, 2 * point + 1)], rows[(order + row, 2 * point + 1)]) = (im, re);
                }
                (rows[(2 * order, 2 * point)], rows[(2 * order, 2 * point + 1)]) =
                    (scale * wanted.re, scale * wanted.im);
            }
            let (gram, start) = (&rows * rows.transpose(), 2 * order * index);
            let normal = gram.view((0, 0), (2 * order, 2 * order));
            let loading = (loading * normal.trace() / (2 * order) as f64).max(1e-30);
            let inverse = (normal + DMatrix::identity(2 * order, 2 * order) * loading).cholesky()?.inverse();
            drives.rows_mut(start, 2 * order).copy_from(&(&inverse * gram.view((0, 2 * order), (2 * order, 1))));
            loadings.rows_mut(start, 2 * order).fill(loading);
            inverse_hessian.view_mut((start, start), inverse.shape()).copy_from(&(inverse / 2.0));
        }
        weights.resize(blocks * LANES, 0.0);
        guarded.resize(blocks * LANES, 0.0);
        let harms = scene.tones.iter().map(|tone| 10f64.powf(-discomfort_db(tone.hz) / 10.0) as f32).collect();
        let (excess, harm) = (weights.clone(), weights.clone());
        Some(Self {
            order,
            paths,
            targets,
            harms,
            guarded,
            penalty: PENALTY,
            loadings,
            max_effort,
            weights,
            excess,
            harm,
            drives,
            inverse_hessian,
        })
    }

    /// Leaves `excess` and `harm` as they are for the new `drives`.
    pub fn solve(&mut self) {
        self.descend();
        while self.harm.iter().any(|harm| *harm > 1.0) && self.penalty < MAX_PENALTY {
            self.penalty *= 4.0;
            self.descend();
        }
    }

    fn descend(&mut self) {
        let (mut cost, mut gradient) = self.evaluate(&self.drives.clone());
        for _ in 0..MAX_STEPS {
            let mut step = -(&self.inverse_hessian * &gradient);
            if -step.dot(&gradient) < SMALL_GAIN * cost {
                return;
            }
            let found = (0..20).find_map(|_| {
                let (next, slope) = (self.evaluate(&(&self.drives + &step)), step.dot(&gradient));
                if next.0 <= cost + 1e-4 * slope {
                    return Some(next);
                }
                step *= if next.0.is_finite() { (0.5 * slope / (slope + cost - next.0)).clamp(0.1, 0.5) } else { 0.1 };
                None
            });
            let Some((next_cost, next_gradient)) = found else { break };
            let change = &next_gradient - gradient;
            let (curvature, pulled) = (step.dot(&change), &self.inverse_hessian * &change);
            if curvature > 0.0 {
                let along = &step * (0.5 + 0.5 * change.dot(&pulled) / curvature) - pulled;
                self.inverse_hessian.ger(1.0 / curvature, &along, &step, 1.0);
                self.inverse_hessian.ger(1.0 / curvature, &step, &along, 1.0);
            }
            (cost, gradient, self.drives) = (next_cost, next_gradient, &self.drives + step);
        }
        self.evaluate(&self.drives.clone());
    }

    fn evaluate(&mut self, drives: &DVector<f64>) -> (f64, DVector<f64>) {
        let narrow: Vec<f32> = drives.iter().map(|drive| *drive as f32).collect();
        let mut sums = vec![Lanes::default(); drives.len()];
        let mut cost = vectorised(
            #[inline(always)]
            || self.over_points(&narrow, &mut sums),
        );
        let mut gradient =
            DVector::from_iterator(drives.len(), sums.iter().map(|lanes| 2.0 * f64::from(lanes.iter().sum::<f32>())));
        let loaded = self.loadings.component_mul(drives);
        cost += loaded.dot(drives);
        gradient += 2.0 * loaded;
        for start in (0..drives.len()).step_by(2 * self.order) {
            let (own, steepness) = (drives.rows(start, 2 * self.order), f64::from(PENALTY) * self.weights.len() as f64);
            let over = (own.norm_squared() / self.max_effort - f64::from(PENALTY_FROM)).max(0.0);
            cost += steepness * over * over;
            gradient.rows_mut(start, 2 * self.order).axpy(4.0 * steepness * over / self.max_effort, &own, 1.0);
        }
        (cost, gradient)
    }

    /// Gives the cost, and adds half of its gradient to `sums`.
    #[inline(always)]
    fn over_points(&mut self, drives: &[f32], sums: &mut [Lanes]) -> f64 {
        let (order, tones, mut cost) = (self.order, self.harms.len(), 0.0);
        let mut pressures = vec![[Lanes::default(); 2]; tones];
        for (block, (paths, targets)) in self.paths.chunks(tones * order).zip(self.targets.chunks(tones)).enumerate() {
            let (mut excess, mut harm) = ([-1.0; LANES], Lanes::default());
            for (tone, (paths, drives)) in paths.chunks(order).zip(drives.chunks(2 * order)).enumerate() {
                let [mut re, mut im] = [Lanes::default(); 2];
                for ((path, drive_re), drive_im) in paths.iter().zip(drives).zip(&drives[order..]) {
                    for lane in 0..LANES {
                        re[lane] += path[0][lane] * drive_re - path[1][lane] * drive_im;
                        im[lane] += path[0][lane] * drive_im + path[1][lane] * drive_re;
                    }
                }
                let Target { wanted, audibility } = &targets[tone];
                for lane in 0..LANES {
                    let error = [re[lane] - wanted[0][lane], im[lane] - wanted[1][lane]];
                    excess[lane] += audibility[lane] * (error[0] * error[0] + error[1] * error[1]);
                    harm[lane] += self.harms[tone] * (re[lane] * re[lane] + im[lane] * im[lane]);
                }
                pressures[tone] = [re, im];
            }
            let ([mut costs, mut slopes, mut pushes], weights) =
                ([Lanes::default(); 3], &self.weights.as_chunks::<LANES>().0[block]);
            let guarded = &self.guarded.as_chunks::<LANES>().0[block];
            for lane in 0..LANES {
                harm[lane] *= guarded[lane];
                let (root, over) =
                    ((excess[lane] * excess[lane] + ROUNDING * ROUNDING).sqrt(), (harm[lane] - PENALTY_FROM).max(0.0));
                let hinge = weights[lane] * 0.5 * (root + excess[lane]);
                (costs[lane], slopes[lane], pushes[lane]) =
                    (hinge + self.penalty * over * over, hinge / root, 2.0 * self.penalty * over);
            }
            (self.excess.as_chunks_mut().0[block], self.harm.as_chunks_mut().0[block]) = (excess, harm);
            let own: f32 = costs.iter().sum();
            if own == 0.0 {
                continue;
            }
            cost += f64::from(own);
            for (tone, (paths, sums)) in paths.chunks(order).zip(sums.chunks_mut(2 * order)).enumerate() {
                let (Target { wanted, audibility }, mut pull) = (&targets[tone], pressures[tone]);
                for (pull, wanted) in pull.iter_mut().zip(wanted) {
                    for lane in 0..LANES {
                        pull[lane] = slopes[lane] * audibility[lane] * (pull[lane] - wanted[lane])
                            + pushes[lane] * self.harms[tone] * pull[lane];
                    }
                }
                let (real, imaginary) = sums.split_at_mut(order);
                for ((path, real), imaginary) in paths.iter().zip(real).zip(imaginary) {
                    let (mut re, mut im) = (*real, *imaginary);
                    for lane in 0..LANES {
                        re[lane] += path[0][lane] * pull[0][lane] + path[1][lane] * pull[1][lane];
                        im[lane] += path[0][lane] * pull[1][lane] - path[1][lane] * pull[0][lane];
                    }
                    (*real, *imaginary) = (re, im);
                }
            }
        }
        cost
    }
}

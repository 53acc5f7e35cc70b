//! `sweet`: the widest area in which a source's error cannot be heard, while no place is uncomfortably loud. After
//! Izquierdo Lehmann, Cádiz and Sing Long, "Maximizing the psycho-acoustic sweet spot".
//!
//! With T(x) ≤ 0 where the error is masked, the lost area is approached by ∫ Φ(T/ε) as ε falls. For any kernel φ = Φ′
//! that does not rise, a convex-concave step from T₀ is
//!
//! ```text
//! minimise ∫ φ(T₀/ε) max(T, 0)
//! ```
//!
//! SWEET-ReLU's kernel is a step, so each round gives up the worst points for good.

mod hearing;
mod hinge;
pub mod scene;

use num_complex::Complex64;
use soundzone_signal::{error::Result, progress::Progress};

use self::{hinge::Hinge, scene::Scene};
use crate::{
    preset::{Kernel, Program, Sweet},
    room::{Room, distance},
    solver::correlation::singular,
};

pub const DEFAULT_REGULARIZATION: f64 = 1e-7;
/// The exponential kernel's ε falls by the percentile to this power in each round, down to the second.
const FALL: f32 = 10.0;
const LEAST_EPSILON: f32 = 0.05;

/// Gives `[tone][loudspeaker]`.
pub fn solve(
    program: &Program,
    sweet: &Sweet,
    room: &Room,
    scene: &Scene,
    progress: &Progress,
) -> Result<Vec<Vec<Complex64>>> {
    // The dark zones together count as much as the bright one, times μ.
    let (points, bright) = (scene.microphones.len(), scene.bright);
    let dark_measure = (program.dark_weight * bright as f64 / (points - bright).max(1) as f64) as f32;
    let measures: Vec<f32> = (0..points).map(|point| if point < bright { 1.0 } else { dark_measure }).collect();
    let max_effort = program.max_effort();
    let loading = program.regularization.unwrap_or(DEFAULT_REGULARIZATION).max(1e-12);
    let is_clear = |microphone: &usize| {
        let mut places = room.loudspeakers.iter().filter_map(|loudspeaker| loudspeaker.position);
        room.microphone_positions
            .get(*microphone)
            .is_none_or(|own| places.all(|place| distance(place, *own) >= sweet.clearance))
    };
    let guarded = scene.microphones.iter().map(|microphone| f32::from(is_clear(microphone))).collect();
    let mut hinge = Hinge::new(scene, [measures.clone(), guarded], loading, max_effort).ok_or_else(singular)?;
    let (share, mut epsilon, mut best) = (sweet.percentile as f32 / 100.0, f32::INFINITY, (-1.0, hinge.drives.clone()));
    loop {
        progress.check()?;
        hinge.solve();
        let area: f32 =
            measures.iter().zip(&hinge.excess).filter(|(_, excess)| **excess <= 0.0).map(|(measure, _)| measure).sum();
        // The penalty is steep, but no wall.
        let harm = hinge.harm.iter().copied().fold(1.0, f32::max);
        if area > best.0 {
            best = (area, &hinge.drives / f64::from(harm.sqrt()));
        }
        let mut kept: Vec<f32> = hinge
            .excess
            .iter()
            .zip(&hinge.weights)
            .filter(|(_, weight)| **weight > 0.0)
            .map(|(excess, _)| *excess)
            .collect();
        let Some(last) = kept.len().checked_sub(1) else { break };
        let percentile = *kept.select_nth_unstable_by((share * last as f32) as usize, f32::total_cmp).1;
        let highest = kept.iter().copied().fold(f32::MIN, f32::max);
        epsilon = match sweet.kernel {
            Kernel::Relu => percentile.max(0.0),
            Kernel::Exponential => (epsilon * share.powf(FALL)).min(highest),
        };
        let goes_on = if sweet.kernel == Kernel::Relu { highest > epsilon } else { epsilon > LEAST_EPSILON };
        if !goes_on {
            break;
        }
        for ((weight, excess), measure) in hinge.weights.iter_mut().zip(&hinge.excess).zip(&measures) {
            *weight = match sweet.kernel {
                Kernel::Relu => *weight * f32::from(*excess <= epsilon),
                Kernel::Exponential => measure * (-(excess / epsilon).clamp(0.0, 30.0)).exp(),
            };
        }
    }
    let order = best.1.len() / (2 * scene.tones.len());
    let complex = |parts: &[f64]| (0..order).map(|row| Complex64::new(parts[row], parts[order + row])).collect();
    Ok(best.1.as_slice().chunks(2 * order).map(complex).collect())
}

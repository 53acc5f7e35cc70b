//! The curve that every fade follows.

/// Rises from 0 to 1 as `position` does, level at both ends. With its mirror image it sums to 1.
#[inline]
pub fn smooth_step(position: f32) -> f32 {
    let position = position.clamp(0.0, 1.0);
    position * position * (3.0 - 2.0 * position)
}

//! The control band, and the hand-over to the plain routing beyond its edges.

use soundzone_signal::fade::smooth_step;

/// The width of the hand-over, which lies wholly outside the band.
const EDGE_OCTAVES: f64 = 0.5;

/// 0 inside `band`, rising smoothly to 1 outside it.
pub fn outside([low, high]: [f64; 2], hz: f64) -> f64 {
    let octaves = if hz < low { (low / hz).log2() } else { (hz / high).log2() };
    f64::from(smooth_step((octaves / EDGE_OCTAVES) as f32))
}

/// 0 where responses made at `source_rate` hold sound, rising to 1 where they hold none.
pub fn unknown(source_rate: u32, hz: f64) -> f64 {
    let nyquist = f64::from(source_rate) / 2.0;
    f64::from(smooth_step(((hz / nyquist - 0.95) / 0.1) as f32))
}

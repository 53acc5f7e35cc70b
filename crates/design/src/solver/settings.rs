//! What a program was designed with, whether given or chosen.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Deserialize, Serialize)]
pub struct Settings {
    /// Where control acts, if anywhere.
    pub band_hz: Option<[f64; 2]>,
    pub regularization: f64,
    /// How many times its source the program is meant to be, in amplitude. `None` for a free response.
    pub gain: Option<f64>,
}

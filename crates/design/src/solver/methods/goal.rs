//! What a least-squares method asks for.

use crate::solver::correlation::Sensor;

/// What a method asks of the least-squares design.
pub struct Goal {
    /// These should read what they would of the input's own field.
    pub bright: Vec<Sensor>,
    /// These should read nothing. Their weights include μ.
    pub dark: Vec<Sensor>,
    /// The directions to keep in each bin, if not all.
    pub rank: Option<usize>,
    /// The bright and the dark microphones to cross-validate over.
    pub validation: [Vec<usize>; 2],
    /// Whether the cost is the one that cross-validation models. If not, that only finds a band.
    pub is_pressure_matching: bool,
}

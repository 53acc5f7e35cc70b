//! What the user has said about the files.

use super::{axes::Axis, pairs::Pattern};

#[derive(Default)]
pub struct Options {
    pub axes: Option<Vec<Axis>>,
    pub sample_rate: Option<u32>,
    pub variables: Vec<String>,
    pub pattern: Option<Pattern>,
    /// The loudspeakers' names in output order, if the user gave any.
    pub names: Vec<String>,
}

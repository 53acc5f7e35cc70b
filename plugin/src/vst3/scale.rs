//! VST3 gives every parameter as a number from 0 to 1.

use soundzone_player::rack::Parameter;

pub fn normalised(parameter: Parameter, value: f64) -> f64 {
    let [low, high] = parameter.range();
    (value - low) / (high - low)
}

pub fn plain(parameter: Parameter, share: f64) -> f64 {
    let [low, high] = parameter.range();
    if parameter.is_stepped() {
        (low + share * (high - low + 1.0)).floor().min(high)
    } else {
        low + share * (high - low)
    }
}

//! What programs of one input each make in a measured room, by playing them through it.

use soundzone::{Engine, EngineOptions, Filters};

use super::{Folder, energy};

/// From the loudspeakers to each zone's design microphones.
pub fn zone_responses(folder: &Folder, room: &str) -> Vec<Filters> {
    let table: toml::Table =
        std::fs::read_to_string(folder.path(&format!("{room}/room.toml"))).unwrap().parse().unwrap();
    let files = table["loudspeakers"].as_array().unwrap().iter();
    let files: Vec<_> = files
        .map(|loudspeaker| folder.read_wav(&format!("{room}/{}", loudspeaker["file"].as_str().unwrap())))
        .collect();
    let zone = |zone: &toml::Value| {
        let numbers = zone["microphones"].as_array().unwrap();
        let mut filters =
            Filters::silent(files[0].rate, files.len(), numbers.len(), files[0].samples.len() / files[0].channels)
                .unwrap();
        for (loudspeaker, file) in files.iter().enumerate() {
            for (index, number) in numbers.iter().enumerate() {
                filters
                    .filter_mut(loudspeaker, index)
                    .copy_from_slice(&file.channel(number.as_integer().unwrap() as usize - 1));
            }
        }
        filters
    };
    table["zones"].as_array().unwrap().iter().map(zone).collect()
}

/// The whole linear convolution.
pub fn through(filters: &Filters, input: &[f32]) -> Vec<f32> {
    let options = {
        let mut options = EngineOptions::default();
        options.block = 4096;
        options
    };
    let input = [input, &vec![0.0; filters.taps() * filters.inputs()]].concat();
    let mut output = vec![0.0; input.len() / filters.inputs() * filters.loudspeakers()];
    Engine::new(filters, &options).unwrap().0.process(&input, &mut output);
    output
}

#[derive(Debug)]
pub struct Played {
    pub power: f64,
    pub square_norm: f64,
    /// Each program's, in the zone of its own index.
    pub ratios: Vec<f64>,
}

pub fn play_programs(filters: &Filters, zones: &[Filters], samples: &[Vec<f32>], noise: &[f64]) -> Played {
    let (mut power, mut heard) = (0.0, Vec::new());
    for (program, sample) in samples.iter().enumerate() {
        let alone = sample
            .iter()
            .flat_map(|sample| (0..samples.len()).map(move |input| if input == program { *sample } else { 0.0 }));
        let output = through(filters, &alone.collect::<Vec<f32>>());
        power += energy(&output) / sample.len() as f64;
        let in_zone = |zone: &Filters| energy(&through(zone, &output)) / (sample.len() * zone.loudspeakers()) as f64;
        heard.push(zones.iter().map(in_zone).collect::<Vec<f64>>());
    }
    let ratio = |zone: usize| {
        heard[zone][zone] / (heard.iter().map(|row| row[zone]).sum::<f64>() - heard[zone][zone] + noise[zone])
    };
    let paths = (0..filters.inputs())
        .flat_map(|input| (0..filters.loudspeakers()).map(move |output| filters.filter(input, output)));
    Played { power, square_norm: paths.map(energy).sum(), ratios: (0..samples.len()).map(ratio).collect() }
}

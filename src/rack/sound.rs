//! All that a slot needs in order to play, with no file.

use crate::{
    error::Result,
    filters::Filters,
    progress::Progress,
    resample::samples_at,
    source::{Source, stem},
};

#[derive(Clone)]
pub struct Sound {
    pub name: String,
    pub filters: Filters,
    pub bypass: Option<Filters>,
    /// Each one's name and number of inputs.
    pub programs: Vec<(String, usize)>,
    /// In samples. That of a filters file is unknown, and counts as none.
    pub delay: usize,
}

impl Sound {
    pub fn design(source: Source, sample_rate: Option<u32>, progress: &Progress) -> Result<Self> {
        let programs = source.programs(1).into_iter().map(|program| (program.name, program.inputs.len())).collect();
        let (name, sample_rate) = (stem(source.path()), sample_rate.unwrap_or(source.sample_rate()));
        let playable = source.into_playable(sample_rate, progress)?;
        let delay = playable.delay.unwrap_or(0) + playable.lead_in;
        Ok(Self { name, filters: playable.filters, bypass: playable.bypass, programs, delay })
    }

    pub fn resampled(&self, sample_rate: u32) -> Result<Self> {
        let (old, sets) = (&self.filters, Vec::from_iter([&self.filters].into_iter().chain(&self.bypass)));
        let (inputs, outputs) = (old.inputs(), old.loudspeakers());
        let paths = || (0..inputs).flat_map(|input| (0..outputs).map(move |output| (input, output)));
        // As one matrix, so that both come out equally long and late.
        let mut both = Filters::silent(old.sample_rate(), sets.len() * inputs, outputs, old.taps())?;
        for (index, set) in sets.iter().enumerate() {
            paths().for_each(|(input, to)| {
                both.filter_mut(index * inputs + input, to).copy_from_slice(set.filter(input, to))
            });
        }
        let (both, lead_in) = both.for_wola(old.wola_delay()).at_rate(sample_rate)?;
        let part = |index: usize| {
            let mut set = Filters::silent(sample_rate, inputs, outputs, both.taps())?;
            paths().for_each(|(input, to)| {
                set.filter_mut(input, to).copy_from_slice(both.filter(index * inputs + input, to))
            });
            Ok(set.for_wola(both.wola_delay()))
        };
        Ok(Self {
            name: self.name.clone(),
            filters: part(0)?,
            bypass: self.bypass.as_ref().map(|_| part(1)).transpose()?,
            programs: self.programs.clone(),
            delay: both.wola_delay().unwrap_or(samples_at(self.delay, old.sample_rate(), sample_rate) + lead_in),
        })
    }
}

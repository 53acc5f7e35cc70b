//! A source's filters, with all that a player needs beside them.

use std::{path::Path, sync::Arc};

use crate::{
    analysis::listen::{cascade, room_to_ears},
    cache::Entry,
    design::{Design, Settings, design_from, responses_for, sinr::Couplings},
    error::{Error, Result},
    filters::Filters,
    noise::Balance,
    preset::Preset,
    progress::Progress,
};

/// A preset at the rate that it plays at, and its design.
pub struct Designed {
    pub preset: Preset,
    pub design: Design,
}

pub struct Playable {
    pub filters: Filters,
    /// The plain routing, at the design's own level.
    pub bypass: Option<Filters>,
    /// To be convolved behind WOLA, for a seat's sound.
    pub room: Option<Filters>,
    pub designed: Option<Arc<Designed>>,
    /// Of a preset with SINR programs.
    pub balance: Option<Arc<Balance>>,
    /// Samples of delay that resampling put in front of a filters file.
    pub lead_in: usize,
    /// A preset's own delay, in samples.
    pub delay: Option<usize>,
    /// Why the design could not be kept.
    pub cache_error: Option<Error>,
}

impl Playable {
    /// `ears` leads from the loudspeakers to a seat, whose sound is then what plays.
    pub fn of(filters: Filters, bypass: Option<Filters>, ears: Option<Filters>) -> Result<Self> {
        let delay = filters.wola_delay();
        let (filters, bypass, room) = match ears {
            Some(ears) if delay.is_none() => {
                (cascade(&filters, &ears)?, bypass.map(|bypass| cascade(&bypass, &ears)).transpose()?, None)
            }
            ears => (filters, bypass, ears),
        };
        Ok(Self { filters, bypass, room, designed: None, balance: None, lead_in: 0, delay, cache_error: None })
    }

    /// From the `cache` folder if it is there, and else into it.
    pub fn designed(
        preset: Preset,
        listen: Option<usize>,
        cache: Option<&Path>,
        has_bypass: bool,
        progress: &Progress,
    ) -> Result<Self> {
        let find_entry = || Entry::new(cache.filter(|_| preset.live_noise.is_none())?, &preset, listen);
        let (entry, mut cache_error) = (find_entry(), None);
        let Kept { design, microphones, ears } = match entry.as_ref().and_then(|entry| Kept::load(entry, &preset)) {
            Some(kept) => kept,
            None => {
                let kept = Kept::make(&preset, listen, progress)?;
                // A response that was saved meanwhile would put these filters under the wrong name.
                cache_error = entry
                    .filter(|entry| Some(entry) == find_entry().as_ref())
                    .and_then(|entry| kept.store(&entry).err());
                kept
            }
        };
        let bypass = (has_bypass && preset.has_plain_routing()).then(|| design.bypass(&preset)).transpose()?;
        let playable = Self::of(design.filters.clone(), bypass, ears).map_err(|error| error.in_file(&preset.path))?;
        let balance = design
            .couplings
            .clone()
            .zip(microphones)
            .map(|(couplings, microphones)| Arc::new(Balance::new(&preset, couplings, microphones)));
        Ok(Self {
            balance,
            delay: Some(preset.delay()),
            cache_error,
            designed: Some(Arc::new(Designed { preset, design })),
            ..playable
        })
    }

    /// The frames by which the sound outlasts its input, leaving aside the engine's latency.
    pub fn tail(&self) -> usize {
        let own = self.filters.taps() - 1 - self.lead_in + self.filters.wola_delay().unwrap_or(0);
        own + self.room.as_ref().map_or(0, |room| room.taps() - 1)
    }
}

/// All that takes the room's responses to make.
struct Kept {
    design: Design,
    microphones: Option<Filters>,
    ears: Option<Filters>,
}

impl Kept {
    fn make(preset: &Preset, listen: Option<usize>, progress: &Progress) -> Result<Self> {
        let responses = responses_for(preset, progress)?;
        Ok(Self {
            design: design_from(preset, &responses, progress)?,
            microphones: preset.demands().next().map(|_| Balance::microphones(preset, &responses)).transpose()?,
            ears: listen.map(|zone| room_to_ears(preset.room(), zone, &responses)).transpose()?,
        })
    }

    /// NaN stands for a setting that is absent.
    fn store(&self, entry: &Entry) -> Result<()> {
        let settings = self.design.settings.iter().flat_map(|Settings { band_hz, regularization, gain }| {
            let [low, high] = band_hz.unwrap_or([f64::NAN; 2]);
            [low, high, *regularization, gain.unwrap_or(f64::NAN)]
        });
        let numbers: Vec<f64> = settings.chain(self.design.couplings.iter().flat_map(Couplings::to_values)).collect();
        entry.store(
            &Vec::from_iter([&self.design.filters].into_iter().chain(&self.microphones).chain(&self.ears)),
            &numbers,
        )
    }

    fn load(entry: &Entry, preset: &Preset) -> Option<Self> {
        let ((sets, numbers), demands) = (entry.load()?, preset.demands().count());
        let (mut sets, (settings, couplings)) =
            (sets.into_iter(), numbers.split_at_checked(4 * preset.programs.len())?);
        let settings = settings.as_chunks().0.iter().map(|[low, high, regularization, gain]: &[f64; 4]| Settings {
            band_hz: (!low.is_nan()).then_some([*low, *high]),
            regularization: *regularization,
            gain: (!gain.is_nan()).then_some(*gain),
        });
        let design = Design {
            filters: sets.next()?.for_wola(preset.is_wola.then(|| preset.delay())),
            settings: settings.collect(),
            couplings: Couplings::from_values(couplings, demands).filter(|_| demands > 0),
        };
        Some(Self { design, microphones: if demands > 0 { sets.next() } else { None }, ears: sets.next() })
    }
}

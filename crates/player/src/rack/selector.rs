//! A chain with every slot's filters prepared for it, so that the audio thread can follow automation by itself.

use std::sync::Arc;

use soundzone_engine::{Engine, EngineOptions, Prepared, Preparer, Switcher};
use soundzone_signal::{
    engine_kind::check_same_engine,
    error::{Error, Result, count},
    filters::Filters,
    limits::SAMPLE_RATES,
};

use crate::{chain::Chain, mix::InputMix, playable::Playable};

/// Longer calls are taken in pieces.
pub const CHUNK_FRAMES: usize = 1024;

/// Which slot to play, and whether it is bypassed.
pub type Choice = (usize, bool);

/// What the host has set up.
#[derive(Clone, Copy)]
pub struct Format {
    pub sample_rate: f64,
    pub max_frames: usize,
    /// Inputs and outputs.
    pub channels: [usize; 2],
}

impl Format {
    pub(super) fn rate(&self) -> u32 {
        (self.sample_rate.round() as u32).clamp(*SAMPLE_RATES.start(), *SAMPLE_RATES.end())
    }
}

/// It belongs to the audio thread, and holds all filters that its switcher is given, so that none is freed there.
pub struct Selector {
    pub chain: Chain,
    switcher: Switcher,
    slots: Vec<Option<Playable<Prepared>>>,
    silence: Prepared,
    pub playing: Option<Choice>,
    /// The controls' numbering of the slots that it was built for.
    pub numbering: u64,
    /// Both are in samples. All slots are made as late as the latest.
    pub latency: usize,
    pub tail: usize,
}

/// Leaving loudspeakers out would undo the cancellation, so a source that is too wide is not played at all.
fn fitted(slot: &Arc<Playable>, format: &Format, first: Option<&Arc<Playable>>) -> Result<Arc<Playable>> {
    let (inputs, outputs, [ins, outs]) = (slot.filters.inputs(), slot.filters.loudspeakers(), format.channels);
    if inputs > ins || outputs > outs {
        let (inputs, outputs) = (count(inputs, "input"), count(outputs, "output"));
        return Err(Error::invalid(format!(
            "it needs {inputs} and {outputs}, but the track gives {ins} and {outs}, so it is not played; widen the track, or the plugin's ports"
        )));
    }
    let is_at_rate = slot.filters.sample_rate() == format.rate();
    let slot = if is_at_rate { Arc::clone(slot) } else { Arc::new(slot.resampled(format.rate())?) };
    let [own, others] = [&slot, first.unwrap_or(&slot)].map(|slot| (slot.filters.engine(), slot.filters.taps()));
    check_same_engine(own, others).map(|()| slot)
}

/// Also says, for each slot, why it was left out.
pub fn build(slots: &[Option<Arc<Playable>>], format: &Format) -> Result<(Box<Selector>, Vec<Option<Error>>)> {
    let (mut fitting, mut misfits): (Vec<Option<Arc<Playable>>>, _) = (Vec::new(), Vec::new());
    for slot in slots {
        let first = fitting.iter().flatten().next();
        let slot = slot.as_ref().map(|slot| fitted(slot, format, first).map_err(|error| error.at(&slot.name)));
        misfits.push(slot.clone().and_then(Result::err));
        fitting.push(slot.and_then(Result::ok));
    }
    let all = || fitting.iter().flatten().map(Arc::as_ref);
    let most = |size: &dyn Fn(&Playable) -> usize| all().map(size).max().unwrap_or(0);
    let (kind, delay) =
        (all().next().map(|first| first.filters.engine()).unwrap_or_default(), most(&Playable::known_delay));
    // A framed engine adds the delay itself. For any other, the earlier slots' taps are moved back.
    let lateness = |slot: &Playable| if kind.is_framed() { 0 } else { delay - slot.known_delay() };
    let (inputs, outputs) =
        (most(&|slot| slot.filters.inputs()).max(1), most(&|slot| slot.filters.loudspeakers()).max(1));
    let taps = most(&|slot| slot.filters.taps() + lateness(slot)).max(1);
    let silent = Filters::silent(format.rate(), inputs, outputs, taps)?.for_engine(kind, delay);
    let options = EngineOptions { block: format.max_frames.clamp(1, CHUNK_FRAMES), ..EngineOptions::default() };
    let preparer = Preparer::new(&silent, None, taps, &options)?;
    let prepare = |slot: &Playable| {
        slot.map(|filters| {
            let mut wide = silent.silent_like(inputs, outputs, taps)?;
            for (path, filter) in filters.values().chunks(filters.taps()).enumerate() {
                let (input, output) = (path / filters.loudspeakers(), path % filters.loudspeakers());
                wide.filter_mut(input, output)[lateness(slot)..][..filter.len()].copy_from_slice(filter);
            }
            preparer.prepare(&wide, None)
        })
    };
    let slots = fitting.iter().map(|slot| slot.as_deref().map(prepare).transpose()).collect::<Result<_>>()?;
    let (silence, latency) = (preparer.prepare(&silent, None)?, delay + preparer.latency());
    let (engine, switcher) = Engine::prepared(&preparer, &silence)?;
    let mut chain = Chain::new(&InputMix::direct(inputs), engine, None, CHUNK_FRAMES);
    chain.is_metering = false;
    // Each input follows its program's gain in the first slot that has that input.
    for (index, program) in all().rev().flat_map(|slot| slot.programs.iter().enumerate()) {
        chain.glide_of_input[program.inputs.clone()].fill(index);
    }
    let tail = taps - 1 + silent.engine_delay() + preparer.latency();
    Ok((Box::new(Selector { chain, switcher, slots, silence, playing: None, numbering: 0, latency, tail }), misfits))
}

fn find(slots: &[Option<Playable<Prepared>>], (index, is_bypassed): Choice) -> Option<(Choice, &Prepared)> {
    let slot = slots.get(index)?.as_ref()?;
    Some(((index, is_bypassed && slot.bypass.is_some()), slot.choose(is_bypassed)))
}

impl Selector {
    /// Forgets all that it has heard. It starts on the first of `choices` that it has, or else is silent.
    pub fn restart(&mut self, choices: [Option<Choice>; 2]) {
        let (playing, prepared) = choices.into_iter().find_map(|choice| find(&self.slots, choice?)).unzip();
        self.switcher.free_unused();
        self.chain.engine.restart(prepared.unwrap_or(&self.silence));
        self.playing = playing;
    }

    /// A slot with nothing to play leaves the last one playing.
    pub fn follow(&mut self, wanted: Choice) {
        let found = find(&self.slots, wanted).or_else(|| find(&self.slots, (self.playing?.0, wanted.1)));
        if let Some((choice, prepared)) = found.filter(|(choice, _)| Some(*choice) != self.playing) {
            self.switcher.switch(prepared);
            self.playing = Some(choice);
        }
    }
}

//! An engine with every slot's filters ready for it, so that the audio thread can switch between them by itself.

use std::{borrow::Cow, cell::Cell, sync::Arc};

use super::{Format, controls::PROGRAMS, glide::Glide, sound::Sound};
use crate::{
    engine::{Engine, EngineHandle, EngineOptions, Prepared, Preparer, check_same_engine, resident},
    error::{Error, Result, count},
    filters::Filters,
    level::peak,
    limits::SAMPLE_RATES,
};

/// Longer calls are taken in pieces.
pub const CHUNK_FRAMES: usize = 1024;

/// A slot, and whether its plain routing.
pub type Choice = (usize, bool);

pub struct Deck {
    engine: Engine,
    /// It frees nothing on the audio thread, since the two fields below outlive all that it is given.
    handle: EngineHandle,
    slots: Vec<Option<(Prepared, Option<Prepared>)>>,
    silence: Prepared,
    pub playing: Option<Choice>,
    pub numbering: u64,
    /// For each input, by the first slot that has it.
    programs: Vec<usize>,
    input: Vec<f32>,
    output: Vec<f32>,
    /// Both in samples. All slots are made as late as the latest.
    pub latency: usize,
    pub tail: usize,
}

impl Format {
    pub(super) fn rate(&self) -> u32 {
        (self.sample_rate.round() as u32).clamp(*SAMPLE_RATES.start(), *SAMPLE_RATES.end())
    }
}

fn frame_size(filters: &Filters) -> Option<usize> {
    filters.wola_delay().map(|_| filters.taps())
}

/// Leaving loudspeakers out would undo the cancellation, so a sound that is too wide is not played at all.
fn fitted<'a>(sound: &'a Sound, format: &Format, first: Option<&Sound>) -> Result<Cow<'a, Sound>> {
    let (inputs, outputs, [ins, outs]) = (sound.filters.inputs(), sound.filters.loudspeakers(), format.channels);
    if inputs > ins || outputs > outs {
        let (inputs, outputs) = (count(inputs, "input"), count(outputs, "output"));
        return Err(Error::invalid(format!(
            "it needs {inputs} and {outputs}, but the track gives {ins} and {outs}, so it is not played; widen the track, or the plugin's ports"
        )));
    }
    let is_at_rate = sound.filters.sample_rate() == format.rate();
    let sound = if is_at_rate { Cow::Borrowed(sound) } else { Cow::Owned(sound.resampled(format.rate())?) };
    check_same_engine(frame_size(&sound.filters), frame_size(&first.unwrap_or(&sound).filters))?;
    Ok(sound)
}

impl Deck {
    /// Also says, for each slot, why it was left out.
    pub fn new(slots: &[Option<Arc<Sound>>], format: &Format) -> Result<(Box<Self>, Vec<Option<Error>>)> {
        let (mut sounds, mut misfits): (Vec<Option<Cow<Sound>>>, _) = (Vec::new(), Vec::new());
        for slot in slots {
            let first = sounds.iter().flatten().next().map(Cow::as_ref);
            let sound = slot.as_ref().map(|sound| fitted(sound, format, first).map_err(|error| error.at(&sound.name)));
            misfits.push(sound.as_ref().and_then(|sound| sound.as_ref().err().cloned()));
            sounds.push(sound.and_then(Result::ok));
        }
        let most = |size: &dyn Fn(&Sound) -> usize| sounds.iter().flatten().map(|sound| size(sound)).max().unwrap_or(0);
        let (inputs, outputs) = (most(&|sound| sound.filters.inputs()), most(&|sound| sound.filters.loudspeakers()));
        let (delay, frame) =
            (most(&|sound| sound.delay), sounds.iter().flatten().find_map(|sound| frame_size(&sound.filters)));
        let lateness = |sound: &Sound| if frame.is_some() { 0 } else { delay - sound.delay };
        let taps = most(&|sound| sound.filters.taps() + lateness(sound)).max(1);
        let silent = || {
            let filters = Filters::silent(format.rate(), inputs.max(1), outputs.max(1), taps)?;
            Ok::<_, Error>(filters.for_wola(frame.map(|_| delay)))
        };
        let options = EngineOptions { block: format.max_frames.clamp(1, CHUNK_FRAMES), ..EngineOptions::default() };
        let preparer = Preparer::new(&silent()?, None, taps, &options)?;
        let prepare = |filters: &Filters, lateness: usize| {
            let mut wide = silent()?;
            for path in 0..filters.inputs() * filters.loudspeakers() {
                let (input, output) = (path / filters.loudspeakers(), path % filters.loudspeakers());
                wide.filter_mut(input, output)[lateness..][..filters.taps()]
                    .copy_from_slice(filters.filter(input, output));
            }
            preparer.prepare(&wide, None)
        };
        let both = |sound: &Sound| {
            let bypass = sound.bypass.as_ref().map(|bypass| prepare(bypass, lateness(sound))).transpose()?;
            Ok((prepare(&sound.filters, lateness(sound))?, bypass))
        };
        let slots = sounds.iter().map(|sound| sound.as_deref().map(both).transpose()).collect::<Result<_>>()?;

        let mut programs = Vec::new();
        for sound in sounds.iter().flatten() {
            let own =
                sound.programs.iter().enumerate().flat_map(|(index, (_, inputs))| std::iter::repeat_n(index, *inputs));
            programs.extend(own.skip(programs.len()));
        }
        let silence = preparer.prepare(&silent()?, None)?;
        let (engine, handle) = Engine::prepared(&preparer, &silence)?;
        let deck = Self {
            input: resident(CHUNK_FRAMES * engine.inputs()),
            output: resident(CHUNK_FRAMES * engine.loudspeakers()),
            latency: delay + engine.latency(),
            tail: taps - 1 + frame.map_or(0, |_| delay + engine.latency()),
            engine,
            handle,
            slots,
            silence,
            playing: None,
            numbering: 0,
            programs,
        };
        Ok((Box::new(deck), misfits))
    }

    fn find(&self, (slot, is_bypassed): Choice) -> Option<(Choice, Prepared)> {
        let (filters, bypass) = self.slots.get(slot)?.as_ref()?;
        let bypass = bypass.as_ref().filter(|_| is_bypassed);
        Some(((slot, bypass.is_some()), bypass.unwrap_or(filters).clone()))
    }

    /// Forgets all that it has heard. It starts on the first of `choices` that it has, or else is silent.
    pub fn restart(&mut self, choices: [Option<Choice>; 2]) {
        let (playing, prepared) = choices.into_iter().find_map(|choice| self.find(choice?)).unzip();
        self.handle.free_unused();
        self.engine.restart(prepared.as_ref().unwrap_or(&self.silence));
        self.playing = playing;
    }

    /// A slot with nothing to play leaves the last one playing.
    pub fn follow(&mut self, wanted: Choice) {
        let found = self.find(wanted).or_else(|| self.find((self.playing?.0, wanted.1)));
        if let Some((choice, prepared)) = found.filter(|(choice, _)| Some(*choice) != self.playing) {
            self.handle.switch_prepared(prepared);
            self.playing = Some(choice);
        }
    }

    /// Takes a chunk.
    pub fn play<'a>(&mut self, channel: impl Fn(usize) -> &'a [Cell<f32>], gains: &[Glide], frames: usize) {
        let (inputs, outputs) = (self.engine.inputs(), self.engine.loudspeakers());
        let (input, output) = (&mut self.input[..frames * inputs], &mut self.output[..frames * outputs]);
        for (index, program) in self.programs.iter().enumerate() {
            if channel(index).is_empty() {
                input.chunks_exact_mut(inputs).for_each(|frame| frame[index] = 0.0);
            }
            let pairs = input.chunks_exact_mut(inputs).zip(channel(index));
            match gains[..PROGRAMS].get(*program) {
                Some(gain) => {
                    pairs.zip(&gain.curve).for_each(|((frame, sample), gain)| frame[index] = sample.get() * gain)
                }
                None => pairs.for_each(|(frame, sample)| frame[index] = sample.get()),
            }
        }
        self.engine.process(input, output);
    }

    /// Of that chunk, in and out.
    pub fn peaks(&self, frames: usize) -> [f32; 2] {
        [&self.input[..frames * self.engine.inputs()], &self.output[..frames * self.engine.loudspeakers()]].map(peak)
    }

    /// One channel of that chunk's output, to `merge` with the sample and its gain.
    pub fn write(&self, index: usize, channel: &[Cell<f32>], gains: &[f32], merge: impl Fn(f32, f32) -> f32) {
        let outputs = self.engine.loudspeakers();
        if index >= outputs {
            return channel.iter().for_each(|sample| sample.set(merge(sample.get(), 0.0)));
        }
        for ((sample, frame), gain) in channel.iter().zip(self.output.chunks_exact(outputs)).zip(gains) {
            sample.set(merge(sample.get(), frame[index] * gain));
        }
    }
}

//! The rack's audio thread.

use std::{
    cell::Cell,
    ops::Range,
    sync::{Arc, atomic::Ordering::SeqCst},
    time::Duration,
};

use super::{
    controls::{Controls, PROGRAMS, Parameter},
    deck::{CHUNK_FRAMES, Choice, Deck},
    glide::Glide,
};
use crate::engine::{Slot, fade::smooth_step};

const FADE_S: f64 = 0.05;
/// A new deck first plays unheard, until it has the input's history, but no longer than this.
const MAX_FILLING_S: f64 = 1.0;

/// Each holds one deck. The last to be sent wins, and the other end frees them.
#[derive(Default)]
pub struct Exchange {
    pub(super) waiting: Slot<Box<Deck>>,
    pub(super) retired: Slot<Box<Deck>>,
}

/// A parameter's new value, from a frame of the call on.
#[derive(Clone, Copy)]
pub struct Change {
    pub frame: usize,
    pub parameter: Parameter,
    pub value: f64,
}

/// It never allocates, frees or locks. It waits only in an offline bounce.
pub struct Processor {
    deck: Box<Deck>,
    /// With the frames since its fade began, which are negative while it fills.
    incoming: Option<(Box<Deck>, i64)>,
    spent: Option<Box<Deck>>,
    exchange: Arc<Exchange>,
    controls: Arc<Controls>,
    /// The programs', and then the master's.
    gains: Vec<Glide>,
    /// The master's, shared between the old deck and the new.
    shares: [Vec<f32>; 2],
    sample_rate: f64,
    /// Nothing has sounded since the last reset, so nothing needs a fade.
    is_fresh: bool,
}

impl Processor {
    pub(super) fn new(deck: Box<Deck>, exchange: Arc<Exchange>, controls: Arc<Controls>, sample_rate: u32) -> Self {
        controls.tail.store(deck.tail, SeqCst);
        Self {
            deck,
            incoming: None,
            spent: None,
            exchange,
            controls,
            gains: (0..=PROGRAMS).map(|_| Glide::new(CHUNK_FRAMES, sample_rate)).collect(),
            shares: [vec![1.0; CHUNK_FRAMES], vec![1.0; CHUNK_FRAMES]],
            sample_rate: sample_rate.into(),
            is_fresh: true,
        }
    }

    /// What follows sounds as it would from a new instance.
    pub fn reset(&mut self) {
        self.is_fresh = true;
    }

    /// `input` and `output` give a channel of `frames`, or an empty one. They may share memory. `changes` are in order.
    pub fn process<'a>(
        &mut self,
        input: impl Fn(usize) -> &'a [Cell<f32>],
        (outputs, output): (usize, impl Fn(usize) -> &'a [Cell<f32>]),
        frames: usize,
        changes: impl Iterator<Item = Change>,
    ) {
        while self.controls.is_offline.load(SeqCst) && self.controls.is_busy.load(SeqCst) {
            std::thread::sleep(Duration::from_millis(2));
        }
        let mut changes = changes.peekable();
        for start in (0..frames).step_by(CHUNK_FRAMES) {
            let span = start..frames.min(start + CHUNK_FRAMES);
            while let Some(change) = changes.next_if(|change| change.frame <= start) {
                self.controls.set(change.parameter, change.value);
            }
            self.steer();
            while let Some(Change { frame, parameter, value }) = changes.next_if(|change| change.frame < span.end) {
                self.controls.set(parameter, value);
                let fader = if let Parameter::Gain(program) | Parameter::Mute(program) = parameter {
                    program
                } else {
                    PROGRAMS
                };
                self.aim(fader, frame.saturating_sub(start), false);
            }
            self.gains.iter_mut().for_each(|gain| gain.finish(span.len()));
            let part = |channel: &'a [Cell<f32>]| channel.get(span.clone()).unwrap_or(&[]);
            self.play(|index| part(input(index)), 0..outputs, |index| part(output(index)), span.len());
        }
        changes.for_each(|change| self.controls.set(change.parameter, change.value));
    }

    fn is_current(&self, deck: &Deck) -> bool {
        deck.numbering == self.controls.numbering.load(SeqCst)
    }

    /// Gains that were loaded with other filters may only fall, until those are all that plays.
    fn aim(&mut self, fader: usize, frame: usize, at_once: bool) {
        let factor = self.controls.factor(fader);
        let most = if at_once || self.is_current(&self.deck) { factor } else { self.gains[fader].target };
        self.gains[fader].aim(factor.min(most), frame, at_once);
    }

    fn steer(&mut self) {
        let is_fresh = std::mem::take(&mut self.is_fresh);
        let wanted: Choice = (self.controls.slot(), self.controls.get(Parameter::Bypass) > 0.0);
        let choices = [Some(wanted), self.controls.played.load(SeqCst).checked_sub(1).map(|slot| (slot, wanted.1))];
        let fade_frames = (FADE_S * self.sample_rate) as i64;
        if let Some((deck, _)) = self.incoming.take_if(|(_, elapsed)| is_fresh || *elapsed >= fade_frames) {
            self.spent = Some(std::mem::replace(&mut self.deck, deck));
        }
        if self.spent.is_some() {
            self.spent = self.exchange.retired.swap(self.spent.take());
        }
        if self.spent.is_none() && self.incoming.is_none() {
            match self.exchange.waiting.take() {
                Some(deck) if is_fresh => self.spent = Some(std::mem::replace(&mut self.deck, deck)),
                Some(mut deck) => {
                    deck.restart(choices);
                    let filling = deck.tail.min((MAX_FILLING_S * self.sample_rate) as usize);
                    self.incoming = Some((deck, -(filling as i64)));
                }
                None => {}
            }
        }
        if is_fresh {
            self.deck.restart(choices);
        }
        let (numbering, mut tail) = (self.controls.numbering.load(SeqCst), 0);
        for deck in [&mut self.deck].into_iter().chain(self.incoming.as_mut().map(|(deck, _)| deck)) {
            tail = deck.tail.max(tail);
            if deck.numbering == numbering {
                deck.follow(wanted);
                deck.playing.inspect(|(slot, _)| self.controls.played.store(slot + 1, SeqCst));
            }
        }
        self.controls.tail.store(tail, SeqCst);
        (0..=PROGRAMS).for_each(|fader| self.aim(fader, 0, is_fresh));
    }

    fn play<'a>(
        &mut self,
        input: impl Fn(usize) -> &'a [Cell<f32>],
        outputs: Range<usize>,
        output: impl Fn(usize) -> &'a [Cell<f32>],
        frames: usize,
    ) {
        self.deck.play(&input, &self.gains, frames);
        let master = &self.gains[PROGRAMS].curve;
        if self.controls.is_metering.load(SeqCst) {
            let [peak_in, peak_out] = self.deck.peaks(frames);
            self.controls.raise_peaks([peak_in, peak_out * master[0]]);
        }
        let Some((incoming, elapsed)) = &mut self.incoming else {
            return outputs.for_each(|index| self.deck.write(index, output(index), master, |_, new| new));
        };
        incoming.play(&input, &self.gains, frames);
        for (frame, master) in master[..frames].iter().enumerate() {
            let share = smooth_step(((*elapsed + frame as i64) as f64 / (FADE_S * self.sample_rate)) as f32);
            (self.shares[0][frame], self.shares[1][frame]) = (master * (1.0 - share), master * share);
        }
        *elapsed += frames as i64;
        for index in outputs {
            self.deck.write(index, output(index), &self.shares[0], |_, new| new);
            incoming.write(index, output(index), &self.shares[1], |old, new| old + new);
        }
    }
}

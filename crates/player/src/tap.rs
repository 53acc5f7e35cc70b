//! Copies the engine's inputs, the loudspeakers' signals and the live microphones off the audio thread.

use ringbuf::{
    HeapCons, HeapProd, HeapRb,
    traits::{Consumer, Observer, Producer, Split},
};
use soundzone_engine::memory::resident;

use crate::input::{CHUNK_FRAMES, Input};

/// Rides out a main thread that is busy.
const RING_S: usize = 2;

/// The audio thread's end.
pub struct Tap {
    pub microphones: Box<dyn Input>,
    heard: Vec<f32>,
    ring: HeapProd<f32>,
    widths: [usize; 3],
}

/// Each frame holds the inputs, the loudspeakers and the microphones, in that order.
pub struct Tapped {
    pub inputs: usize,
    /// For each microphone channel, whether a device feeds it.
    pub present: Vec<bool>,
    width: usize,
    ring: HeapCons<f32>,
}

pub fn tap(
    microphones: Box<dyn Input>,
    present: Vec<bool>,
    [inputs, outputs]: [usize; 2],
    sample_rate: u32,
) -> (Tap, Tapped) {
    let widths = [inputs, outputs, present.len()];
    let width = widths.iter().sum();
    let mut ring = HeapRb::new((RING_S * sample_rate as usize + CHUNK_FRAMES) * width);
    // Touch every page now, and not in a callback.
    ring.push_iter(std::iter::repeat(0.0));
    ring.clear();
    let (producer, consumer) = ring.split();
    (
        Tap { microphones, heard: resident(CHUNK_FRAMES * widths[2]), ring: producer, widths },
        Tapped { inputs, present, width, ring: consumer },
    )
}

impl Tap {
    /// If the ring is full, all three lose the same frames, and so stay aligned.
    pub fn copy(&mut self, input: &[f32], output: &[f32]) {
        let [inputs, outputs, microphones] = self.widths;
        let heard = &mut self.heard[..input.len() / inputs * microphones];
        self.microphones.read(heard);
        if self.ring.vacant_len() >= input.len() + output.len() + heard.len() {
            let frames =
                input.chunks_exact(inputs).zip(output.chunks_exact(outputs)).zip(heard.chunks_exact(microphones));
            self.ring.push_iter(
                frames.flat_map(|((input, output), heard)| input.iter().chain(output).chain(heard)).copied(),
            );
        }
    }
}

impl Tapped {
    /// So many frames, once they are there.
    pub fn take(&mut self, frames: usize) -> Option<Vec<f32>> {
        (self.ring.occupied_len() >= frames * self.width).then(|| {
            let mut samples = vec![0.0; frames * self.width];
            self.ring.pop_slice(&mut samples);
            samples
        })
    }

    pub fn discard(&mut self) {
        self.ring.skip(self.ring.occupied_len() / self.width * self.width);
    }
}

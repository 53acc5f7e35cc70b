//! A host's channels, which may be the same memory in and out.
#![allow(unsafe_code)]

use std::cell::Cell;

use soundzone_player::rack::{Change, Processor};

/// A table of pointers to samples, and its length.
pub type Bus = (*mut *mut f32, usize);
pub const NO_BUS: Bus = (std::ptr::null_mut(), 0);

/// # Safety
///
/// Each table, and each pointer in it, is null or valid for the call, with `frames` samples.
pub unsafe fn process(
    processor: &mut Processor,
    [input, output]: [Bus; 2],
    frames: usize,
    changes: impl Iterator<Item = Change>,
) {
    let channel = |(table, count): Bus, index: usize| -> &[Cell<f32>] {
        // SAFETY: the caller's promise. Cells may overlap, as a host's channels do.
        unsafe {
            let samples = if table.is_null() || index >= count { std::ptr::null_mut() } else { *table.add(index) };
            if samples.is_null() { &[] } else { std::slice::from_raw_parts(samples.cast(), frames) }
        }
    };
    processor.process(|index| channel(input, index), (output.1, |index| channel(output, index)), frames, changes);
}

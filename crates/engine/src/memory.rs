//! Buffers for the audio thread.
#![allow(unsafe_code)]

use std::{hint::black_box, mem::MaybeUninit};

/// Zeros that are written out, so that the audio thread takes no page faults on first use.
pub fn resident<T: Clone + Default>(length: usize) -> Vec<T> {
    let mut values = Vec::with_capacity(length);
    ask_for_huge_pages(values.spare_capacity_mut());
    values.resize(length, black_box(T::default()));
    values
}

/// Streaming large filters through small pages spends a tenth of its time on address translation.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages<T>(buffer: &mut [MaybeUninit<T>]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = buffer.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(buffer).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies inside `buffer`, and this advice changes no content. It is only
        // advice, so a refusal needs no answer.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages<T>(_: &mut [MaybeUninit<T>]) {}

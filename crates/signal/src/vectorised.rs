//! Plain loops, compiled a second time for wider vectors.
#![allow(unsafe_code)]

/// Runs `work` with AVX2 where the processor has it. The results are the same to the bit.
///
/// Only what is inlined gains, so mark `work` and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        #[target_feature(enable = "avx2")]
        fn with_avx2<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        // SAFETY: the feature has just been detected.
        return unsafe { with_avx2(work) };
    }
    work()
}

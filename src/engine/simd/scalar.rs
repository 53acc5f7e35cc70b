//! The portable kernel, which the others are tested against.

use super::{Kernel, Sum, TILE, Tile, multiply};

pub const KERNEL: Kernel = Kernel { name: "scalar", multiply: multiply::<Tile> };

impl Sum for Tile {
    unsafe fn new(start: &Tile) -> Self {
        *start
    }

    #[inline(always)]
    unsafe fn add_product(&mut self, input: &Tile, filter: &Tile) {
        for bin in 0..TILE {
            self.re[bin] += input.re[bin] * filter.re[bin] - input.im[bin] * filter.im[bin];
            self.im[bin] += input.re[bin] * filter.im[bin] + input.im[bin] * filter.re[bin];
        }
    }

    unsafe fn store(self, tile: &mut Tile) {
        *tile = self;
    }
}

/// Stands in for an architecture's file where there is none.
#[cfg(not(any(target_arch = "aarch64", target_arch = "x86_64")))]
pub mod fallback {
    pub fn kernels() -> impl Iterator<Item = super::Kernel> {
        std::iter::empty()
    }

    pub struct FlushDenormals;

    impl FlushDenormals {
        pub fn new() -> Self {
            Self
        }
    }
}

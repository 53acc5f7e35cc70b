//! The two lock-free containers that the engine's threads share. `tests/loom.rs` swaps them for
//! models, to try every order in which the hand-over's steps can happen.

use crossbeam_utils::atomic::AtomicCell;
use ringbuf::{HeapRb, traits::Split};

pub use ringbuf::{
    HeapCons as RingReader, HeapProd as RingWriter,
    traits::{Consumer, Observer, Producer},
};

/// Holds one pointer or none. Whoever swaps it out owns it.
pub type Slot<Pointer> = AtomicCell<Option<Pointer>>;
const _: () = assert!(Slot::<Box<u8>>::is_lock_free() && Slot::<std::sync::Arc<u8>>::is_lock_free());

pub fn ring<T>(capacity: usize) -> (RingWriter<T>, RingReader<T>) {
    HeapRb::new(capacity).split()
}

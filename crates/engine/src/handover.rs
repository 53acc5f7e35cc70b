//! How filters reach the audio thread, and leave it again, without a lock or a free.
//!
//! New filters wait in a slot that holds one, so the last request wins and nothing queues up. Used
//! ones return through a ring. The engine takes new filters only while the ring has room for the
//! ones that they will replace.

use std::sync::Arc;

use crate::lock_free::{Consumer, Observer, Producer, RingReader, RingWriter, Slot, ring};

/// The sender empties the ring before each request. Until the next, at most a running fade, the
/// request before and this one can end.
const RETURN_CAPACITY: usize = 3;

pub fn pair<T>() -> (Sender<T>, Port<T>) {
    let (waiting, (returns, returned)) = (Arc::new(Slot::default()), ring(RETURN_CAPACITY));
    (Sender { waiting: Arc::clone(&waiting), returned }, Port { waiting, returns })
}

pub struct Sender<T> {
    waiting: Arc<Slot<Arc<T>>>,
    returned: RingReader<Arc<T>>,
}

impl<T> Sender<T> {
    pub fn send(&mut self, value: Arc<T>) {
        self.free_returned();
        drop(self.waiting.swap(Some(value)));
    }

    pub fn free_returned(&mut self) {
        self.returned.clear();
    }
}

/// The audio thread's end.
pub struct Port<T> {
    waiting: Arc<Slot<Arc<T>>>,
    returns: RingWriter<Arc<T>>,
}

impl<T> Port<T> {
    pub fn take(&mut self) -> Option<Arc<T>> {
        if self.returns.is_full() { None } else { self.waiting.swap(None) }
    }

    /// Call this once for each value taken, before taking the next.
    pub fn give_back(&mut self, used: Arc<T>) {
        if let Err(refused) = self.returns.try_push(used) {
            // `take` saw room, so this cannot happen; a leak would be better than a free.
            std::mem::forget(refused);
        }
    }
}

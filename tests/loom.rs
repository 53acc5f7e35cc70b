//! The hand-over of filters, in every order in which its steps can happen.
//!
//! This builds the engine's own `handover.rs` on models of its two containers. Each of their
//! operations is one atomic step, which is what crossbeam and ringbuf promise.

#[path = "../crates/engine/src/handover.rs"]
mod handover;

mod lock_free {
    use std::{collections::VecDeque, sync::Arc};

    use loom::sync::Mutex;

    pub struct Slot<T>(Mutex<Option<T>>);

    impl<T> Default for Slot<T> {
        fn default() -> Self {
            Self(Mutex::new(None))
        }
    }

    impl<T> Slot<T> {
        pub fn swap(&self, value: Option<T>) -> Option<T> {
            std::mem::replace(&mut self.0.lock().unwrap(), value)
        }
    }

    pub struct Ring<T>(Arc<Mutex<VecDeque<T>>>, usize);
    pub type RingReader<T> = Ring<T>;
    pub type RingWriter<T> = Ring<T>;

    pub fn ring<T>(capacity: usize) -> (Ring<T>, Ring<T>) {
        let items = Arc::new(Mutex::new(VecDeque::new()));
        (Ring(items.clone(), capacity), Ring(items, capacity))
    }

    pub trait Observer {
        fn is_full(&self) -> bool;
    }

    pub trait Producer<T> {
        fn try_push(&mut self, value: T) -> Result<(), T>;
    }

    pub trait Consumer {
        fn clear(&mut self);
    }

    impl<T> Observer for Ring<T> {
        fn is_full(&self) -> bool {
            self.0.lock().unwrap().len() == self.1
        }
    }

    impl<T> Producer<T> for Ring<T> {
        fn try_push(&mut self, value: T) -> Result<(), T> {
            let mut items = self.0.lock().unwrap();
            if items.len() == self.1 {
                return Err(value);
            }
            items.push_back(value);
            Ok(())
        }
    }

    impl<T> Consumer for Ring<T> {
        fn clear(&mut self) {
            self.0.lock().unwrap().clear();
        }
    }
}

use std::sync::{Arc, Weak};

use loom::thread::{self, ThreadId};

/// Knows the one thread that may free it.
struct Filters(usize, ThreadId);

impl Drop for Filters {
    fn drop(&mut self) {
        assert_eq!(thread::current().id(), self.1, "freed on the audio thread");
    }
}

#[test]
fn the_last_request_wins_and_nothing_leaks_or_is_freed_on_the_audio_thread() {
    const REQUESTS: usize = 4;
    loom::model(|| {
        let filters: Vec<Arc<Filters>> =
            (0..=REQUESTS).map(|number| Arc::new(Filters(number, thread::current().id()))).collect();
        let witnesses: Vec<Weak<Filters>> = filters.iter().map(Arc::downgrade).collect();
        let (mut filters, (mut sender, mut port)) = (filters.into_iter(), handover::pair());
        let mut playing = filters.next().unwrap();
        let callback = |port: &mut handover::Port<Filters>, playing: &mut Arc<Filters>| {
            if let Some(new) = port.take() {
                assert!(new.0 > playing.0);
                port.give_back(std::mem::replace(playing, new));
            }
        };
        let audio = thread::spawn(move || {
            (0..3).for_each(|_| callback(&mut port, &mut playing));
            (port, playing)
        });
        filters.for_each(|filters| sender.send(filters));
        let (mut port, mut playing) = audio.join().unwrap();
        // The sender does nothing more, and the last request must still get through.
        callback(&mut port, &mut playing);
        assert_eq!(playing.0, REQUESTS);
        sender.free_returned();
        assert_eq!(witnesses.iter().filter(|witness| witness.strong_count() > 0).count(), 1);
    });
}

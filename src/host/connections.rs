//! Remembers the JACK connections to our ports, whoever made them, and restores them when we or the
//! other client come back. One that somebody removes on purpose is forgotten.

use std::collections::BTreeMap;

/// From an output port to an input port.
pub type Connection = (String, String);

/// What the memory needs of a server.
pub trait Graph {
    /// Those with one of our ports at an end.
    fn connections(&self) -> Vec<Connection>;
    fn has_port(&self, name: &str) -> bool;
    fn connect(&self, connection: &Connection) -> bool;
}

#[derive(Clone, Copy)]
enum State {
    Connected,
    /// Seen missing once. A client that quits loses its connections just before its ports.
    Missing,
    ToRestore,
}

#[derive(Default)]
pub struct Connections(BTreeMap<Connection, State>);

/// Clients that come and go under ever new names must not fill the memory.
const MAX_REMEMBERED: usize = 1 << 14;

impl Connections {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Our ports are gone, so all that is known will need restoring.
    pub fn lose_all(&mut self) {
        self.0.values_mut().for_each(|state| *state = State::ToRestore);
    }

    /// Call this now and then.
    pub fn tend(&mut self, graph: &impl Graph) {
        let mut present: BTreeMap<Connection, State> =
            graph.connections().into_iter().map(|connection| (connection, State::Connected)).collect();
        for (connection, state) in std::mem::take(&mut self.0) {
            if present.contains_key(&connection) || present.len() >= MAX_REMEMBERED {
                continue;
            }
            let state = match state {
                _ if !(graph.has_port(&connection.0) && graph.has_port(&connection.1)) => State::ToRestore,
                State::ToRestore if graph.connect(&connection) => State::Connected,
                State::ToRestore => State::ToRestore,
                State::Connected => State::Missing,
                State::Missing => continue,
            };
            present.insert(connection, state);
        }
        self.0 = present;
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::*;

    /// One port of ours, and one of a peer.
    struct Pair {
        peer_is_there: Cell<bool>,
        connected: Cell<bool>,
    }

    impl Graph for Pair {
        fn connections(&self) -> Vec<Connection> {
            self.connected.get().then(|| ("ours".into(), "peer".into())).into_iter().collect()
        }

        fn has_port(&self, name: &str) -> bool {
            name == "ours" || self.peer_is_there.get()
        }

        fn connect(&self, _: &Connection) -> bool {
            self.connected.set(true);
            true
        }
    }

    #[test]
    fn a_peer_that_returns_is_reconnected_but_a_removed_connection_stays_removed() {
        let (mut memory, pair) = (Connections::default(), Pair { peer_is_there: true.into(), connected: true.into() });
        let mut tend = |peer_is_there: bool, connected: bool| {
            pair.peer_is_there.set(peer_is_there);
            pair.connected.set(connected);
            memory.tend(&pair);
            pair.connected.get()
        };
        assert_eq!(
            [tend(true, true), tend(true, false), tend(false, false), tend(true, false)],
            [true, false, false, true]
        );
        assert_eq!([tend(true, false), tend(true, false), tend(false, false), tend(true, false)], [false; 4]);
    }
}

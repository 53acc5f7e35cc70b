//! Remembers the JACK connections to our ports, whoever made them, and restores them when we or the
//! other client come back. One that somebody removes on purpose is forgotten.

use std::collections::BTreeMap;

/// From an output port to an input port.
pub type Connection = (String, String);

/// What the memory needs of a server.
pub trait Graph {
    /// Those with one of our ports at an end.
    fn connections(&self) -> Vec<Connection>;
    /// A number that changes whenever the port's client starts anew. `None` if there is no such port.
    fn owner(&self, port: &str) -> Option<u64>;
    fn connect(&self, connection: &Connection) -> bool;
}

#[derive(Clone, Copy)]
enum State {
    Connected(Owners),
    /// Seen missing once. A client that quits loses its connections just before its ports.
    Missing(Owners),
    ToRestore,
}

type Owners = [Option<u64>; 2];

#[derive(Default)]
pub struct Connections(BTreeMap<Connection, State>);

/// Clients that come and go under ever new names must not fill the memory.
const MAX_REMEMBERED: usize = 1 << 14;

impl Connections {
    /// Our ports are gone, so all that is known will need restoring.
    pub fn lose_all(&mut self) {
        self.0.values_mut().for_each(|state| *state = State::ToRestore);
    }

    /// Call this now and then.
    pub fn tend(&mut self, graph: &impl Graph) {
        let owners = |(from, to): &Connection| [graph.owner(from), graph.owner(to)];
        let mut present = BTreeMap::new();
        for connection in graph.connections() {
            let state = match self.0.remove(&connection) {
                Some(known @ State::Connected(_)) => known,
                _ => State::Connected(owners(&connection)),
            };
            present.insert(connection, state);
        }
        for (connection, state) in std::mem::take(&mut self.0).into_iter().take(MAX_REMEMBERED) {
            let now = owners(&connection);
            let state = match state {
                _ if now.contains(&None) => State::ToRestore,
                State::Connected(before) if before == now => State::Missing(now),
                State::Missing(before) if before == now => continue,
                _ if graph.connect(&connection) => State::Connected(now),
                _ => State::ToRestore,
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
        peer: Cell<Option<u64>>,
        connected: Cell<bool>,
    }

    impl Graph for Pair {
        fn connections(&self) -> Vec<Connection> {
            self.connected.get().then(|| ("ours".into(), "peer".into())).into_iter().collect()
        }

        fn owner(&self, port: &str) -> Option<u64> {
            if port == "ours" { Some(0) } else { self.peer.get() }
        }

        fn connect(&self, _: &Connection) -> bool {
            self.connected.set(true);
            true
        }
    }

    #[test]
    fn a_peer_that_returns_is_reconnected_but_a_removed_connection_stays_removed() {
        let (mut memory, pair) = (Connections::default(), Pair { peer: None.into(), connected: true.into() });
        let mut tend = |peer: u64, connected: bool| {
            pair.peer.set(Some(peer).filter(|peer| *peer > 0));
            pair.connected.set(connected);
            memory.tend(&pair);
            pair.connected.get()
        };
        assert_eq!([tend(1, true), tend(1, false), tend(0, false), tend(2, false)], [true, false, false, true]);
        // Back so quickly that it was never seen absent.
        assert!(tend(3, false));
        assert_eq!([tend(3, false), tend(3, false), tend(0, false), tend(4, false)], [false; 4]);
    }
}

//! JACK, and PipeWire through its JACK library: our clients, and the server's ports.

mod cards;
mod graph_clock;
mod stream;

use std::{thread, time::Duration};

use jack::{Client, ClientOptions, PortFlags};
use soundzone_signal::{
    channels::ChannelList,
    error::{Error, Result},
};

use self::cards::{Card, client_of};
use crate::{
    callbacks::{Callback, Stream},
    choice::Direction,
    connections::{Connection, Graph},
};

/// JACK's names hold 63 bytes, and ours get an ending.
const MAX_NAME_BYTES: usize = 50;
/// The pause grows by this with each attempt, which makes about two seconds in all.
const CONNECTING_PAUSE: Duration = Duration::from_millis(10);
const CONNECTING_ATTEMPTS: u32 = 20;

/// A client without ports, beside the two that carry the sound.
pub struct Patchbay {
    client: Client,
    name: String,
}

impl Patchbay {
    pub fn open(name: &str) -> Result<Self> {
        if name.is_empty() || name.len() > MAX_NAME_BYTES || name.contains([':', '\0']) {
            return Err(Error::invalid(format!(
                "{name:?} is no JACK name; give --name 1 to {MAX_NAME_BYTES} bytes, without a colon"
            )));
        }
        let (client, status) = Client::new(&format!("{name}_patch"), ClientOptions::NO_START_SERVER)
            .map_err(|_| Error::device("no JACK server is running; start one, or choose another --host"))?;
        // PipeWire lets two clients have one name.
        if status.contains(jack::ClientStatus::NAME_NOT_UNIQUE)
            || client.port_by_name(&format!("{name}_out:out_0")).is_some()
        {
            return Err(Error::invalid(format!(
                "another soundzone is called {name:?} on this JACK server; choose another --name"
            )));
        }
        Ok(Self { client, name: name.into() })
    }

    pub fn is_pipewire() -> bool {
        graph_clock::is_pipewire()
    }

    /// Of a client that plays to `port`.
    pub fn rate_and_block(&self, port: Option<&str>) -> (u32, usize) {
        let observed = graph_clock::is_pipewire().then(|| graph_clock::observe(&self.name, port)).flatten();
        observed.unwrap_or_else(|| (self.client.sample_rate(), self.client.buffer_size() as usize))
    }

    pub fn open_stream(&self, width: usize, sample_rate: u32, callback: Callback) -> Result<Box<dyn Stream>> {
        stream::open(&self.name, width, sample_rate, callback)
    }

    /// The other clients that have audio ports which ours could connect to.
    fn cards(&self, direction: Direction) -> Vec<Card> {
        let side = if direction == Direction::Playback { PortFlags::IS_INPUT } else { PortFlags::IS_OUTPUT };
        let [mut all, physical] =
            [side, side | PortFlags::IS_PHYSICAL].map(|flags| self.client.ports(None, Some("audio"), flags));
        // One of our own outputs may be the desktop's default, and playing to it would feed back.
        let own = crate::sinks::prefix(&self.name);
        all.retain(|port| !port.starts_with(&own));
        cards::cards(&all.iter().map(|port| (port.clone(), physical.contains(port))).collect::<Vec<_>>(), direction)
    }

    /// Each one's name, and its number of ports. Monitors are no inputs.
    pub fn clients(&self, direction: Direction) -> Vec<(String, usize)> {
        self.cards(direction)
            .into_iter()
            .filter(|card| !card.is_monitor)
            .map(|card| (card.name, card.ports.len()))
            .collect()
    }

    /// A line for each, for people.
    pub fn describe_clients(&self, direction: Direction) -> Vec<String> {
        let line = |Card { name, ports, is_monitor, .. }: Card| match is_monitor {
            true => format!("{name}: {} monitors of what it plays", ports.len()),
            false => format!("{name}: {} {direction} channels", ports.len()),
        };
        self.cards(direction).into_iter().map(line).collect()
    }

    /// The clients and the ports to connect to, as [`cards::choose`] finds them.
    pub fn targets(
        &self,
        direction: Direction,
        names: Option<&str>,
        channels: usize,
        playing: &[String],
    ) -> Result<(Vec<String>, Vec<String>)> {
        cards::choose(&self.cards(direction), direction, names, channels, playing)
    }

    /// Connects those of our ports that are in use to the `targets` of the same number.
    pub fn connect_in_order(&self, direction: Direction, targets: &[String], channels: &ChannelList) -> Result<()> {
        for (index, target) in targets.iter().enumerate().filter(|(index, _)| channels.0.contains(&Some(*index))) {
            let connection = match direction {
                Direction::Capture => (target.clone(), format!("{}_in:in_{index}", self.name)),
                Direction::Playback => (format!("{}_out:out_{index}", self.name), target.clone()),
            };
            // PipeWire tells this client of the other clients' new ports only a moment after they are made.
            let is_made = |attempt: u32| {
                thread::sleep(CONNECTING_PAUSE * attempt);
                self.connect(&connection)
            };
            if !(0..CONNECTING_ATTEMPTS).any(is_made) {
                let (from, to) = connection;
                return Err(Error::device(format!(
                    "JACK cannot connect {from} to {to}; check the server, or add --no-connect"
                )));
            }
        }
        Ok(())
    }
}

impl Graph for Patchbay {
    fn connections(&self) -> Vec<Connection> {
        let (capture, playback) = (format!("{}_in", self.name), format!("{}_out", self.name));
        let mut connections = Vec::new();
        for own in self.client.ports(None, None, PortFlags::empty()) {
            let peers =
                || self.client.port_by_name(&own).map(|port| port.get_connections()).unwrap_or_default().into_iter();
            if client_of(&own) == capture {
                connections.extend(peers().map(|peer| (peer, own.clone())));
            } else if client_of(&own) == playback {
                connections.extend(peers().map(|peer| (own.clone(), peer)));
            }
        }
        connections
    }

    fn owner(&self, port: &str) -> Option<u64> {
        self.client.port_by_name(port).map(|_| self.client.uuid_of_client_by_name(client_of(port)).unwrap_or(0))
    }

    fn connect(&self, (from, to): &Connection) -> bool {
        matches!(self.client.connect_ports_by_name(from, to), Ok(()) | Err(jack::Error::PortAlreadyConnected(..)))
    }
}

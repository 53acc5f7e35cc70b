//! What cpal does not offer on JACK: named clients, the server's ports, and its cycle.

use cpal::{Device, platform::JackHost, traits::HostTrait};
use jack::{Client, ClientOptions, PortFlags};

use super::{
    connections::{Connection, Graph},
    devices::Direction,
};
use crate::{
    channels::ChannelList,
    error::{Error, Result, count, find_name},
};

/// JACK's names hold 63 bytes, and ours get an ending.
const MAX_NAME_BYTES: usize = 50;

/// A client without ports, beside the two that cpal makes.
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
        if status.contains(jack::ClientStatus::NAME_NOT_UNIQUE) {
            return Err(Error::invalid(format!(
                "another soundzone is called {name:?} on this JACK server; choose another --name"
            )));
        }
        Ok(Self { client, name: name.into() })
    }

    pub fn sample_rate(&self) -> u32 {
        self.client.sample_rate()
    }

    pub fn block(&self) -> usize {
        self.client.buffer_size() as usize
    }

    /// Safe on the audio thread: it reads the server's shared clock.
    pub fn frames_since_cycle_start(&self) -> u32 {
        self.client.frames_since_cycle_start()
    }

    /// Our own client for one direction, not yet connected.
    pub fn device(&self, direction: Direction) -> Result<Device> {
        type JackDevice = <JackHost as HostTrait>::Device;
        let device = match direction {
            Direction::Capture => JackDevice::default_input_device(&self.name, false, false),
            Direction::Playback => JackDevice::default_output_device(&self.name, false, false),
        };
        device
            .map(Device::from)
            .map_err(|cause| Error::device(format!("JACK refused a client: {cause}; check the server")))
    }

    /// Other clients' audio ports that ours could connect to, in the server's order.
    fn ports(&self, direction: Direction, flags: PortFlags) -> Vec<String> {
        let side = if direction == Direction::Playback { PortFlags::IS_INPUT } else { PortFlags::IS_OUTPUT };
        self.client.ports(None, Some("audio"), side | flags)
    }

    /// Each client that has such ports, with their number.
    pub fn clients(&self, direction: Direction) -> Vec<(String, usize)> {
        let mut clients: Vec<(String, usize)> = Vec::new();
        for port in self.ports(direction, PortFlags::empty()) {
            match clients.iter_mut().find(|(name, _)| name == client_of(&port)) {
                Some((_, ports)) => *ports += 1,
                None => clients.push((client_of(&port).into(), 1)),
            }
        }
        clients
    }

    /// The first `channels` ports of `client`, or else of the hardware.
    pub fn targets(&self, direction: Direction, client: Option<&str>, channels: usize) -> Result<Vec<String>> {
        let mut ports =
            self.ports(direction, if client.is_some() { PortFlags::empty() } else { PortFlags::IS_PHYSICAL });
        if let Some(client) = client {
            let clients = self.clients(direction);
            let names: Vec<&str> = clients.iter().map(|(name, _)| name.as_str()).collect();
            find_name(&format!("JACK {direction} client"), client, &names)
                .map_err(|error| Error::device(error.to_string()))?;
            ports.retain(|port| client_of(port) == client);
        }
        if ports.len() < channels {
            let (owner, has) = (client.unwrap_or("the hardware"), count(ports.len(), &format!("{direction} channel")));
            let fix = direction.fix_for_too_few();
            return Err(Error::device(format!(
                "JACK: {owner} has {has}, but {channels} are needed; {fix}, or add --no-connect"
            )));
        }
        ports.truncate(channels);
        Ok(ports)
    }

    /// Connects those of our ports that are in use to the `targets` of the same number.
    pub fn connect_in_order(&self, direction: Direction, targets: &[String], channels: &ChannelList) -> Result<()> {
        for (index, target) in targets.iter().enumerate().filter(|(index, _)| channels.0.contains(&Some(*index))) {
            let connection = match direction {
                Direction::Capture => (target.clone(), format!("{}_in:in_{index}", self.name)),
                Direction::Playback => (format!("{}_out:out_{index}", self.name), target.clone()),
            };
            if !self.connect(&connection) {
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

fn client_of(port: &str) -> &str {
    port.split_once(':').map_or(port, |(client, _)| client)
}

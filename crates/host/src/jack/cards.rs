//! Chooses the ports to connect to. PipeWire shows every sound card as a JACK client, and those have clocks and
//! latencies of their own, so the loudspeakers stay on one unless the user names several.

use soundzone_signal::error::{Error, Result, count};

use crate::choice::Direction;

/// A client's ports for one direction, in the server's order.
pub struct Card {
    pub name: String,
    pub ports: Vec<String>,
    pub is_hardware: bool,
    /// Its ports only repeat what is played to it.
    pub is_monitor: bool,
}

pub fn client_of(port: &str) -> &str {
    port.split_once(':').map_or(port, |(client, _)| client)
}

/// `ports` have their names, and whether the server calls them physical.
pub fn cards(ports: &[(String, bool)], direction: Direction) -> Vec<Card> {
    let mut cards: Vec<Card> = Vec::new();
    for (port, is_physical) in ports {
        let (client, own) = port.split_once(':').unwrap_or((port, ""));
        // A virtual source is fed through ports of its own, which are not those of the card whose name it shares.
        if own.starts_with("input_") && ports.iter().any(|(other, _)| other.starts_with(&format!("{client}:playback_")))
        {
            continue;
        }
        let is_monitor = direction == Direction::Capture && own.starts_with("monitor_");
        // Where two of PipeWire's nodes have one name, the second one's ports get a number after theirs.
        let is_twin = port.rsplit_once('-').is_some_and(|(first, number)| {
            number.parse::<u32>().is_ok() && ports.iter().any(|(other, _)| other == first)
        });
        let name = if is_twin { format!("{client} (2)") } else { client.into() };
        let index =
            cards.iter().position(|card| card.name == name && card.is_monitor == is_monitor).unwrap_or_else(|| {
                cards.push(Card { name, ports: Vec::new(), is_hardware: false, is_monitor });
                cards.len() - 1
            });
        cards[index].ports.push(port.clone());
        cards[index].is_hardware |= *is_physical && !is_monitor;
    }
    // A card's monitors share its name, and must never be taken for its inputs.
    let with_inputs: Vec<String> = cards.iter().filter(|card| !card.is_monitor).map(|card| card.name.clone()).collect();
    cards.retain(|card| !card.is_monitor || !with_inputs.contains(&card.name));
    cards
}

fn named<'a>(cards: &'a [Card], name: &str, direction: Direction) -> Result<&'a Card> {
    let with_part: Vec<&Card> =
        cards.iter().filter(|card| card.name.to_lowercase().contains(&name.to_lowercase())).collect();
    let only = with_part.first().copied().filter(|card| with_part.len() == 1 && card.is_hardware);
    cards.iter().find(|card| card.name == name).or(only).ok_or_else(|| {
        let names: Vec<&String> = cards.iter().map(|card| &card.name).collect();
        Error::device(format!("unknown JACK {direction} client {name:?}; choose from {names:?}"))
    })
}

/// The clients that `names` lists, or else one sound card, and their first `channels` ports. For capture, `playing` has
/// the clients that are played to.
pub fn choose(
    cards: &[Card],
    direction: Direction,
    names: Option<&str>,
    channels: usize,
    playing: &[String],
) -> Result<(Vec<String>, Vec<String>)> {
    let is_played_to = |card: &Card| card.ports.iter().any(|port| playing.iter().any(|name| name == client_of(port)));
    let hardware: Vec<&Card> = cards.iter().filter(|card| card.is_hardware).collect();
    let chosen: Vec<&Card> = match names {
        // A name may hold a comma of its own.
        Some(names) => {
            named(cards, names, direction).map(|card| vec![card]).or_else(|error| match names.contains(',') {
                true => names.split(',').map(|name| named(cards, name.trim(), direction)).collect(),
                false => Err(error),
            })?
        }
        None => {
            // The inputs of the card that plays are on its clock. PipeWire does not call every card's inputs physical.
            let own = cards
                .iter()
                .filter(|card| is_played_to(card) && !card.is_monitor && card.ports[0].contains(":capture_"));
            let fitting = own.chain(hardware.iter().copied()).find(|card| card.ports.len() >= channels);
            fitting.or(hardware.iter().rev().max_by_key(|card| card.ports.len()).copied()).into_iter().collect()
        }
    };
    if let Some(card) = chosen.iter().find(|card| card.is_monitor && is_played_to(card)) {
        return Err(Error::device(format!(
            "JACK: {:?} has no inputs, only monitors of what it plays, which would feed back; choose another --input-device",
            card.name
        )));
    }
    let mut ports: Vec<String> = Vec::new();
    for port in chosen.iter().flat_map(|card| &card.ports) {
        ports.extend((!ports.contains(port)).then(|| port.clone()));
    }
    let cards: Vec<String> = chosen.iter().map(|card| card.name.clone()).collect();
    if ports.len() < channels {
        let owner = if cards.is_empty() { "the hardware".into() } else { format!("{:?}", cards.join(",")) };
        let (has, fix) = (count(ports.len(), &format!("{direction} channel")), direction.fix_for_too_few());
        let flag = if direction == Direction::Playback { "--device" } else { "--input-device" };
        let all: Vec<&str> = hardware.iter().map(|card| card.name.as_str()).collect();
        let spread = match names.is_none() && hardware.iter().map(|card| card.ports.len()).sum::<usize>() >= channels {
            true => format!(". Only if several cards share one clock, name them all, as in {flag} {:?}", all.join(",")),
            false => String::new(),
        };
        return Err(Error::device(format!(
            "JACK: {owner} has {has}, but {channels} are needed; {fix}, or add --no-connect{spread}"
        )));
    }
    ports.truncate(channels);
    Ok((cards, ports))
}

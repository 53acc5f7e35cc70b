//! Open Sound Control, over UDP.

use std::{
    net::{IpAddr, SocketAddr, UdpSocket},
    sync::Arc,
    thread,
};

use rosc::{OscMessage, OscPacket, OscType, decoder::decode_udp, encoder::encode};
use serde_json::{Value, json};
use soundzone_player::live::mixer::parse_number;
use soundzone_signal::error::{Error, Result};

use crate::{Call, Remote, Request, cannot_listen, refusals::Refusals};

/// It also bounds how deep bundles can nest.
const MAX_PACKET_BYTES: usize = 4096;
const PREFIX: &str = "/soundzone/";

/// Gives the address that it listens on. Beside loopback, only the `allowed` senders are heard.
pub fn serve(address: SocketAddr, allowed: Vec<IpAddr>, remote: Remote) -> Result<SocketAddr> {
    if !address.ip().is_loopback() && allowed.is_empty() {
        return Err(Error::invalid(format!(
            "on {address}, anyone on the network could send OSC; list who may with --osc-allow"
        )));
    }
    let failed = |cause| cannot_listen("--osc", address, &cause);
    let socket = Arc::new(UdpSocket::bind(address).map_err(failed)?);
    let bound = socket.local_addr().map_err(failed)?;
    let refusals = Arc::new(Refusals::new(remote.requests.clone()));
    let work = move || {
        let mut bytes = [0; MAX_PACKET_BYTES + 1];
        loop {
            // Some systems report an earlier reply's failure here.
            let Ok((length, sender)) = socket.recv_from(&mut bytes) else { continue };
            let ip = sender.ip().to_canonical();
            let peer = Peer { socket: Arc::clone(&socket), sender, refusals: Arc::clone(&refusals) };
            if !(allowed.contains(&ip) || allowed.is_empty() && ip.is_loopback()) {
                peer.log("a packet", "that sender is not listed in --osc-allow");
            } else if length > MAX_PACKET_BYTES {
                peer.log("a packet", &format!("it is over {MAX_PACKET_BYTES} bytes; send smaller bundles"));
            } else if let Ok((_, packet)) = decode_udp(&bytes[..length]) {
                peer.take(packet, &remote);
            } else {
                peer.log("a packet", "it is no OSC; check the sender's protocol");
            }
        }
    };
    thread::Builder::new().name("osc".into()).spawn(work).map(|_| bound).map_err(failed)
}

#[derive(Clone)]
struct Peer {
    socket: Arc<UdpSocket>,
    sender: SocketAddr,
    refusals: Arc<Refusals>,
}

impl Peer {
    fn take(&self, packet: OscPacket, remote: &Remote) {
        let message = match packet {
            OscPacket::Bundle(bundle) => {
                return bundle.content.into_iter().for_each(|packet| self.take(packet, remote));
            }
            OscPacket::Message(message) => message,
        };
        let path = match message.addr.strip_prefix(PREFIX) {
            // A controller may echo our replies.
            Some("error" | "state") => return,
            Some(path) => path,
            // It may also send to many programs on one port, so this gets no reply.
            None => {
                return self
                    .refusals
                    .log_foreign(|| self.line(&message.addr, &format!("addresses start with {PREFIX}")));
            }
        };
        // A query waits its turn too, so that it shows what was sent before it.
        let (peer, address, is_query) = (self.clone(), message.addr.clone(), path == "status");
        let reply = Box::new(move |result: Result<Value>| match result {
            Ok(status) if is_query => peer.send("state", state(&status)),
            Ok(_) => {}
            Err(error) => peer.refuse(&address, &error.to_string()),
        });
        match translate(path, &message.args) {
            Ok(Some((route, body))) => {
                if remote.requests.try_send(Request::Call(Call { route: route.into(), body, reply })).is_err() {
                    self.refuse(&message.addr, "too many messages wait; send fewer");
                }
            }
            other => reply(other.map(|_| Value::Null)),
        }
    }

    fn line(&self, what: &str, why: &str) -> String {
        format!("OSC: {what} from {} was refused: {why}", self.sender.ip())
    }

    fn log(&self, what: &str, why: &str) {
        self.refusals.log(&self.line(what, why));
    }

    /// Most controllers show no replies, so the log gets it too.
    fn refuse(&self, address: &str, why: &str) {
        self.send("error", vec![why.into()]);
        self.log(address, why);
    }

    /// A reply that is lost is the sender's to ask for again.
    fn send(&self, path: &str, args: Vec<OscType>) {
        let bytes = encode(&OscPacket::Message(OscMessage { addr: format!("{PREFIX}{path}"), args }));
        let _ = bytes.map(|bytes| self.socket.send_to(&bytes, self.sender));
    }
}

fn state(status: &Value) -> Vec<OscType> {
    let (playing, meters) = (status["playing"].as_u64().unwrap_or(0), &status["meters"]);
    let float = |value: &Value| OscType::Float(value.as_f64().unwrap_or(0.0) as f32);
    vec![
        OscType::Int(playing as i32),
        status["presets"][playing.saturating_sub(1) as usize].as_str().unwrap_or("").into(),
        OscType::Int((status["bypass"] == true).into()),
        float(&status["master"]["gain_db"]),
        float(&meters["load"]),
        OscType::Int(meters["xruns"].as_u64().unwrap_or(0) as i32),
    ]
}

/// A name, or a number that stands for one.
fn name(argument: &OscType) -> Result<Value> {
    match argument {
        OscType::String(text) => Ok(json!(text)),
        _ => number(argument).map(Value::from),
    }
}

/// Infinity becomes the largest `f32`, since JSON has none.
fn number(argument: &OscType) -> Result<f64> {
    let number = match argument {
        OscType::Int(number) => Some(f64::from(*number)),
        OscType::Long(number) => Some(*number as f64),
        // Through its shortest decimal, 0.1 stays 0.1.
        OscType::Float(number) => number.to_string().parse().ok(),
        OscType::Double(number) => Some(*number),
        OscType::Bool(is_on) => Some(f64::from(*is_on)),
        OscType::String(text) => match text.trim().to_lowercase().as_str() {
            "on" | "true" => Some(1.0),
            "off" | "false" => Some(0.0),
            text => parse_number(text.trim_end_matches("db")),
        },
        _ => None,
    };
    let number = number.filter(|number| !number.is_nan()).map(|number| number.clamp(f32::MIN.into(), f32::MAX.into()));
    number.ok_or_else(|| Error::invalid(format!("the argument {argument:?} is no number; send one")))
}

/// The route and the body that HTTP would have. `None` for a button's release.
fn translate<'a>(path: &'a str, arguments: &[OscType]) -> Result<Option<(&'a str, Value)>> {
    let (route, in_path) =
        path.split_once('/').map_or((path, None), |(route, name)| (route, Some(OscType::from(name))));
    let is_on = |argument: &OscType| number(argument).map(|number| number >= 0.5);
    // What a message is about is named in its address, or else by its first argument.
    let (subject, values) = match (&in_path, arguments) {
        (None, [first, rest @ ..]) if route == "preset" || !rest.is_empty() => (Some(first), rest),
        _ => (in_path.as_ref(), arguments),
    };
    let body = match (route, subject.map(name).transpose()?, values) {
        ("preset", _, [button]) if is_on(button).is_ok_and(|is_pressed| !is_pressed) => return Ok(None),
        ("preset", Some(preset), [] | [_]) => json!({ "preset": preset }),
        ("gain", program, [gain_db]) => json!({ "program": program, "gain_db": number(gain_db)? }),
        ("fader", program, [position]) => json!({ "program": program, "position": number(position)? }),
        ("mute", program, [muted]) => json!({ "program": program, "muted": is_on(muted)? }),
        ("status", ..) => json!({}),
        ("bypass", None, [bypass]) => json!({ "bypass": is_on(bypass)? }),
        ("temperature", None, [temperature_c]) => json!({ "temperature_c": number(temperature_c)? }),
        ("noise", Some(zone), [noise_db]) => json!({ "zone": zone, "noise_db": number(noise_db)? }),
        _ => return Err(Error::invalid("the address is unknown, or takes other arguments; see docs/control.md")),
    };
    Ok(Some((route, body)))
}

#[cfg(test)]
#[test]
fn numbers_may_come_as_text_but_a_name_in_the_address_is_never_one() {
    let body = |path: &str, texts: &[&str]| {
        translate(path, &texts.iter().map(|text| OscType::from(*text)).collect::<Vec<OscType>>())
            .map(|own| own.map(|own| own.1))
    };
    for (path, texts, expected) in [
        ("gain", &["−6,5 dB"][..], json!({ "program": null, "gain_db": -6.5 })),
        ("gain/2", &["-∞"], json!({ "program": "2", "gain_db": f64::from(f32::MIN) })),
        ("fader", &["sofa", " 0.5"], json!({ "program": "sofa", "position": 0.5 })),
        ("mute/sofa", &["On"], json!({ "program": "sofa", "muted": true })),
        ("bypass", &["0.0"], json!({ "bypass": false })),
        ("temperature", &["23.5"], json!({ "temperature_c": 23.5 })),
        ("noise", &["driver", "-50"], json!({ "zone": "driver", "noise_db": -50.0 })),
        ("preset/quiet", &["1"], json!({ "preset": "quiet" })),
    ] {
        assert_eq!(body(path, texts).unwrap(), Some(expected));
    }
    assert_eq!(body("preset/2", &["0"]).unwrap(), None);
    for (path, texts) in [("gain/2", &[][..]), ("gain", &["nan"]), ("gain", &["sofa"]), ("fader/a", &["b", "1"])] {
        assert!(body(path, texts).is_err(), "{path} {texts:?}");
    }
}

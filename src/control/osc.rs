//! Open Sound Control, over UDP.

use std::{
    net::{IpAddr, SocketAddr, UdpSocket},
    sync::Arc,
    thread,
};

use rosc::{OscMessage, OscPacket, OscType, decoder::decode_udp, encoder::encode};
use serde_json::{Value, json};

use super::{Call, Remote, Request, cannot_listen};
use crate::error::{Error, Result};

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
    let work = move || {
        let mut bytes = [0; MAX_PACKET_BYTES + 1];
        loop {
            // Some systems report an earlier reply's failure here.
            let Ok((length, sender)) = socket.recv_from(&mut bytes) else { continue };
            let ip = sender.ip().to_canonical();
            if length <= MAX_PACKET_BYTES
                && (allowed.contains(&ip) || allowed.is_empty() && ip.is_loopback())
                && let Ok((_, packet)) = decode_udp(&bytes[..length])
            {
                Peer { socket: Arc::clone(&socket), sender }.take(packet, &remote);
            }
        }
    };
    thread::Builder::new().name("osc".into()).spawn(work).map(|_| bound).map_err(failed)
}

#[derive(Clone)]
struct Peer {
    socket: Arc<UdpSocket>,
    sender: SocketAddr,
}

impl Peer {
    fn take(&self, packet: OscPacket, remote: &Remote) {
        let message = match packet {
            OscPacket::Bundle(bundle) => {
                return bundle.content.into_iter().for_each(|packet| self.take(packet, remote));
            }
            OscPacket::Message(message) => message,
        };
        // A controller may send to many programs on one port, and may echo our replies.
        let Some(path) = message.addr.strip_prefix(PREFIX).filter(|path| !matches!(*path, "error" | "state")) else {
            return;
        };
        // A query waits its turn too, so that it shows what was sent before it.
        let (peer, is_query) = (self.clone(), path == "status");
        let reply = Box::new(move |result: Result<Value>| match result {
            Ok(status) if is_query => peer.send("state", state(&status)),
            Ok(_) => {}
            Err(error) => peer.send("error", vec![error.to_string().into()]),
        });
        match translate(path, &message.args) {
            Ok(Some((route, body))) => {
                if remote.requests.try_send(Request::Call(Call { route: route.into(), body, reply })).is_err() {
                    self.send("error", vec!["too many messages wait; send fewer".into()]);
                }
            }
            other => reply(other.map(|_| Value::Null)),
        }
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

/// The route and the body that HTTP would have. `None` for a button's release.
fn translate<'a>(path: &'a str, arguments: &[OscType]) -> Result<Option<(&'a str, Value)>> {
    let (route, name) = path.split_once('/').map_or((path, None), |(route, name)| (route, Some(name)));
    let arguments = arguments.iter().map(|argument| match argument {
        OscType::Int(number) => json!(number),
        OscType::Long(number) => json!(number),
        OscType::Float(number) => json!(number.to_string().parse::<f64>().ok()),
        OscType::Double(number) => json!(number),
        OscType::Bool(is_on) => json!(u8::from(*is_on)),
        OscType::String(text) => json!(text),
        _ => Value::Null,
    });
    let values: Vec<Value> = name.map(Value::from).into_iter().chain(arguments).collect();
    let is_on = |value: &Value| value.as_f64().map(|number| number >= 0.5);
    let body = match (route, &values[..]) {
        _ if values.contains(&Value::Null) => {
            return Err(Error::invalid("an argument is no finite number or string; send one"));
        }
        ("preset", [_, button]) if is_on(button) == Some(false) => return Ok(None),
        ("preset", [preset] | [preset, _]) => json!({ "preset": preset }),
        ("gain", [program @ .., gain_db]) if program.len() < 2 => {
            json!({ "program": program.first(), "gain_db": gain_db })
        }
        ("mute", [program @ .., muted]) if program.len() < 2 => {
            json!({ "program": program.first(), "muted": is_on(muted) })
        }
        ("status", _) => json!({}),
        ("bypass", [bypass]) => json!({ "bypass": is_on(bypass) }),
        ("temperature", [temperature_c]) => json!({ "temperature_c": temperature_c }),
        ("noise", [zone, noise_db]) => json!({ "zone": zone, "noise_db": noise_db }),
        _ => return Err(Error::invalid("the address is unknown, or takes other arguments; see docs/control.md")),
    };
    Ok(Some((route, body)))
}

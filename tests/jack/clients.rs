//! HTTP and OSC, byte by byte from their specifications.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::{TcpStream, UdpSocket},
    sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed},
    thread,
    time::Duration,
};

use serde_json::Value;

use crate::common::*;

pub struct Http(pub String);

impl Http {
    pub fn of(run: &mut Process) -> Self {
        Self(run.wait_for("The page is at").split('/').nth(2).unwrap().replace("0.0.0.0", "127.0.0.1"))
    }

    /// `head` lacks only the lengths.
    pub fn raw(&self, head: &str, body: &str) -> (u16, String) {
        let mut stream = BufReader::new(TcpStream::connect(&self.0).unwrap());
        exchange(&mut stream, &format!("{head}\r\nContent-Length: {}\r\n\r\n{body}", body.len())).unwrap()
    }

    pub fn get(&self, path: &str) -> (u16, String) {
        self.raw(&format!("GET {path} HTTP/1.1\r\nHost: {}", self.0), "")
    }

    pub fn post(&self, route: &str, body: Value) -> (u16, Value) {
        let head = format!("POST /api/{route} HTTP/1.1\r\nHost: {}\r\nContent-Type: application/json", self.0);
        let (code, text) = self.raw(&head, &body.to_string());
        (code, serde_json::from_str(&text).unwrap())
    }

    pub fn order(&self, route: &str, body: Value) -> Value {
        let (code, answer) = self.post(route, body);
        assert_eq!(code, 200, "{answer}");
        answer
    }

    pub fn status(&self) -> Value {
        serde_json::from_str(&self.get("/api/status").1).unwrap()
    }

    /// Fifty clients ask for the status 20 times a second each while `work` runs, beside broken and stalled ones.
    /// Gives the number of good answers.
    pub fn under_load(&self, work: impl FnOnce(&AtomicUsize)) -> usize {
        let (is_over, answers) = (AtomicBool::new(false), AtomicUsize::new(0));
        let query = format!("GET /api/status HTTP/1.1\r\nHost: {}\r\n\r\n", self.0);
        let post = query.replace("GET", "POST").replace("\r\n\r\n", "\r\nContent-Type: application/json\r\n");
        let faults = [
            "\0\u{1}garbage\r\n\r\n".into(),
            "GET /api/sta".into(),
            format!("{post}Content-Length: 99\r\n\r\n{{"),
            format!("{post}Content-Length: 900\r\n\r\n{}", "[".repeat(900)),
            format!("GET /{} HTTP/1.1\r\n\r\n", "a".repeat(40_000)),
            query.replace("status", "events"),
        ];
        thread::scope(|scope| {
            for _ in 0..50 {
                scope.spawn(|| {
                    let mut stream = BufReader::new(TcpStream::connect(&self.0).unwrap());
                    while !is_over.load(Relaxed) {
                        assert_eq!(exchange(&mut stream, &query).unwrap().0, 200);
                        answers.fetch_add(1, Relaxed);
                        thread::sleep(Duration::from_millis(48));
                    }
                });
            }
            scope.spawn(|| {
                let mut open = std::collections::VecDeque::new();
                for fault in faults.iter().cycle().take_while(|_| !is_over.load(Relaxed)) {
                    let mut stream = TcpStream::connect(&self.0).unwrap();
                    // The server may hang up first.
                    let _ = stream.write_all(fault.as_bytes());
                    open.push_front(stream);
                    open.truncate(200);
                    thread::sleep(Duration::from_millis(20));
                }
            });
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&answers)));
            is_over.store(true, Relaxed);
            outcome.unwrap();
        });
        answers.into_inner()
    }
}

fn exchange(stream: &mut BufReader<TcpStream>, request: &str) -> Option<(u16, String)> {
    stream.get_mut().write_all(request.as_bytes()).ok()?;
    let head: Vec<String> = stream.lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let length = head.iter().find_map(|line| line.strip_prefix("content-length: "))?.parse().ok()?;
    let mut body = String::new();
    stream.take(length).read_to_string(&mut body).ok()?;
    Some((head[0].split(' ').nth(1)?.parse().ok()?, body))
}

pub struct Osc {
    socket: UdpSocket,
    pub port: String,
}

fn padded(text: &str) -> Vec<u8> {
    text.bytes().chain(std::iter::repeat_n(0, 4 - text.len() % 4)).collect()
}

pub fn message(path: &str, numbers: &[f32]) -> Vec<u8> {
    let numbers = (padded(&format!(",{}", "f".repeat(numbers.len()))), numbers.iter().flat_map(|x| x.to_be_bytes()));
    [padded(&format!("/soundzone/{path}")), numbers.0, numbers.1.collect()].concat()
}

pub fn bundle(packets: &[Vec<u8>]) -> Vec<u8> {
    let sized = packets.iter().flat_map(|packet| [&(packet.len() as u32).to_be_bytes()[..], packet].concat());
    [padded("#bundle"), 1u64.to_be_bytes().into(), sized.collect()].concat()
}

impl Osc {
    pub fn of(run: &mut Process) -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self { socket, port: run.wait_for("OSC is taken on").rsplit(':').next().unwrap().into() }
    }

    pub fn send(&self, packet: &[u8]) {
        self.socket.send_to(packet, format!("127.0.0.1:{}", self.port)).unwrap();
    }

    pub fn reply(&self) -> String {
        let mut bytes = [0; 1000];
        let length = self.socket.recv(&mut bytes).unwrap();
        String::from_utf8_lossy(&bytes[..length]).into()
    }
}

//! The HTTP interface and its pages, on one thread of their own.

mod assets;
mod guard;
mod routes;

use std::{
    convert::Infallible,
    net::{SocketAddr, TcpListener},
    sync::Arc,
    thread,
    time::Duration,
};

use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use soundzone_signal::error::{Error, ErrorKind, Result};
use tokio::{
    sync::Semaphore,
    time::{sleep, timeout},
};

use self::{
    guard::Guard,
    routes::{MAX_STREAMS, PATIENCE, Site},
};
use crate::{Remote, cannot_listen};

pub use routes::{Page, Query};

/// More wait to be accepted. This stays well under the usual limit of open files.
const MAX_CONNECTIONS: usize = 400;
const MAX_HEAD_BYTES: usize = 16 << 10;
/// So that a client which never reads cannot keep its place. A page's stream reconnects by itself.
const LIFETIME: Duration = Duration::from_secs(600);
const LEAST_TOKEN_LETTERS: usize = 16;

/// Gives the link to the page. Beyond loopback, a token is made up if none is given.
pub fn serve(
    address: SocketAddr,
    token: Option<String>,
    names: Vec<String>,
    page: Page,
    remote: Remote,
) -> Result<String> {
    let is_token = |token: &String| {
        token.len() >= LEAST_TOKEN_LETTERS
            && token.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter))
    };
    if !token.as_ref().is_none_or(is_token) {
        return Err(Error::invalid(format!(
            "the token is too easy to guess, or cannot stand in a link; give {LEAST_TOKEN_LETTERS} or more letters, digits, - and _"
        )));
    }
    let is_loopback = address.ip().is_loopback();
    let token = if token.is_none() && !is_loopback { Some(new_token()?) } else { token };
    let failed = |cause| cannot_listen("--web", address, &cause);
    let listener = TcpListener::bind(address).map_err(failed)?;
    listener.set_nonblocking(true).map_err(failed)?;
    let bound = listener.local_addr().map_err(failed)?;
    let link = format!("http://{bound}/{}", token.as_ref().map_or(String::new(), |token| format!("?token={token}")));

    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
    let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) }).map_err(failed)?;
    let site = Site {
        guard: Guard { token, names, is_loopback },
        page,
        remote,
        streams: Arc::new(Semaphore::new(MAX_STREAMS)),
        turn: Default::default(),
    };
    thread::Builder::new()
        .name("http".into())
        .spawn(move || runtime.block_on(accept(listener, Arc::new(site))))
        .map_err(failed)?;
    Ok(link)
}

fn new_token() -> Result<String> {
    let mut bytes = [0; 16];
    getrandom::fill(&mut bytes)
        .map_err(|cause| Error::new(ErrorKind::Io, format!("cannot make a token: {cause}; give --web-token")))?;
    Ok(format!("{:032x}", u128::from_le_bytes(bytes)))
}

async fn accept(listener: tokio::net::TcpListener, site: Arc<Site>) {
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = Arc::clone(&places).acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of files, most likely.
            sleep(PATIENCE / 100).await;
            continue;
        };
        let site = Arc::clone(&site);
        tokio::spawn(async move {
            let (_place, _) = (place, stream.set_nodelay(true));
            let service = service_fn(|request| async { Ok::<_, Infallible>(site.respond(request).await) });
            let mut server = http1::Builder::new();
            server.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(MAX_HEAD_BYTES);
            // However it ends, it concerns that client alone.
            let _ = timeout(LIFETIME, server.serve_connection(TokioIo::new(stream), service)).await;
        });
    }
}

//! What each path answers.

use std::{convert::Infallible, sync::Arc, time::Duration};

use http_body_util::{BodyExt, Channel, Full, Limited, combinators::BoxBody};
use hyper::{
    Method, Request, Response, StatusCode,
    body::{Bytes, Incoming},
    header::{self, HeaderValue},
};
use serde_json::{Value, json};
use tokio::{
    sync::{Semaphore, oneshot},
    time::{sleep, timeout},
};

use super::{
    assets,
    guard::{Guard, Refusal, query},
};
use crate::{Call, Remote, viewer::Views};

const MAX_BODY_BYTES: usize = 16 << 10;
/// A calibration file comes as one body.
const MAX_SETUP_BODY_BYTES: usize = 1 << 20;
/// A client gets this long for each step of a request.
pub const PATIENCE: Duration = Duration::from_secs(5);
pub const MAX_STREAMS: usize = 64;
/// A stream sends the status at least and at most this often.
const HEARTBEAT: Duration = Duration::from_secs(1);
const STREAM_PAUSE: Duration = Duration::from_millis(30);
/// Commands come one at a time, and no faster than this.
const COMMAND_PAUSE: Duration = Duration::from_millis(2);
/// plotly.js and the pictures carry styles of their own. Scripts come from this host alone.
const POLICY: &str = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'";

const SCRIPT: &str = "text/javascript; charset=utf-8";
const JSON: &str = "application/json";

type Answer = Response<BoxBody<Bytes, Infallible>>;

pub enum Page {
    Control(Views),
    /// It serves no other page and no plots, since they would give the conditions away.
    ListeningTest,
    /// The setup's page, with the live one beside it, and what answers `GET /api/setup/PATH`.
    Setup(Views, Box<Answerer>),
}

/// Gives the value of a key in a request's query.
pub type Query<'a> = &'a dyn Fn(&str) -> Option<&'a str>;
/// Gives a media type and the content, or `None` if there is no such thing.
pub type Answerer = dyn Fn(&str, Query) -> Option<(&'static str, Vec<u8>)> + Send + Sync;

pub struct Site {
    pub guard: Guard,
    pub page: Page,
    pub remote: Remote,
    pub streams: Arc<Semaphore>,
    pub turn: tokio::sync::Mutex<()>,
}

fn answer(status: StatusCode, kind: &'static str, body: BoxBody<Bytes, Infallible>) -> Answer {
    let mut response = Response::new(body);
    *response.status_mut() = status;
    let headers = [
        (header::CONTENT_TYPE, kind),
        (header::CACHE_CONTROL, "no-store"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::REFERRER_POLICY, "same-origin"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    response
}

fn whole(kind: &'static str, content: impl Into<Bytes>) -> Answer {
    answer(StatusCode::OK, kind, Full::new(content.into()).boxed())
}

fn failure(status: StatusCode, message: &str) -> Answer {
    answer(status, JSON, Full::new(json!({ "error": message }).to_string().into()).boxed())
}

/// It is large, so a browser may keep it, and only asks whether it has changed.
fn plotly(request: &Request<Incoming>) -> Answer {
    let mut response = match request.headers().get(header::IF_NONE_MATCH).is_some_and(|tag| tag == assets::PLOTLY_TAG) {
        true => answer(StatusCode::NOT_MODIFIED, SCRIPT, Full::default().boxed()),
        false => whole(SCRIPT, assets::PLOTLY),
    };
    let headers =
        [(header::CONTENT_ENCODING, "gzip"), (header::CACHE_CONTROL, "no-cache"), (header::ETAG, assets::PLOTLY_TAG)];
    for (name, value) in headers {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

impl Site {
    pub async fn respond(&self, request: Request<Incoming>) -> Answer {
        let result = match (self.guard.check(&request), request.method()) {
            (Err(refusal), _) => Err(refusal),
            (_, &Method::GET | &Method::HEAD) => self.get(&request),
            (_, &Method::POST) => self.post(request).await,
            _ => Err((StatusCode::METHOD_NOT_ALLOWED, "use GET or POST")),
        };
        result.unwrap_or_else(|(status, message)| failure(status, message))
    }

    fn get(&self, request: &Request<Incoming>) -> Result<Answer, Refusal> {
        let unknown = (StatusCode::NOT_FOUND, "there is nothing here; see docs/control.md");
        let asset = |path: &str| assets::find(path).map(|asset| whole(asset.kind, asset.text)).ok_or(unknown);
        match (request.uri().path(), &self.page) {
            ("/", Page::Control(_)) => asset("/control.html"),
            ("/", Page::ListeningTest) => asset("/test.html"),
            ("/", Page::Setup(..)) => asset("/setup.html"),
            (path, Page::Setup(_, answer)) if path.starts_with("/api/setup/") => {
                let (kind, content) =
                    answer(&path["/api/setup/".len()..], &|key| query(request, key)).ok_or(unknown)?;
                Ok(whole(kind, content))
            }
            ("/plotly.js", _) => Ok(plotly(request)),
            ("/api/status", _) => Ok(whole(JSON, self.remote.status.borrow().to_string())),
            ("/api/events", _) => self.events(),
            (path, Page::Control(views) | Page::Setup(views, _)) if path.starts_with("/api/") => {
                let (kind, content) = views.get(&path["/api/".len()..], |key| query(request, key)).ok_or(unknown)?;
                Ok(whole(kind, content))
            }
            (path, Page::ListeningTest) if path.ends_with(".html") => Err(unknown),
            (path, _) => asset(path),
        }
    }

    /// A reader that is slow skips to the latest status, so nothing queues up for it.
    fn events(&self) -> Result<Answer, Refusal> {
        let permit = Arc::clone(&self.streams).try_acquire_owned();
        let permit = permit.map_err(|_| (StatusCode::SERVICE_UNAVAILABLE, "too many pages are open; close some"))?;
        let ((mut sender, body), mut status) = (Channel::new(1), self.remote.status.clone());
        tokio::spawn(async move {
            let _permit = permit;
            loop {
                let event = format!("retry: 500\ndata: {}\n\n", *status.borrow_and_update());
                if !matches!(timeout(PATIENCE, sender.send_data(event.into())).await, Ok(Ok(()))) {
                    return;
                }
                sleep(STREAM_PAUSE).await;
                if matches!(timeout(HEARTBEAT, status.changed()).await, Ok(Err(_))) {
                    return;
                }
            }
        });
        Ok(answer(StatusCode::OK, "text/event-stream", body.boxed()))
    }

    async fn post(&self, request: Request<Incoming>) -> Result<Answer, Refusal> {
        let route = request
            .uri()
            .path()
            .strip_prefix("/api/")
            .ok_or((StatusCode::NOT_FOUND, "commands lie under /api/"))?
            .to_owned();
        let (most, too_large) = match self.page {
            Page::Setup(..) => (MAX_SETUP_BODY_BYTES, "the body is broken or over 1 MiB; send less"),
            _ => (MAX_BODY_BYTES, "the body is broken or over 16 KiB; send less"),
        };
        let bytes = timeout(PATIENCE, Limited::new(request.into_body(), most).collect()).await;
        let bytes = bytes.map_err(|_| (StatusCode::REQUEST_TIMEOUT, "the body did not arrive; send it again"))?;
        let bytes = bytes.map_err(|_| (StatusCode::PAYLOAD_TOO_LARGE, too_large))?.to_bytes();
        let body = serde_json::from_slice::<Value>(if bytes.is_empty() { b"{}" } else { &bytes });
        let body = body
            .ok()
            .filter(Value::is_object)
            .ok_or((StatusCode::BAD_REQUEST, "the body is no JSON object; correct it"))?;

        let (sender, reply) = oneshot::channel();
        let call = Call { route, body, reply: Box::new(move |result| drop(sender.send(result))) };
        let busy = (StatusCode::TOO_MANY_REQUESTS, "too many commands wait; send fewer");
        let turn = timeout(PATIENCE, self.turn.lock()).await.map_err(|_| busy)?;
        self.remote.requests.try_send(crate::Request::Call(call)).map_err(|_| busy)?;
        sleep(COMMAND_PAUSE).await;
        drop(turn);
        match timeout(PATIENCE, reply).await {
            Ok(Ok(Ok(value))) => Ok(whole(JSON, value.to_string())),
            Ok(Ok(Err(error))) => Ok(failure(StatusCode::BAD_REQUEST, &error.to_string())),
            _ => Err((StatusCode::SERVICE_UNAVAILABLE, "the player is still starting, and will do this when it can")),
        }
    }
}

//! The HTTP server: one thread, three routes, and no request that changes anything.

use super::document::Document;
use super::feed::{Feed, SharedState};
use crate::{Error, Result};
use http_body_util::Full;
use hyper::body::{Bytes, Incoming};
use hyper::header::{self, HeaderMap, HeaderValue};
use hyper::http::uri::Authority;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};
use tokio::time::{sleep, timeout};

const DEFAULT_PORT: u16 = 8420;
/// A browser opens up to six connections, so this serves about ten pages.
const CONNECTIONS: usize = 64;
/// A browser's request is about a kilobyte, and one that is larger than this is refused.
const REQUEST_BYTES: usize = 64 << 10;
/// How long a connection may take to send a request, or to read its last answer.
const CLIENT_TIMEOUT: Duration = Duration::from_secs(10);
/// Connections are closed at this age, which also frees those of frozen pages. Browsers open new ones.
const CONNECTION_LIFE: Duration = Duration::from_secs(60);

/// Reads the value of `--view`: `PORT` on 127.0.0.1, or `IP:PORT`. For clap's `value_parser`.
pub fn parse_address(text: &str) -> std::result::Result<SocketAddr, String> {
    let address = text.parse().map(local).or_else(|_| text.parse());
    address.map_err(|_| "give a port such as 8420, or IP:PORT such as 192.168.1.5:8420".into())
}

fn local(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

/// Starts serving the page and prints its address. `None` is `--view` without a value:
/// the default port, or any other if that one is taken.
pub fn serve(address: Option<SocketAddr>) -> Result<Feed> {
    let (feed, address) = start(address)?;
    let shown = if address.ip().is_unspecified() { localhost_of(address) } else { address };
    // Not a log line: `--quiet` must not hide it.
    eprintln!("view: http://{shown}/");
    if !address.ip().is_loopback() {
        tracing::warn!("the view listens on {address}: whoever can reach it sees the results");
    }
    Ok(feed)
}

fn localhost_of(address: SocketAddr) -> SocketAddr {
    match address {
        SocketAddr::V4(_) => local(address.port()),
        SocketAddr::V6(_) => (std::net::Ipv6Addr::LOCALHOST, address.port()).into(),
    }
}

pub fn start(address: Option<SocketAddr>) -> Result<(Feed, SocketAddr)> {
    let bind = std::net::TcpListener::bind::<SocketAddr>;
    let wanted = address.unwrap_or(local(DEFAULT_PORT));
    let listener = bind(wanted)
        .or_else(|error| if address.is_none() { bind(local(0)) } else { Err(error) })
        .map_err(|error| {
            Error::input(
                format!("cannot serve the view on {wanted}: {error}"),
                "give --view a free port (0 picks one), and only an IP address of this machine",
            )
        })?;
    spawn(listener).map_err(|error| Error::runtime(format!("cannot start the view: {error}")))
}

fn spawn(listener: std::net::TcpListener) -> io::Result<(Feed, SocketAddr)> {
    let address = listener.local_addr()?;
    listener.set_nonblocking(true)?;
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    let listener = runtime.block_on(async { TcpListener::from_std(listener) })?;
    let state = SharedState::default();
    runtime.spawn(accept(listener, Arc::new(Site::new(state.clone())?)));
    let (running, stopped) = oneshot::channel();
    std::thread::Builder::new().name("view".into()).spawn(move || runtime.block_on(stopped))?;
    Ok((Feed::new(state, running), address))
}

async fn accept(listener: TcpListener, site: Arc<Site>) {
    let permits = Arc::new(Semaphore::new(CONNECTIONS));
    while let Ok(permit) = permits.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            // Such as too many open files, which takes time to pass.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        let site = site.clone();
        tokio::spawn(async move {
            if let Err(error) = serve_connection(stream, &site).await {
                tracing::debug!("a connection to the view ended: {error}");
            }
            drop(permit);
        });
    }
}

async fn serve_connection(stream: TcpStream, site: &Site) -> io::Result<()> {
    let own_ip = stream.local_addr()?.ip();
    stream.set_nodelay(true)?;
    let service = service_fn(|request| {
        std::future::ready(Ok::<_, std::convert::Infallible>(site.answer(&request, own_ip)))
    });
    let connection = http1::Builder::new()
        .timer(TokioTimer::new())
        .header_read_timeout(CLIENT_TIMEOUT)
        .max_buf_size(REQUEST_BYTES)
        .serve_connection(TokioIo::new(stream), service);
    let mut connection = std::pin::pin!(connection);
    if let Ok(ended) = timeout(CONNECTION_LIFE, connection.as_mut()).await {
        return ended.map_err(io::Error::other);
    }
    connection.as_mut().graceful_shutdown();
    timeout(CLIENT_TIMEOUT, connection).await?.map_err(io::Error::other)
}

struct Site {
    state: SharedState,
    page: Bytes,
    policy: HeaderValue,
}

impl Site {
    fn new(state: SharedState) -> io::Result<Self> {
        let Document { html, policy } = Document::live();
        let policy =
            format!("{policy}; frame-ancestors 'none'").try_into().map_err(io::Error::other)?;
        Ok(Self { state, page: html.into(), policy })
    }

    fn answer(&self, request: &Request<Incoming>, own_ip: IpAddr) -> Response<Full<Bytes>> {
        let (status, kind, body) = match self.route(request, own_ip) {
            Ok((kind, body)) => (StatusCode::OK, kind, body),
            Err((status, why)) => (status, "text/plain; charset=utf-8", why.into()),
        };
        let mut response = Response::new(Full::new(body));
        *response.status_mut() = status;
        let headers = response.headers_mut();
        headers.insert(header::CONTENT_SECURITY_POLICY, self.policy.clone());
        for (name, value) in [
            ("content-type", kind),
            ("allow", "GET, HEAD"),
            ("cache-control", "no-store"),
            ("cross-origin-resource-policy", "same-origin"),
            ("x-content-type-options", "nosniff"),
        ] {
            headers.insert(name, HeaderValue::from_static(value));
        }
        response
    }

    /// A content type and a body, or a refusal.
    fn route(
        &self,
        request: &Request<Incoming>,
        own_ip: IpAddr,
    ) -> std::result::Result<(&'static str, Bytes), (StatusCode, &'static str)> {
        if !is_own(request.headers(), own_ip) {
            let why = "foreign Host or Origin: open the view by its IP address, or as localhost\n";
            return Err((StatusCode::FORBIDDEN, why));
        }
        if ![Method::GET, Method::HEAD].contains(request.method()) {
            return Err((StatusCode::METHOD_NOT_ALLOWED, "the view only reads\n"));
        }
        match request.uri().path() {
            "/" => Ok(("text/html; charset=utf-8", self.page.clone())),
            "/updates" => {
                let seen = request.uri().query().map_or(Some(0), |query| {
                    query.strip_prefix("after=").and_then(|number| number.parse().ok())
                });
                let seen = seen.ok_or((StatusCode::BAD_REQUEST, "expected ?after=NUMBER\n"))?;
                Ok(("application/json", self.state.updates_after(seen).json().into()))
            }
            "/mri" => match self.state.mri() {
                Some(message) => Ok(("application/json", message.into())),
                None => Err((StatusCode::NOT_FOUND, "this run has no anatomy\n")),
            },
            _ => Err((StatusCode::NOT_FOUND, "the view is at /\n")),
        }
    }
}

/// Whether a request names this machine and comes from the page itself.
///
/// No host name but `localhost` passes, since another site can point its own name at this machine.
/// Any port does, so that the page works through a tunnel.
fn is_own(headers: &HeaderMap, own_ip: IpAddr) -> bool {
    let mut hosts = headers.get_all(header::HOST).iter();
    let (Some(host), None) = (hosts.next(), hosts.next()) else { return false };
    let Ok(host) = Authority::try_from(host.as_bytes()) else { return false };
    let is_here = |ip: IpAddr| ip.is_loopback() || ip == own_ip.to_canonical();
    let names_us = host.host().eq_ignore_ascii_case("localhost")
        || host.host().trim_matches(['[', ']']).parse().is_ok_and(is_here);
    let own_origin = format!("http://{host}");
    names_us && headers.get_all(header::ORIGIN).iter().all(|origin| *origin == own_origin)
}

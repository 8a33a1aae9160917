//! An outlet's TCP port: gives out the header, and takes subscriptions.

use super::sockets;
use super::subscriber::{Backlog, Subscriber};
use crate::live::stop::TICK;
use crate::live::threads;
use crossbeam_channel::{Receiver, Sender, TryRecvError, bounded};
use labstream_net::StreamInfo;
use labstream_proto::header::parse_block;
use labstream_proto::negotiate::{
    FeedRequest, LITTLE, LSL_PROTOCOL_VERSION, Outcome, ServerStream, negotiate,
};
use labstream_wire::{ByteOrder, Codec, TEST_PATTERN_OFFSETS, test_pattern};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};
use std::time::Duration;

/// A reader that has connected may stay silent for this long before it is dropped. The value was
/// chosen generously.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// No more than this is read of a request. Real ones are far shorter.
const REQUEST_BYTES: u64 = 64 << 10;

/// No outlet serves more readers than this, which is the usual limit on a process's open files.
const MOST_SUBSCRIBERS: usize = 1024;

/// How the connections' threads reach the pushing thread. Nobody waits on these channels, so
/// using them takes no lock.
#[derive(Clone)]
struct Handover {
    joining: Sender<Subscriber>,
    /// Subscribers whose reader is gone. Freeing them is left to the connections' threads.
    departed: Receiver<Subscriber>,
    is_open: Arc<AtomicBool>,
}

/// Dropping it ends the connections, and frees the ports.
pub struct Server {
    info: Arc<StreamInfo>,
    subscribers: Vec<Subscriber>,
    joining: Receiver<Subscriber>,
    departed: Sender<Subscriber>,
    is_open: Arc<AtomicBool>,
    addresses: Vec<SocketAddr>,
}

impl Server {
    pub fn start(info: StreamInfo) -> io::Result<Self> {
        Self::listen(info, sockets::data_listeners()?)
    }

    pub fn listen(mut info: StreamInfo, listeners: Vec<TcpListener>) -> io::Result<Self> {
        let addresses = listeners.iter().map(TcpListener::local_addr);
        let addresses = addresses.collect::<io::Result<Vec<_>>>()?;
        (info.v4data_port, info.v6data_port) = sockets::ports(&addresses);
        let ((to_join, joining), (departed, to_free)) =
            (bounded(MOST_SUBSCRIBERS), bounded(MOST_SUBSCRIBERS));
        let (subscribers, is_open) =
            (Vec::with_capacity(MOST_SUBSCRIBERS), Arc::new(AtomicBool::new(true)));
        let handover = Handover { joining: to_join, departed: to_free, is_open: is_open.clone() };
        let server =
            Self { info: Arc::new(info), subscribers, joining, departed, is_open, addresses };
        for listener in listeners {
            let (info, handover) = (Arc::downgrade(&server.info), handover.clone());
            threads::spawn("outlet", move || accept(&listener, &info, &handover))
                .map_err(io::Error::other)?;
        }
        Ok(server)
    }

    pub fn info(&self) -> &Arc<StreamInfo> {
        &self.info
    }

    pub fn has_subscribers(&self) -> bool {
        !self.subscribers.is_empty() || !self.joining.is_empty()
    }

    /// Sends `bytes`, which encode `samples` samples, to every subscriber.
    pub fn send(&mut self, bytes: &[u8], samples: usize) {
        for subscriber in self.joining.try_iter() {
            if self.subscribers.len() < MOST_SUBSCRIBERS {
                self.subscribers.push(subscriber);
            }
        }
        for gone in self.subscribers.extract_if(.., |subscriber| !subscriber.send(bytes, samples)) {
            let _ = self.departed.try_send(gone);
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_open.store(false, Ordering::SeqCst);
        self.subscribers.clear();
        self.joining.try_iter().for_each(drop);
        // Only a connection wakes a thread that waits for one.
        for address in &mut self.addresses {
            let v4 = address.is_ipv4();
            address.set_ip(if v4 {
                Ipv4Addr::LOCALHOST.into()
            } else {
                Ipv6Addr::LOCALHOST.into()
            });
            let _ = TcpStream::connect_timeout(address, Duration::from_millis(200));
        }
    }
}

fn accept(listener: &TcpListener, info: &Weak<StreamInfo>, handover: &Handover) {
    for socket in listener.incoming() {
        if !handover.is_open.load(Ordering::SeqCst) {
            return;
        }
        let (info, handover) = (info.clone(), handover.clone());
        let started = socket.is_ok_and(|socket| {
            let serve = move || match answer(socket, &info, &handover.joining) {
                Ok(Some(backlog)) => {
                    backlog.serve();
                    // Each of these threads frees one subscriber, which need not be its own.
                    while matches!(handover.departed.try_recv(), Err(TryRecvError::Empty)) {
                        std::thread::sleep(TICK);
                    }
                }
                Ok(None) => {}
                Err(error) => tracing::debug!("a reader's request failed: {error}"),
            };
            threads::spawn("reader", serve).is_ok()
        });
        if !started {
            // The cause may be too many open files, so an immediate retry would fail too.
            std::thread::sleep(Duration::from_millis(100));
        }
    }
}

/// Answers one request. If that is a subscription, its backlog is yet to be served.
fn answer(
    mut socket: TcpStream,
    info: &Weak<StreamInfo>,
    joining: &Sender<Subscriber>,
) -> io::Result<Option<Backlog>> {
    socket.set_nodelay(true)?;
    socket.set_read_timeout(Some(REQUEST_TIMEOUT))?;
    let (method, body) = read_request(&socket)?;
    // The header is copied, since holding a reference for a slow client would let searches find an
    // outlet that has closed.
    let Some(info) = info.upgrade().map(Arc::unwrap_or_clone) else { return Ok(None) };
    let reply = match method.split_once('/') {
        None if method == "LSL:fullinfo" => info.to_fullinfo_xml(),
        None if method == "LSL:shortinfo" && info.matches(body.trim()) => info.to_shortinfo_xml(),
        Some(("LSL:streamfeed", target)) => {
            let (greeting, capacity) = negotiate_feed(&info, target, &body)?;
            if capacity == 0 {
                return socket.write_all(&greeting).map(|()| None);
            }
            // The reader is added to the subscribers before it gets the reply, so it misses no sample
            // that is pushed after it has connected.
            let (subscriber, backlog) = Subscriber::new(socket, greeting, capacity)?;
            return Ok(joining.try_send(subscriber).is_ok().then_some(backlog));
        }
        _ => String::new(),
    };
    socket.write_all(reply.as_bytes()).map(|()| None)
}

/// The first line, and what belongs to it: a query, or headers up to an empty line.
fn read_request(socket: &TcpStream) -> io::Result<(String, String)> {
    let mut request = BufReader::new(socket.take(REQUEST_BYTES));
    let (mut method, mut body) = (String::new(), Vec::new());
    request.read_line(&mut method)?;
    if method.starts_with("LSL:shortinfo") {
        request.read_until(b'\n', &mut body)?;
    } else if method.starts_with("LSL:streamfeed/") {
        while request.read_until(b'\n', &mut body)? > b"\r\n".len() {}
    }
    Ok((method.trim().into(), String::from_utf8_lossy(&body).into()))
}

/// The reply to a subscription, and how many samples may wait for the reader: 0 if it is to get
/// none. `target` is a protocol version and the stream's `uid`.
fn negotiate_feed(info: &StreamInfo, target: &str, headers: &str) -> io::Result<(Vec<u8>, usize)> {
    let (version, uid) = target.split_once(' ').unwrap_or((target, ""));
    let (headers, _) = parse_block(headers.as_bytes()).unwrap_or_default();
    // In LSL, the side that is faster at it converts the byte order. Claiming to be the slowest leaves
    // that to the reader, so all readers can be sent the same bytes.
    let ours = ServerStream::new(&info.uid, info.format, LITTLE, f64::NEG_INFINITY);
    let version = version.parse().unwrap_or(0);
    let request = FeedRequest::from_headers(version, uid.trim(), &headers, ours.channel_bytes);
    let terms = match negotiate(&request, &ours) {
        Outcome::Accept(terms) if terms.data_protocol_version >= LSL_PROTOCOL_VERSION => terms,
        Outcome::Accept(_) => return Err(io::Error::other("it speaks only protocol 1.00")),
        Outcome::Refuse(status) => return Ok((status.to_wire().into(), 0)),
    };
    let mut greeting = terms.to_wire(LSL_PROTOCOL_VERSION, &info.uid).into_bytes();
    let channels = info.channel_count as usize;
    let codec = Codec::new(info.format, channels, ByteOrder::Little);
    for offset in TEST_PATTERN_OFFSETS {
        let pattern = test_pattern(info.format, channels, offset);
        codec.encode(&pattern, &mut greeting).map_err(|e| io::Error::other(e.to_string()))?;
    }
    Ok((greeting, terms.max_buffer_length.try_into().unwrap_or(0)))
}

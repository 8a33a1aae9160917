//! Open Sound Control over UDP, for Max, Pure Data, Unity and the like.

use crate::live::deferred::Deferred;
use crate::live::log_once::LogOnce;
use crate::{Error, Result};
use rosc::{OscMessage, OscPacket, OscType};
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::sync::Arc;

/// Starts a bundle whose time tag means "at once".
const BUNDLE_START: &[u8] = b"#bundle\0\0\0\0\0\0\0\0\x01";
/// Keeps a bundle within one Ethernet frame.
const BUNDLE_BYTES: usize = 1400;

/// A message that is encoded once, so that sending it does not allocate.
pub struct Message(Vec<u8>);

impl Message {
    pub fn text(address: &str, text: &str) -> Self {
        Self::new(address, OscType::String(text.into()))
    }

    /// Its value is given when it is sent.
    pub fn float(address: &str) -> Self {
        Self::new(address, OscType::Float(0.0))
    }

    fn new(address: &str, argument: OscType) -> Self {
        let message = OscMessage { addr: address.into(), args: vec![argument] };
        Self(rosc::encoder::encode(&OscPacket::Message(message)).expect("memory takes every write"))
    }

    /// For a message made by [`Self::float`].
    pub fn with_value(&mut self, value: f32) -> &Self {
        if let Some(argument) = self.0.last_chunk_mut() {
            *argument = value.to_be_bytes();
        }
        self
    }
}

/// Sends without waiting. Each thread has a clone, and all send from one port.
pub struct Osc {
    socket: Arc<UdpSocket>,
    target: SocketAddr,
    bundle: Vec<u8>,
    failures: Deferred<std::io::Error>,
}

impl Clone for Osc {
    fn clone(&self) -> Self {
        let (socket, failures) = (self.socket.clone(), self.failures.clone());
        Self { socket, target: self.target, bundle: Vec::with_capacity(BUNDLE_BYTES), failures }
    }
}

impl Osc {
    /// `target` is `host:port`.
    pub fn open(target: &str) -> Result<Self> {
        let unusable = |cause: &dyn std::fmt::Display| {
            let remedy = "give a port, or a host and a port such as 127.0.0.1:9000";
            Error::input(format!("output.osc: cannot send to {target:?}: {cause}"), remedy)
        };
        let found = target.to_socket_addrs().map_err(|error| unusable(&error))?;
        // Most OSC programs listen on IPv4 only.
        let target =
            found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| unusable(&"no address"))?;
        let local = match target {
            _ if target.ip().is_loopback() => SocketAddr::new(target.ip(), 0),
            SocketAddr::V4(_) => (Ipv4Addr::UNSPECIFIED, 0).into(),
            SocketAddr::V6(_) => (Ipv6Addr::UNSPECIFIED, 0).into(),
        };
        let socket = UdpSocket::bind(local).map_err(|error| unusable(&error))?;
        socket.set_nonblocking(true).map_err(|error| unusable(&error))?;
        let mut log_once = LogOnce::default();
        let failures = Deferred::start(move |error| {
            log_once.warn(format!("sending OSC to {target} failed: {error}"))
        });
        Ok(Self {
            socket: socket.into(),
            target,
            bundle: Vec::with_capacity(BUNDLE_BYTES),
            failures,
        })
    }

    pub fn send(&mut self, message: &Message) {
        self.report(self.socket.send_to(&message.0, self.target));
    }

    /// Sends each value in its message, in as few bundles as hold them.
    pub fn send_row(&mut self, messages: &mut [Message], row: &[f32]) {
        for (message, &value) in messages.iter_mut().zip(row) {
            let Message(bytes) = message.with_value(value);
            let length = (bytes.len() as u32).to_be_bytes();
            if self.bundle.len() + length.len() + bytes.len() > BUNDLE_BYTES {
                self.send_bundle();
            }
            if self.bundle.is_empty() {
                self.bundle.extend(BUNDLE_START);
            }
            self.bundle.extend(length.iter().chain(bytes));
        }
        self.send_bundle();
    }

    fn send_bundle(&mut self) {
        if !self.bundle.is_empty() {
            self.report(self.socket.send_to(&self.bundle, self.target));
            self.bundle.clear();
        }
    }

    fn report(&self, sent: std::io::Result<usize>) {
        if let Err(error) = sent {
            self.failures.post(error);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packets_are_laid_out_as_the_specification_says() {
        let listener = UdpSocket::bind("127.0.0.1:0").unwrap();
        let receive = || {
            let mut bytes = [0; 1500];
            let length = listener.recv(&mut bytes).unwrap();
            bytes[..length].to_vec()
        };
        let mut osc = Osc::open(&listener.local_addr().unwrap().to_string()).unwrap();
        osc.send(&Message::text("/a_b_/trigger", "go"));
        assert_eq!(receive(), b"/a_b_/trigger\0\0\0,s\0\0go\0\0");

        let mut messages: Vec<_> = (0..50).map(|_| Message::float("/a_b_/status")).collect();
        osc.send_row(&mut messages, &[2.0; 50]);
        let start = b"#bundle\0\0\0\0\0\0\0\0\x01".as_slice();
        let element = b"\0\0\0\x18/a_b_/status\0\0\0\0,f\0\0\x40\0\0\0";
        assert_eq!(receive(), [start, &element.repeat(49)].concat());
        assert_eq!(receive(), [start, element].concat());
    }
}

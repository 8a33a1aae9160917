//! The browser page: served live by [`serve`], or written as one file by [`Report`].

use crate::model::{FieldMap, Health, Output, Scene, Vec3};
use crate::{Error, Result};
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

/// Reads the value of `--view`: `PORT` on 127.0.0.1, or `IP:PORT`. For clap's `value_parser`.
pub fn parse_address(text: &str) -> std::result::Result<SocketAddr, String> {
    let local = text.parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    local.or_else(|_| text.parse()).map_err(|_| "give a port, or IP:PORT".into())
}

/// Starts serving the page and logs its address. `None` is `--view` without a value.
/// The server stops when the last clone of the feed is dropped.
pub fn serve(_address: Option<SocketAddr>) -> Result<Feed> {
    Err(Error::runtime("the view is not built yet"))
}

/// The way into the live page. Its methods lock and allocate, so keep them off the engine's thread.
#[derive(Clone)]
pub struct Feed;

impl Feed {
    /// Starts the pictures afresh. Call it before `output`, and again for a new engine.
    pub fn scene(&self, _scene: &Scene) {}
    /// Takes every output of the engine.
    pub fn output(&self, _output: &Output) {}
    /// Ten maps a second are plenty.
    pub fn field(&self, _map: &FieldMap) {}
    /// Call it at least once a second, also while there is no stream: silence raises the banner.
    pub fn health(&self, _health: &Health) {}
    /// Where the simulated sources are at `time`, on the clock of the updates.
    pub fn truth(&self, _time: f64, _positions: &[Vec3]) {}
}

/// A recording's results, gathered for one standalone HTML file.
pub struct Report;

impl Report {
    pub fn new(_scene: &Scene) -> Self {
        Self
    }
    /// Names the recording and its bad channels.
    pub fn describe(&mut self, _name: &str, _bad_channels: &[String]) {}
    /// Takes every output of the engine.
    pub fn output(&mut self, _output: &Output) {}
    /// Offer a map after each update, or as often as is handy: the report keeps as many as fit.
    pub fn field(&mut self, _map: &FieldMap) {}
    pub fn write(&self, _path: &Path) -> Result<()> {
        Err(Error::runtime("the report is not built yet"))
    }
}

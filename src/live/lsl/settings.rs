//! The user's `lsl_api.cfg`, with the few settings that diptrack must change.

use crate::formats::text;
use crate::{Error, Result};
use labstream_net::Config;
use labstream_net::config::Ini;
use socket2::{Domain, Socket, Type};
use std::collections::BTreeMap;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// How far this process's streams and searches go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// As `lsl_api.cfg` says. By default that is the whole lab network.
    Configured,
    /// Only 127.0.0.1.
    ThisMachine,
}

static REACH: OnceLock<Reach> = OnceLock::new();
/// `ports.AllowRandomPorts`, which labstream does not read.
static RANDOM_PORTS: OnceLock<bool> = OnceLock::new();

/// The settings to give the library, or `None` if an earlier call has given them.
pub(super) fn prepare(reach: Reach) -> Result<Option<String>> {
    if REACH.set(reach).is_err() {
        return Ok(None);
    }
    let mut settings = match find_file() {
        Some(path) => Settings::parse(&text::read(&path)?).map_err(|error| error.in_file(&path))?,
        None => Settings::default(),
    };
    RANDOM_PORTS.get_or_init(|| settings.ini().flag("ports.AllowRandomPorts", true));
    // liblsl would hang up on a marker stream after 15 quiet seconds. `input` detects stalls.
    settings.set("tuning", "WatchdogTimeThreshold", "1000000000");
    // A trigger's timestamp is the moment that it aims at. With this setting on, liblsl would replace
    // that by the time of sending.
    settings.set("tuning", "ForceDefaultTimestamps", "0");
    #[cfg(test)]
    tests::isolate(&mut settings);
    if reach == Reach::ThisMachine {
        confine(&mut settings);
    }
    Ok(Some(settings.text()))
}

#[cfg(not(feature = "liblsl"))]
pub(super) fn reach() -> Reach {
    REACH.get().copied().unwrap_or(Reach::Configured)
}

#[cfg(not(feature = "liblsl"))]
pub(super) fn allows_random_ports() -> bool {
    RANDOM_PORTS.get().copied().unwrap_or(true)
}

/// The file that liblsl would read.
fn find_file() -> Option<PathBuf> {
    let named = std::env::var_os("LSLAPICFG").map(PathBuf::from);
    if let Some(path) = named.as_ref().filter(|path| !path.is_file()) {
        tracing::warn!("LSLAPICFG names {}, which is not a file", path.display());
    }
    // liblsl takes HOME first on every system, and Windows's own variables only without it.
    let home = std::env::var_os("HOME").map(PathBuf::from).or_else(std::env::home_dir);
    let home = home.map(|home| home.join("lsl_api").join("lsl_api.cfg"));
    let system = Path::new("/etc/lsl_api/lsl_api.cfg");
    let places = [named, Some("lsl_api.cfg".into()), home, Some(system.into())];
    places.into_iter().flatten().find(|path| path.is_file())
}

/// Sends nothing beyond 127.0.0.1, and moves off the port where other machines' searches arrive.
fn confine(settings: &mut Settings) {
    let Config { multicast_port, base_port, port_range, .. } =
        Config::from_ini(&settings.ini(), "");
    let ports = base_port..base_port.saturating_add(port_range);
    if let Err(error) = forward_searches(multicast_port, ports.clone()) {
        tracing::warn!("other programs may not find the streams: port {multicast_port}: {error}");
    }
    settings.set("ports", "MulticastPort", &ports.end.to_string());
    settings.set("ports", "IPv6", "disable");
    settings.set("multicast", "ResolveScope", "machine");
    settings.set("multicast", "ListenAddress", "127.0.0.1");
    settings.set("multicast", "AddressesOverride", "{127.0.0.1}");
    settings.set("lab", "KnownPeers", "{127.0.0.1}");
}

/// Every LSL program also sends its searches to 127.0.0.1, where only one listener gets them.
/// This listener passes them on to each outlet's own port, and the outlets answer directly.
fn forward_searches(port: u16, outlets: Range<u16>) -> std::io::Result<()> {
    let socket = Socket::new(Domain::IPV4, Type::DGRAM, None)?;
    socket.set_reuse_address(true)?;
    socket.bind(&SocketAddr::from((Ipv4Addr::LOCALHOST, port)).into())?;
    let listener = UdpSocket::from(socket);
    let sender = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
    std::thread::spawn(move || {
        let mut search = [0; 4096];
        while let Ok(length) = listener.recv(&mut search) {
            for outlet in outlets.clone().filter(|&outlet| outlet != port) {
                // Most of the ports have no outlet.
                let _ = sender.send_to(&search[..length], (Ipv4Addr::LOCALHOST, outlet));
            }
        }
    });
    Ok(())
}

/// Values by section and key.
#[derive(Debug, Default)]
struct Settings(BTreeMap<String, BTreeMap<String, String>>);

impl Settings {
    /// Parses `lsl_api.cfg`. A malformed file is refused, because the LSL libraries would ignore it and
    /// then use the whole network.
    fn parse(text: &str) -> Result<Self> {
        let mut settings = Self::default();
        let mut section = "";
        for (number, line) in (1..).zip(text.lines().map(str::trim)) {
            if line.is_empty() || line.starts_with([';', '#']) {
                continue;
            }
            if let Some((name, _)) = line.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
                section = name.trim();
                continue;
            }
            match line.split_once('=').map(|(key, value)| (key.trim(), value.trim())) {
                Some((key, "")) if !key.is_empty() => {}
                Some((key, value)) if !key.is_empty() => settings.set(section, key, value),
                _ => {
                    let cause = format!("line {number} is not an LSL setting: {line:?}");
                    return Err(Error::input(
                        cause,
                        "write `[section]`, `Key = value` or `; comment`",
                    ));
                }
            }
        }
        Ok(settings)
    }

    fn set(&mut self, section: &str, key: &str, value: &str) {
        self.0.entry(section.into()).or_default().insert(key.into(), value.into());
    }

    fn ini(&self) -> Ini {
        Ini::parse(&self.text()).unwrap_or_default()
    }

    fn text(&self) -> String {
        let mut lines = Vec::new();
        for (section, values) in self.0.iter().filter(|(section, _)| !section.is_empty()) {
            lines.push(format!("[{section}]\n"));
            lines.extend(values.iter().map(|(key, value)| format!("{key} = {value}\n")));
        }
        lines.concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Gives the tests of this process a session and ports of their own.
    pub fn isolate(settings: &mut Settings) {
        let hold = |port: u16| Some((UdpSocket::bind((Ipv4Addr::LOCALHOST, port)).ok()?, port));
        let (held, port) = (21_000..23_000).step_by(40).find_map(hold).unwrap();
        std::mem::forget(held);
        settings.set("ports", "MulticastPort", &(port + 1).to_string());
        settings.set("ports", "BasePort", &(port + 2).to_string());
        settings.set("ports", "PortRange", "32");
        settings.set("lab", "SessionID", &format!("unit-{}", std::process::id()));
    }

    #[test]
    fn a_change_keeps_the_other_settings() {
        let text = "; ours\r\n[lab]\r\nSessionID = b7\r\n[tuning]\r\nWatchdogTimeThreshold=3\r\n";
        let mut settings = Settings::parse(text).unwrap();
        settings.set("tuning", "WatchdogTimeThreshold", "99");
        let config = Config::from_ini(&settings.ini(), "");
        assert_eq!((config.session_id.as_str(), config.watchdog_time_threshold), ("b7", 99.0));
    }

    #[test]
    fn a_faulty_file_is_refused_with_its_line() {
        let error = Settings::parse("[multicast]\nResolveScope machine").unwrap_err();
        assert!(error.to_string().contains("line 2"), "{error}");
    }
}

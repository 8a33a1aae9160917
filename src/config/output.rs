//! The `output` and `safety` sections: where results go, and when triggers must not fire.

use super::node::{Node, Section};
use super::values::{HOUR_MS, milli};
use crate::Result;
use crate::model::StreamChoice;

pub(super) const OUTPUT_KEYS: &[&str] = &["name", "osc", "serial"];
pub(super) const SAFETY_KEYS: &[&str] =
    &["max_age_ms", "min_interval_ms", "start_paused", "control"];

#[derive(Clone, Debug, PartialEq)]
pub struct Outlets {
    pub name: String,
    /// `host:port`, not yet resolved.
    pub osc: Option<String>,
    pub serial: Option<Serial>,
}

/// The serial port of a trigger box.
#[derive(Clone, Debug, PartialEq)]
pub struct Serial {
    pub port: String,
    pub baud: u32,
    /// The seconds from a code to the zero that ends it. With none, the box ends the pulse itself.
    pub pulse: f64,
    pub format: SerialFormat,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SerialFormat {
    Byte,
    /// Two upper-case hexadecimal digits.
    Hex,
    /// No code: the RTS line is high for the pulse.
    Rts,
}

impl Serial {
    fn read(node: &Node) -> Result<Self> {
        use SerialFormat::{Byte, Hex, Rts};
        let serial = node.section(&["port", "baud", "pulse_ms", "format"])?;
        let no_port = || node.error("has no port", "give one such as /dev/ttyUSB0 or COM3");
        let format = serial
            .get("format", |node| node.choice(&[("byte", Byte), ("hex", Hex), ("rts", Rts)]))?;
        let shortest = if format == Some(Rts) { 0.1 } else { 0.0 };
        Ok(Self {
            port: serial.get("port", Node::text)?.ok_or_else(no_port)?,
            baud: serial.get("baud", |node| node.whole(50..=12_000_000))?.unwrap_or(115_200) as u32,
            pulse: milli(serial.number("pulse_ms", shortest..=1000.0)?.unwrap_or(10.0)),
            format: format.unwrap_or(Byte),
        })
    }
}

impl Outlets {
    pub(super) fn read(top: &Section) -> Result<Self> {
        let output = top.part("output")?;
        Ok(Self {
            name: output.get("name", Node::text)?.unwrap_or_else(|| "diptrack".into()),
            osc: output.get("osc", read_address)?,
            serial: output.get("serial", Serial::read)?,
        })
    }
}

fn read_address(node: &Node) -> Result<String> {
    let wrong = || node.wrong("a port, or a host and a port such as 127.0.0.1:9000");
    let text = node.text().map_err(|_| wrong())?;
    let (host, port) = text.rsplit_once(':').unwrap_or(("127.0.0.1", &text));
    match port.parse::<u16>() {
        Ok(1..) if !host.is_empty() && !host.contains([' ', '/']) => Ok(format!("{host}:{port}")),
        _ => Err(wrong()),
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Safety {
    /// Samples older than this many seconds fire no trigger.
    pub max_age: f64,
    /// The least time between any two triggers, in seconds.
    pub min_interval: Option<f64>,
    pub start_paused: bool,
    /// The marker stream that may arm and pause.
    pub control: Option<StreamChoice>,
}

impl Safety {
    pub(super) fn read(top: &Section, serial: Option<&Serial>) -> Result<Self> {
        let safety = top.part("safety")?;
        let min_interval = safety.number("min_interval_ms", 1.0..=HOUR_MS)?.map(milli);
        let user = serial.map(|_| "output.serial").or(top.has("schedule").then_some("schedule"));
        if let Some(user) = user.filter(|_| min_interval.is_none()) {
            let remedy = "give the least time between any two triggers, as in safety: {min_interval_ms: 2000}";
            return Err(top
                .node
                .error(format!("has {user} but no safety.min_interval_ms"), remedy));
        }
        if serial.zip(min_interval).is_some_and(|(serial, interval)| interval <= serial.pulse) {
            let remedy = "make it longer than output.serial.pulse_ms";
            return Err(safety
                .node
                .error("has a min_interval_ms in which pulses would run together", remedy));
        }
        let control = safety.get("control", |node| match StreamChoice::read(node)? {
            any if any == StreamChoice::default() => {
                Err(node.error("would let any stream arm the triggers", "give its name"))
            }
            choice => Ok(choice),
        })?;
        Ok(Self {
            max_age: milli(safety.number("max_age_ms", 0.1..=HOUR_MS)?.unwrap_or(100.0)),
            start_paused: safety.get("start_paused", Node::flag)?.unwrap_or(serial.is_some()),
            min_interval,
            control,
        })
    }
}

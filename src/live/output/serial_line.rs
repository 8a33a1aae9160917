//! The line to a trigger box, which is low whenever no pulse is meant.

use crate::config::{Serial, SerialFormat};
use crate::{Error, Result};
use serialport::SerialPort;
use std::io;
use std::time::Duration;

/// A port that takes no byte for this long has failed. The value was chosen short, since a longer wait
/// would send the pulse late.
const WRITE_TIMEOUT: Duration = Duration::from_millis(5);

/// Dropping it lowers the line, also in a panic.
pub struct SerialLine {
    port: Box<dyn SerialPort>,
    format: SerialFormat,
    /// The box ends each pulse itself, and is never sent a zero.
    is_self_ending: bool,
}

impl SerialLine {
    pub fn open(serial: &Serial) -> Result<Self> {
        let refused = |cause: &dyn std::fmt::Display| {
            let found = serialport::available_ports().unwrap_or_default();
            let found: Vec<_> = found.into_iter().map(|port| port.port_name).collect();
            Error::input(
                format!("output.serial: cannot use the port {:?}: {cause}", serial.port),
                format!(
                    "plug the box in, close other programs that use it, and check your right to it; the ports here are {}",
                    crate::setup::listed(&found)
                ),
            )
        };
        let port = serialport::new(&serial.port, serial.baud).timeout(WRITE_TIMEOUT).open();
        let port = port.map_err(|error| refused(&error))?;
        let mut line = Self { port, format: serial.format, is_self_ending: serial.pulse == 0.0 };
        // A run that was killed may have left the line high.
        line.lower().map_err(|error| refused(&format!("its line cannot be set low: {error}")))?;
        Ok(line)
    }

    /// Opens a port after it has failed. Opening raises RTS for a moment on most systems, which a
    /// stimulator that is connected and charged would take for a pulse.
    pub fn open_again(serial: &Serial) -> Result<Self> {
        match serial.format {
            SerialFormat::Rts => Err(Error::runtime(
                "with format: rts it is opened only at the start, so start again",
            )),
            SerialFormat::Byte | SerialFormat::Hex => Self::open(serial),
        }
    }

    /// Starts a pulse. `code` is not zero.
    pub fn raise(&mut self, code: u8) -> io::Result<()> {
        self.set(code)
    }

    pub fn lower(&mut self) -> io::Result<()> {
        if self.is_self_ending { Ok(()) } else { self.set(0) }
    }

    fn set(&mut self, code: u8) -> io::Result<()> {
        let digit = |value: u8| b"0123456789ABCDEF"[usize::from(value)];
        match self.format {
            SerialFormat::Byte => self.port.write_all(&[code]),
            SerialFormat::Hex => self.port.write_all(&[digit(code / 16), digit(code % 16)]),
            SerialFormat::Rts => Ok(self.port.write_request_to_send(code != 0)?),
        }
    }

    /// Fails if the port has gone, as when the box is unplugged.
    pub fn check(&self) -> io::Result<()> {
        Ok(self.port.bytes_to_read().map(drop)?)
    }
}

impl Drop for SerialLine {
    fn drop(&mut self) {
        let _ = self.lower();
    }
}

//! The limits that a recording must keep to, whatever its format.

use super::input::{damaged, too_large};
use crate::error::{Error, Result};
use crate::limits;
use crate::model::Marker;

pub fn check_channel_count(count: usize) -> Result<usize> {
    match count {
        0 => Err(damaged("it has no channels")),
        1..=limits::CHANNELS => Ok(count),
        _ => Err(too_large(format!("channels: {count}"), limits::CHANNELS)),
    }
}

pub fn check_rate(rate_hz: f64) -> Result<f64> {
    if (limits::LOWEST_RATE_HZ..=limits::RATE_HZ).contains(&rate_hz) {
        return Ok(rate_hz);
    }
    Err(Error::input(
        format!("has a sampling rate of {rate_hz:?} Hz"),
        format!("the rate must be from {} to {} Hz", limits::LOWEST_RATE_HZ, limits::RATE_HZ),
    ))
}

pub fn add_marker(markers: &mut Vec<Marker>, time: f64, duration: f64, text: String) -> Result<()> {
    if markers.len() == limits::MARKERS {
        return Err(too_large("markers", limits::MARKERS));
    }
    markers.push(Marker { time, duration, text });
    Ok(())
}

//! The channels that the running averages hold. As in MNE-Python these are all of the MEG and the
//! EEG, with the bad channels and the kinds that are not fitted.

use crate::model::{Channel, ChannelKind, EpochLayout, Header, Placement, Sensor};
use crate::signal::FilterSettings;
use crate::tracking::EventSettings;

/// The layout of the averages, and their channels that are not among `sensors`. The input sends
/// the first `width` channels of `header`, and `sign` is −1 if it sends them inverted.
pub fn layout(
    events: &EventSettings,
    header: &Header,
    width: usize,
    sensors: &[Sensor],
    sign: f64,
    filter: FilterSettings,
) -> (EpochLayout, Vec<Sensor>) {
    let (mut channels, mut places, mut unfitted) = (Vec::new(), Vec::new(), Vec::new());
    for (column, channel) in header.channels.iter().enumerate() {
        let mut channel = channel.clone();
        if let Some(place) = sensors.iter().position(|sensor| sensor.column == column) {
            let Sensor { kind, position, .. } = sensors[place];
            channel.kind = kind;
            if kind == ChannelKind::Eeg && position.is_some() {
                channel.placement = position.map(Placement::Electrode);
            }
            places.push(Some(place));
        } else if column >= width {
            places.push(None);
        } else if let Some((kind, gain)) = kind_and_gain(&channel, header, sensors, sign) {
            channel.kind = kind;
            places.push(Some(sensors.len() + unfitted.len()));
            unfitted.push(Sensor {
                name: channel.name.clone(),
                kind,
                column,
                gain,
                position: None,
            });
        } else {
            continue;
        }
        channels.push(channel);
    }
    let ([epoch, fit], is_single) = (events.in_samples(header.rate_hz), events.is_single);
    let FilterSettings { highpass_hz, lowpass_hz, .. } = filter;
    let header = Header { channels, ..header.clone() };
    (EpochLayout { header, places, epoch, fit, highpass_hz, lowpass_hz, is_single }, unfitted)
}

/// The kind of a channel that is not fitted, and its factor to SI units. If it declares the same kind
/// and unit as a fitted sensor, it gets that sensor's. Otherwise it must declare both itself, or it is
/// left out.
fn kind_and_gain(
    channel: &Channel,
    header: &Header,
    sensors: &[Sensor],
    sign: f64,
) -> Option<(ChannelKind, f64)> {
    use ChannelKind::{Eeg, Grad, Mag, MegReference, Unknown};
    let is_data = matches!(channel.kind, Mag | Grad | Eeg | MegReference);
    if !(is_data || channel.kind == Unknown && channel.bad) {
        return None;
    }
    let like_a_sensor = sensors.iter().find_map(|sensor| {
        let fitted = &header.channels[sensor.column];
        ((fitted.kind, fitted.unit) == (channel.kind, channel.unit))
            .then_some((sensor.kind, sensor.gain / fitted.scaling))
    });
    let declared = channel.unit.filter(|_| is_data).map(|unit| (channel.kind, sign * unit));
    like_a_sensor.or(declared).map(|(kind, gain)| (kind, gain * channel.scaling))
}

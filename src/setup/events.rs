//! Where the events come from.

use super::labels::{self, names};
use super::rate::check_span;
use crate::config::Events;
use crate::model::{ChannelKind, Header};
use crate::tracking::{ChannelSettings, EventSettings};
use crate::{Error, Result, limits};
use tracing::{info, warn};

/// The channels that sum up all trigger lines, in the order that MNE looks for them.
const COMBINED_TRIGGERS: [&str; 2] = ["STI101", "STI 014"];
/// BioSemi's trigger channel, in files and on LSL. Only its lower 16 bits are trigger inputs.
const BIOSEMI_TRIGGERS: [&str; 2] = ["Status", "Trig1"];
/// The working memory in bytes for one sample of one channel of an epoch, apart from the averages' sums.
/// It is 32 for the eight trials that can be in progress, 32 more for the copies that are displayed, and
/// twice 12 for the solver's window, which exists twice while a model is rebuilt.
const WORKING_BYTES: usize = 88;

pub fn settings(events: &Events, header: &Header) -> Result<EventSettings> {
    let Events { conditions, is_single, epoch, fit, .. } = events.clone();
    let codes = events.wanted();
    let column = match (&events.channel, &events.stream) {
        (Some(label), _) => {
            let found = labels::pair(&[label], &names(header), "the input")?[0];
            // Reference coils may be known only from `input.info`, and have no column.
            let found = found.filter(|&c| header.channels[c].kind != ChannelKind::MegReference);
            Some(found.ok_or_else(|| labels::absent("events.channel", label, &names(header)))?)
        }
        (None, Some(_)) => None,
        (None, None) => trigger_column(header)?,
    };
    if column.is_none() && events.mask.is_some() {
        warn!("events.mask has no effect, since the input has no trigger channel");
    }
    let channel = column.map(|column| {
        let label = header.channels[column].name.clone();
        let mask = events.mask.or_else(|| biosemi_mask(&label, &codes));
        ChannelSettings { label, column, mask }
    });
    let takes_markers = events.channel.is_none();
    match &channel {
        Some(ChannelSettings { label, .. }) if takes_markers => info!(
            "looking for events on the trigger channel {label:?}, and in markers until it has one"
        ),
        Some(ChannelSettings { label, .. }) => info!("looking for events on the channel {label:?}"),
        None => info!("looking for events in markers"),
    }
    let settings = EventSettings {
        channel,
        takes_markers,
        codes,
        conditions,
        is_single,
        bad_spans: Vec::new(),
        epoch,
        fit,
    };
    check_span("events.epoch_ms", settings.span_samples(header.rate_hz), header.channels.len())?;
    check_memory(&settings, header)?;
    Ok(settings)
}

/// The channel on which a trigger box's codes may come back: that of the events, or else the
/// input's only trigger channel. A box has eight lines, so only those bits count.
pub fn echo_channel(events: Option<&EventSettings>, header: &Header) -> Option<ChannelSettings> {
    let of_events = events.and_then(|events| Some(events.channel.as_ref()?.column));
    let column = of_events.or_else(|| trigger_column(header).ok().flatten())?;
    Some(ChannelSettings { label: header.channels[column].name.clone(), column, mask: Some(0xFF) })
}

/// Refuses averages that are beyond the limit, or beyond what the system gives this process.
fn check_memory(settings: &EventSettings, header: &Header) -> Result<()> {
    let (codes, channels) = (settings.conditions.len(), header.channels.len());
    let (samples, span) =
        (settings.epoch_samples(header.rate_hz), settings.span_samples(header.rate_hz));
    // Each code keeps its sums, its newest trial's deviation and the scatter between the sensors.
    let per_value = 2 * codes * size_of::<f64>() + WORKING_BYTES;
    let bytes = (samples * channels)
        .saturating_mul(per_value)
        .saturating_add(codes * channels * channels * size_of::<f64>())
        .saturating_add(span * channels * size_of::<f32>());
    let in_gb = |bytes: usize| bytes as f64 / 1e9;
    let obstacle = if bytes > limits::AVERAGE_BYTES {
        format!("above the limit of {} GB", in_gb(limits::AVERAGE_BYTES))
    } else if !is_available(bytes) {
        "more memory than there is".into()
    } else {
        return Ok(());
    };
    Err(Error::input(
        format!(
            "the averages need {:.1} GB for {codes} × {samples} × {channels} codes, samples and channels, \
             which is {obstacle}",
            in_gb(bytes)
        ),
        "shorten events.epoch_ms, or list fewer events.codes",
    ))
}

/// Asks the system for the memory without touching it. `black_box` keeps the request from being
/// optimized away.
fn is_available(bytes: usize) -> bool {
    std::hint::black_box(&mut Vec::<u8>::new()).try_reserve_exact(bytes).is_ok()
}

/// The mask for BioSemi's trigger channel, which is normally its lower 16 bits. MNE-Python also keeps
/// the 17th bit, which marks a new epoch. So that bit is kept if a configured code has it, as one copied
/// from MNE-Python may.
fn biosemi_mask(label: &str, codes: &[i32]) -> Option<u32> {
    let is_biosemi = BIOSEMI_TRIGGERS.iter().any(|name| name.eq_ignore_ascii_case(label));
    let fits = |mask: &u32| codes.iter().all(|code| (0..=*mask as i32).contains(code));
    [0xFFFF, 0x1_FFFF].into_iter().find(fits).filter(|_| is_biosemi)
}

/// The input's trigger channel, if it has one.
pub fn trigger_column(header: &Header) -> Result<Option<usize>> {
    let names = names(header);
    let combined = COMBINED_TRIGGERS.iter().find_map(|label| labels::places(label, &names).pop());
    let lines =
        (0..names.len()).filter(|&column| header.channels[column].kind == ChannelKind::Stim);
    let lines: Vec<_> = lines.collect();
    if combined.is_none() && lines.len() > 1 {
        let lines: Vec<_> = lines.iter().map(|&column| names[column]).collect();
        return Err(Error::input(
            format!("the input has several trigger channels: {}", labels::listed(&lines)),
            "name one of them under events.channel",
        ));
    }
    Ok(combined.or(lines.first().copied()))
}

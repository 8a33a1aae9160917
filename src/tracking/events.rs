//! Which events count, and how they are found on a trigger channel.

use crate::model::Notice;

/// A value of a trigger channel that is further than this from a whole number has been filtered or
/// scaled. The value was chosen to be far above the error of storing a code in single precision.
const FRACTION: f64 = 0.05;

#[derive(Clone, Debug, PartialEq)]
pub struct EventSettings {
    pub channel: Option<ChannelSettings>,
    /// Whether markers are events. Beside a channel, they are until it has had one of `codes`.
    pub takes_markers: bool,
    /// The codes that go into any of `conditions`. Neither list is empty.
    pub codes: Vec<i32>,
    pub conditions: Vec<Condition>,
    /// Each event is fitted alone.
    pub is_single: bool,
    /// The starts and ends of the spans that a recording's annotations call bad, on the samples' clock.
    pub bad_spans: Vec<[f64; 2]>,
    /// Seconds from the event. The part up to 0 is the baseline.
    pub epoch: [f64; 2],
    /// The part of the epoch that is fitted.
    pub fit: [f64; 2],
}

/// One average: the code that it is published under, and the codes of the events that go into it.
#[derive(Clone, Debug, PartialEq)]
pub struct Condition {
    pub code: i32,
    pub members: Vec<i32>,
}

/// The trigger channel.
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelSettings {
    pub label: String,
    /// Its column in the input.
    pub column: usize,
    /// The bits that count.
    pub mask: Option<u32>,
}

impl EventSettings {
    /// The epoch and its fitted part in samples from the event, both ends included.
    pub fn in_samples(&self, rate_hz: f64) -> [[i64; 2]; 2] {
        [self.epoch, self.fit]
            .map(|limits| limits.map(|seconds| (seconds * rate_hz).round() as i64))
    }

    pub fn epoch_samples(&self, rate_hz: f64) -> usize {
        let [[first, last], _] = self.in_samples(rate_hz);
        (last - first + 1) as usize
    }

    pub fn fit_samples(&self, rate_hz: f64) -> usize {
        let [_, [first, last]] = self.in_samples(rate_hz);
        (last - first + 1) as usize
    }

    /// How many samples an epoch spans together with its event.
    pub fn span_samples(&self, rate_hz: f64) -> usize {
        let [[first, last], _] = self.in_samples(rate_hz);
        (last.max(0) - first.min(0) + 1) as usize
    }
}

/// Finds events as `mne.find_events` does: each rise of the channel's absolute value is one.
pub struct TriggerChannel {
    settings: ChannelSettings,
    codes: Vec<i32>,
    /// What the channel reads between events: 0, or −1 if it starts there, as Brain Products' do.
    rest: Option<i64>,
    level: Option<i64>,
    /// The newest value, rounded.
    previous: f64,
    /// The first value that was no whole number.
    fraction: Option<f64>,
    /// The code that the sample before gave, and the first that a larger one followed at once.
    just_now: Option<i32>,
    short_code: Option<i32>,
    has_reported: bool,
}

impl TriggerChannel {
    /// `None` if there is none.
    pub fn new(events: &EventSettings) -> Option<Self> {
        Some(Self::on(events.channel.clone()?, events.codes.clone()))
    }

    /// A negative value among `codes` keeps its sign.
    pub fn on(settings: ChannelSettings, codes: Vec<i32>) -> Self {
        Self {
            settings,
            codes,
            rest: None,
            level: None,
            previous: 0.0,
            fraction: None,
            just_now: None,
            short_code: None,
            has_reported: false,
        }
    }

    /// Says, once, that the channel looks filtered.
    pub fn take_doubt(&mut self) -> Option<Notice> {
        let fractional = self.fraction.map(|value| Notice::FractionalCode { value });
        let doubt = fractional.or(self.short_code.map(|code| Notice::ShortCode { code }));
        doubt.filter(|_| !std::mem::replace(&mut self.has_reported, true))
    }

    /// The code of an event that starts at this input sample.
    pub fn onset(&mut self, input: &[f64]) -> Option<i32> {
        let code = self.rise(input);
        let before = std::mem::replace(&mut self.just_now, code);
        self.short_code = self.short_code.or(code.and(before));
        code
    }

    fn rise(&mut self, input: &[f64]) -> Option<i32> {
        let (exact, value) = (input[self.settings.column], input[self.settings.column].round());
        self.fraction = self.fraction.or(((exact - value).abs() > FRACTION).then_some(exact));
        // A filtered line passes through other codes on its way up, so a value must then last two samples.
        if std::mem::replace(&mut self.previous, value) != value && self.fraction.is_some() {
            return None;
        }
        let value = (value.abs() <= f64::from(u32::MAX)).then_some(value as i64)?;
        let rest = *self.rest.get_or_insert(if value == -1 { -1 } else { 0 });
        let value = match self.settings.mask {
            _ if value == rest => 0,
            Some(mask) => value & i64::from(mask),
            None => value,
        };
        let level = value.abs();
        self.level.replace(level).filter(|&before| level > before)?;
        let is_listed_with_sign = self.codes.iter().any(|&code| i64::from(code) == value);
        i32::try_from(if is_listed_with_sign { value } else { level }).ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn events(line: &[i64], mask: Option<u32>, codes: &[i32]) -> Vec<(usize, i32)> {
        let settings = ChannelSettings { label: String::new(), column: 0, mask };
        let mut channel = TriggerChannel::on(settings, codes.to_vec());
        let onsets = line.iter().map(|&value| channel.onset(&[value as f64]));
        onsets.enumerate().filter_map(|(at, code)| Some((at, code?))).collect()
    }

    #[test]
    fn only_rises_are_events_and_not_the_first_value() {
        let line = [5, 5, 0, 1, 257, 1, 0, 3, 2, 0, -4, 0];
        assert_eq!(events(&line, None, &[1]), [(3, 1), (4, 257), (7, 3), (10, 4)]);
        assert_eq!(events(&line[..10], Some(255), &[1]), [(3, 1), (7, 3)]);
        assert_eq!(events(&line[9..], None, &[-4]), [(1, -4)]);
    }

    #[test]
    fn a_mask_takes_off_status_bits_that_make_the_value_negative() {
        let line = [0, 1, 0, 2, 0].map(|code| code - 8_192_000);
        assert_eq!(events(&line, Some(0xFFFF), &[1]), [(1, 1), (3, 2)]);
    }

    #[test]
    fn a_filtered_line_invents_no_code_on_its_way_up_and_is_reported_once() {
        let settings = ChannelSettings { label: String::new(), column: 0, mask: None };
        let mut channel = TriggerChannel::on(settings, vec![1, 2]);
        let line = [0.0, 0.0, -0.2, 1.25, 2.2, 1.9, 2.1, 0.7, -0.1, 0.0];
        let codes: Vec<_> = line.iter().filter_map(|&value| channel.onset(&[value])).collect();
        assert_eq!(
            (codes, channel.take_doubt(), channel.take_doubt()),
            (vec![2], Some(Notice::FractionalCode { value: -0.2 }), None)
        );
    }

    #[test]
    fn a_filtered_line_that_was_rounded_is_reported_and_codes_of_one_sample_are_not() {
        for (line, doubt) in
            [([0, 1, 2, 2, 0], Some(Notice::ShortCode { code: 1 })), ([0, 1, 0, 2, 0], None)]
        {
            let settings = ChannelSettings { label: String::new(), column: 0, mask: None };
            let mut channel = TriggerChannel::on(settings, vec![1, 2]);
            line.into_iter().for_each(|value| _ = channel.onset(&[value.into()]));
            assert_eq!(channel.take_doubt(), doubt);
        }
    }

    #[test]
    fn a_channel_may_rest_at_minus_one() {
        assert_eq!(events(&[-1, 1, -1, 0, -1, 2, -1], None, &[1]), [(1, 1), (5, 2)]);
    }
}

//! Checks a stream's declared rate against its timestamps.

use crate::model::Spacing;
use crate::numeric::median;

/// The rate is measured over stretches of this many seconds, so that a gap spoils only one.
const STRETCH_S: f64 = 2.0;
/// Clocks and jitter explain a rate up to this share off the declared one.
const WARN_FROM: f64 = 0.02;
/// From this share on, the filters and bands would be of no use at the declared rate.
const REPLACE_FROM: f64 = 0.1;
/// Beyond this factor it is the timestamps that are wrong, such as ones in milliseconds.
const LARGEST_FACTOR: f64 = 100.0;

/// Turns timestamps in milliseconds, microseconds or nanoseconds into seconds from the first.
pub fn to_seconds(declared: f64, stamps: &mut [f64]) {
    let Some((measured, _)) = measure(declared, stamps) else { return };
    let mut units =
        [(1e3, "milliseconds"), (1e6, "microseconds"), (1e9, "nanoseconds")].into_iter();
    let fits = |(unit, _): &(f64, _)| (measured * unit / declared - 1.0).abs() < REPLACE_FROM;
    if let Some((unit, name)) = units.find(fits) {
        tracing::warn!("the timestamps are in {name}; markers may be out of step with the samples");
        let first = stamps[0];
        stamps.iter_mut().for_each(|stamp| *stamp = first + (*stamp - first) / unit);
    }
}

/// The rate to use. Warns if the timestamps show another than the `declared` one, and takes theirs
/// if it is far off and steady, unless the user has stated it. Samples that are lost under
/// stamps that jitter also lower the rate, but unevenly.
pub fn checked(declared: f64, is_stated: bool, stamps: &[f64]) -> f64 {
    let Some((measured, is_steady)) = measure(declared, stamps) else { return declared };
    let ratio = measured / declared;
    if (ratio - 1.0).abs() < WARN_FROM {
        return declared;
    }
    let digits = 10_f64.powi(3 - measured.log10().floor() as i32);
    let measured = (measured * digits).round() / digits;
    if is_stated {
        tracing::warn!("input.rate_hz is {declared}, but the timestamps show {measured} Hz");
        return declared;
    }
    let finding =
        format!("the stream declares {declared} Hz, but its timestamps show {measured} Hz");
    if is_steady && (ratio - 1.0).abs() > REPLACE_FROM && ratio.max(1.0 / ratio) < LARGEST_FACTOR {
        tracing::warn!("{finding}, which is used; input.rate_hz overrides that");
        return measured;
    }
    tracing::warn!("{finding}; if that is its true rate, state it under input.rate_hz");
    declared
}

/// The rate in the stretches that have no gap, and whether nearly all stretches agree with it.
/// Samples that exact stamps show to be lost count too.
fn measure(declared: f64, stamps: &[f64]) -> Option<(f64, bool)> {
    let (mut stretches, mut first) = (Vec::new(), 0);
    let (mut spacing, mut samples) = (Spacing::new(declared), 0.0);
    for (index, stamp) in stamps.iter().enumerate().skip(1) {
        samples += 1.0 + spacing.observe(stamp - stamps[index - 1]) as f64;
        let seconds = stamp - stamps[first];
        if seconds.abs() >= STRETCH_S {
            stretches.extend((seconds > 0.0).then_some((samples, seconds)));
            (first, samples) = (index, 0.0);
        }
    }
    let usual = median(stretches.iter().map(|(samples, seconds)| samples / seconds))?;
    let agreeing = stretches.iter().filter(|(n, seconds)| (n / seconds / usual - 1.0).abs() < 0.03);
    let count = agreeing.clone().count();
    let (samples, seconds) = agreeing.fold((0.0, 0.0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
    // A single stretch may hold a gap, and cannot show whether it does.
    (count >= 2).then_some((samples / seconds, 5 * count >= 4 * stretches.len()))
}

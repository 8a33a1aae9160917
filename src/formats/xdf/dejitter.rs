//! Smooths timestamps that were taken when samples were sent, not when they were measured.

use crate::numeric::median;
use std::ops::Range;

/// Stamps that are right to within this many seconds are sound, as they are live.
const TOLERANCE: f64 = 0.002;
/// A lasting shift of more seconds than this is a gap, or a clock that was set.
const GAP: f64 = 0.02;
/// A shift that is not undone within this many seconds is lasting.
const LASTING: f64 = 4.0;
/// A sender holds samples back for at most about this many seconds.
const LONGEST_BURST: f64 = 0.5;
/// The smooth line has a corner about once in this many seconds, to follow a crystal's wander.
const PIECE: f64 = 10.0;
/// The most samples that are searched on either side of a possible gap.
const LONGEST_SEARCH: usize = 20_000;

/// Leaves sound `stamps` as they are. If they jitter or come in bursts, puts them on a smooth line
/// between one gap and the next, and returns `true`.
pub fn dejitter(stamps: &mut [f64], rate_hz: f64) -> bool {
    // Within a burst, only the last stamp is near the time of its sample.
    let is_anchor = |&at: &usize| !(0.0..0.25 / rate_hz).contains(&(stamps[at + 1] - stamps[at]));
    let anchors: Vec<usize> = (0..stamps.len().saturating_sub(1)).filter(is_anchor).collect();
    let is_finite = stamps.iter().all(|stamp| stamp.is_finite());
    let period = period(stamps, &anchors, rate_hz).filter(|&period| is_finite && period > 0.0);
    // Lost samples lengthen the measured period, which must not make the other steps look short.
    let Some(period) = period.filter(|&period| jitters(stamps, period.min(rate_hz.recip()))) else {
        return false;
    };
    for run in unbroken_runs(stamps, period) {
        let [first, end] = [run.start, run.end].map(|at| anchors.partition_point(|&a| a < at));
        smooth(stamps, run, &anchors[first..end], period);
    }
    true
}

/// The true period: the median over stretches of about two seconds, which few gaps fall into.
fn period(stamps: &[f64], anchors: &[usize], rate_hz: f64) -> Option<f64> {
    let length = ((2.0 * rate_hz) as usize).min(stamps.len() / 8).max(1);
    let starts = anchors.iter().step_by(anchors.len() / 2000 + 1);
    median(starts.filter_map(|&from| {
        let to = *anchors.get(anchors.partition_point(|&at| at < from + length))?;
        Some((stamps[to] - stamps[from]) / (to - from) as f64)
    }))
}

/// Lost samples only ever lengthen a step, so stamps jitter if their steps often fall short.
fn jitters(stamps: &[f64], period: f64) -> bool {
    let (mut shortfall, mut times) = (0.0_f64, 0);
    for step in stamps.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > -1.0) {
        shortfall = (shortfall + 0.9 * period - step).max(0.0);
        if shortfall > TOLERANCE {
            (shortfall, times) = (0.0, times + 1);
        }
    }
    times >= 3
}

/// A stamp can be taken late but not early. So there is a gap where the earliest stamps, against
/// the count of samples, are later from then on.
fn unbroken_runs(stamps: &[f64], period: f64) -> Vec<Range<usize>> {
    let reach = ((LASTING / period) as usize).clamp(1, LONGEST_SEARCH);
    let delay = |at: usize| stamps[at] - at as f64 * period;
    let (mut runs, mut start) = (Vec::new(), 0);
    for at in (1..stamps.len()).filter(|&at| (delay(at) - delay(at - 1)).abs() > GAP) {
        let before = (start.max(at.saturating_sub(reach))..at).map(delay).fold(f64::MAX, f64::min);
        let mut after = (at..stamps.len().min(at + reach)).map(delay);
        // The recording's end may cut off the burst that would have caught up.
        let least =
            if (stamps.len() - at) as f64 * period < LONGEST_BURST { LONGEST_BURST } else { GAP };
        if delay(at) < before - GAP || after.all(|after| after > before + least) {
            runs.push(start..at);
            start = at;
        }
    }
    runs.push(start..stamps.len());
    runs
}

/// Joins the medians of the run's pieces by straight lines, which go on beyond the outer ones.
fn smooth(stamps: &mut [f64], run: Range<usize>, anchors: &[usize], period: f64) {
    let delay = |&at: &usize| stamps[at] - at as f64 * period;
    let pieces = ((run.len() as f64 * period / PIECE).round() as usize).max(1);
    let last = [run.end - 1];
    let anchors = if anchors.is_empty() { &last } else { anchors };
    let corner = |piece: &[usize]| Some((piece[piece.len() / 2], median(piece.iter().map(delay))?));
    let corners: Vec<_> =
        anchors.chunks(anchors.len().div_ceil(pieces)).filter_map(corner).collect();
    for at in run {
        let next = corners.partition_point(|corner| corner.0 < at);
        let delay = match corners[next.min(corners.len().saturating_sub(1)).saturating_sub(1)..] {
            [(from, early), (to, late), ..] => {
                early + (late - early) * (at as f64 - from as f64) / (to - from) as f64
            }
            [(_, only)] => only,
            [] => return,
        };
        stamps[at] = at as f64 * period + delay;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    /// A minute at 0.1 % over 500 Hz, with a gap, and then a clock that is set back.
    fn true_times(chunk: usize) -> Vec<f64> {
        let shift = |at| f64::from(at >= 10_000) * 0.3 - f64::from(at >= 22_000) * 500.0;
        (0..30_000 / chunk * chunk).map(|at| 900.0 + at as f64 / 500.5 + shift(at)).collect()
    }

    /// The worst error that is left if each chunk is stamped by `stamp(push, samples after)`.
    fn worst_error(chunk: usize, stamp: impl Fn(f64, f64) -> f64) -> f64 {
        let (truth, mut random) = (true_times(chunk), StdRng::seed_from_u64(chunk as u64));
        let mut stamps = Vec::new();
        for times in truth.chunks(chunk) {
            let ready = times[chunk - 1];
            let stall = if (930.0..930.7).contains(&ready) { 930.7 - ready } else { 0.0 };
            let push = ready + stall + 0.008 * random.random::<f64>().powi(4);
            stamps.extend((0..chunk).rev().map(|after| stamp(push, after as f64)));
        }
        assert!(dejitter(&mut stamps, 500.0));
        stamps.iter().zip(truth).map(|(stamp, time)| (stamp - time).abs()).fold(0.0, f64::max)
    }

    #[test]
    fn sound_stamps_are_left_exactly() {
        let wandering =
            (0..9000).map(|at| f64::from(at) / 465.0 + 0.2 * (f64::from(at) / 2e3).sin());
        for sound in [true_times(1), wandering.collect(), vec![], vec![3.0], vec![3.0; 9]] {
            for rate_hz in [250.0, 500.0, 750.0] {
                let mut stamps = sound.clone();
                assert!(!dejitter(&mut stamps, rate_hz) && stamps == sound);
            }
        }
    }

    #[test]
    fn jitter_bursts_and_a_stall_go_but_a_gap_and_a_reset_stay() {
        for chunk in [1, 5, 20, 125, 250] {
            let counted_back = worst_error(chunk, |push, after| push - after / 500.0);
            let burst = worst_error(chunk, |push, after| push - after * 1e-6);
            assert!(counted_back.max(burst) < 0.003, "{chunk}: {counted_back} s, {burst} s");
        }
    }
}

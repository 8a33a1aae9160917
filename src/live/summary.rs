//! The totals of a run, logged at its end.

use super::input::Received;
use super::output::Published;
use crate::model::{Scene, Suppression, Trials};

/// In the order of the status codes.
const STATUSES: [&str; 5] = ["valid", "filling", "calibrating", "artifact", "no data"];

pub fn log(received: &Received, published: &Published, scene: &Scene) {
    let Received { samples, dropped, unusable, reconnections } = received;
    let counts = published.progress.counts;
    tracing::info!(
        "samples: {samples} received, {} processed, {dropped} dropped, {unusable} unusable; \
         {} gaps, {reconnections} reconnections",
        counts.samples,
        counts.gaps
    );
    tracing::info!(
        "updates: {}, {} skipped",
        tally("published", STATUSES, published.updates),
        counts.skipped
    );
    counts.events.log(scene);
    if !scene.triggers.is_empty() {
        let suppressed = tally("suppressed", Suppression::ALL, counts.suppressed);
        tracing::info!("triggers: {} fired, {suppressed}", counts.triggers);
        if let Some(Trials { done, planned: Some(planned) }) = published.progress.trials {
            tracing::info!("trials: {done} of {planned} done");
        }
    }
    if let unfitted @ 1.. = published.progress.unfitted {
        tracing::warn!(
            "{unfitted} samples are in no fit or average, since the solver was seconds behind"
        );
    }
}

/// Such as `12 published (10 valid, 2 filling)`.
fn tally<const N: usize>(
    what: &str,
    kinds: [impl std::fmt::Display; N],
    counts: [u64; N],
) -> String {
    let occurring = counts.iter().zip(kinds).filter(|(count, _)| **count > 0);
    let parts: Vec<_> = occurring.map(|(count, kind)| format!("{count} {kind}")).collect();
    match counts.iter().sum::<u64>() {
        0 => format!("0 {what}"),
        total => format!("{total} {what} ({})", parts.join(", ")),
    }
}

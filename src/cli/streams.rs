//! `diptrack streams`: the LSL streams in reach.

use super::results::print;
use crate::Result;
use crate::live::lsl::{self, Stream};
use crate::log::one_line;
use std::time::Duration;

/// Long enough to ask more than once, since a query may get lost.
const WAIT: Duration = Duration::from_millis(1500);
const TITLES: [&str; 7] = ["name", "type", "channels", "rate_hz", "format", "source_id", "host"];

pub fn execute() -> Result<()> {
    lsl::configure(lsl::Reach::Configured)?;
    let mut found = lsl::resolve(WAIT)?;
    found.sort_by(|a, b| (&a.name, &a.host).cmp(&(&b.name, &b.host)));
    if found.is_empty() {
        tracing::warn!("no stream is in reach: check the sender, the firewall and lsl_api.cfg");
        return Ok(());
    }
    let rows = std::iter::once(TITLES.map(String::from)).chain(found.iter().map(row));
    print(&align(&rows.collect::<Vec<_>>()))
}

fn row(stream: &Stream) -> [String; TITLES.len()] {
    let Stream { name, stream_type, channels, rate_hz, format, source_id, host, .. } = stream;
    let rate = if *rate_hz > 0.0 { (*rate_hz as f32).to_string() } else { "irregular".into() };
    [name, stream_type, &channels.to_string(), &rate, format, source_id, host]
        .map(|text| one_line(text))
}

fn align(rows: &[[String; TITLES.len()]]) -> String {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: [_; TITLES.len()] = std::array::from_fn(|column| width(column).unwrap_or(0));
    let line = |row: &[String; TITLES.len()]| {
        let pad = |(cell, width): (&String, usize)| {
            format!("{cell}{}", " ".repeat(width + 2 - cell.chars().count()))
        };
        format!("{}\n", row.iter().zip(widths).map(pad).collect::<String>().trim_end())
    };
    rows.iter().map(line).collect()
}

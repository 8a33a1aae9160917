//! Feeds an engine with samples from memory, and prints the dipole that it tracks.
//!
//! Run it with `cargo run --release --example feed`.

use diptrack::{Channel, ChannelKind, Config, Header, Output, Status, Update};
use std::f64::consts::TAU;

const RATE_HZ: f64 = 250.0;
const CHUNK: usize = 10;

/// Each electrode's share in µV of a rhythm that is strongest under P4.
#[rustfmt::skip]
const FIELD: [(&str, f64); 19] = [
    ("Fp1", -2.0), ("Fp2", -2.0),
    ("F7", -2.0), ("F3", -2.0), ("Fz", -2.0), ("F4", -2.0), ("F8", -1.5),
    ("T7", -2.0), ("C3", -1.5), ("Cz", -0.5), ("C4", 1.5), ("T8", 0.5),
    ("P7", -1.0), ("P3", 0.0), ("Pz", 4.0), ("P4", 12.0), ("P8", 4.0),
    ("O1", 0.5), ("O2", 4.5),
];

fn main() -> diptrack::Result<()> {
    let channels = FIELD.map(|(label, _)| Channel::new(label, ChannelKind::Eeg));
    let header = Header::new(RATE_HZ, channels.to_vec());
    let config = Config::from_yaml("window: {length_ms: 200, hop_ms: 200}")?;
    let mut engine = config.engine(&header)?;

    let times: Vec<_> = (0..500).map(|sample| f64::from(sample) / RATE_HZ).collect();
    for times in times.chunks(CHUNK) {
        // As an amplifier delivers them: all channels of one sample, then those of the next.
        let samples: Vec<_> = times.iter().flat_map(|&time| volts(time)).collect();
        engine.push(&samples, times, |output| {
            if let Output::Update(update) = output {
                print(update);
            }
        })?;
    }
    Ok(())
}

fn volts(time: f64) -> [f64; FIELD.len()] {
    FIELD.map(|(_, size)| size * 1e-6 * (TAU * 10.0 * time).sin())
}

fn print(update: &Update) {
    if update.status != Status::Valid {
        println!("{:.2} s  {:?}", update.time, update.status);
    }
    for dipole in update.dipoles() {
        println!(
            "{:.2} s  track {} at {:.1?} mm, {:.0} nAm, goodness of fit {:.1} %",
            update.time,
            dipole.track,
            dipole.position.map(|metres| metres * 1e3),
            dipole.amplitude * 1e9,
            update.gof_percent
        );
    }
}

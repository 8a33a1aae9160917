//! A long session offline. `DIPTRACK_SOAK_HOURS=24 cargo test --release --lib endurance -- --nocapture` is the long form.

use super::*;
use crate::head::label_key;
use crate::model::Clock;
use crate::offline::Reader;
use crate::signal::timestamps::Restamper;
use rand::RngExt;

fn hours(default: f64) -> f64 {
    std::env::var("DIPTRACK_SOAK_HOURS").map_or(default, |hours| hours.parse().unwrap())
}

#[test]
fn a_long_session_ends_with_the_covariance_of_a_fresh_sum() {
    let hours = hours(0.05);
    let (mut session, source) = (Session::new("window: {hop_ms: 40}"), alpha());
    let (mut valid, mut worst_mm, mut worst_drift) = (0, 0.0, 0.0);
    for _ in 0..(hours * 60.0_f64).ceil() as usize {
        session.out = Outputs::default();
        let updates = session.play(60.0, |time, sample| {
            source(time, sample);
            // Artifacts start the sum afresh, so they come in the first minute only.
            match time {
                20.0..20.1 => sample.fill(f64::NAN),
                40.0..40.1 => sample[7] += 1e3,
                _ => {}
            }
        });
        for dipole in updates.iter().flat_map(Update::dipoles) {
            (valid, worst_mm) = (valid + 1, error_mm(dipole, BACK).max(worst_mm));
            assert_eq!(dipole.track, 1);
        }
        worst_drift = session.engine.fit_path.model.solver.window_mut().drift().max(worst_drift);
    }
    let counts = session.engine.counts();
    println!(
        "{hours} h: {valid} of {} updates valid, worst error {worst_mm:.2} mm, worst drift {worst_drift:.1e}",
        counts.updates
    );
    assert!(counts.samples == session.samples as u64 && counts.updates - valid < 40);
    assert!(worst_drift < 1e-13 && worst_mm < 3.0);
}

/// The sender starts again, with another clock, after this many seconds.
const CONNECTION: f64 = 120.0;
/// Something happens to the subject once in this many seconds.
const TURN: f64 = 10.0;
const CHUNK: usize = 5;

#[derive(Clone, Copy, Debug)]
enum Fault {
    /// The peak in volts, and the decay's time constant.
    Pulse(f64, f64),
    Blink,
    Flat(usize),
    Railed(usize),
    Noisy(usize),
    Missing,
    /// The electrodes' own noise, and a current's peak, in volts.
    CapOff(f64),
    Current(f64),
    Gain(f64),
    /// The length of the buffer that is repeated, in samples.
    Stuck(usize),
}

impl Fault {
    fn random(rng: &mut StdRng) -> Self {
        let sensor = rng.random_range(0..64);
        match rng.random_range(0..12) {
            0 | 1 => Self::Pulse(rng.random_range(1e-3..1e-2), rng.random_range(0.01..0.15)),
            2 | 3 => Self::Blink,
            4 => Self::Flat(sensor),
            5 => Self::Railed(sensor),
            6 => Self::Noisy(sensor),
            7 => Self::Missing,
            8 => Self::CapOff(rng.random_range(2e-4..1e-3)),
            9 => Self::Current(rng.random_range(2e-3..2e-2)),
            10 => Self::Gain(rng.random_range(20.0..100.0)),
            _ => Self::Stuck(rng.random_range(2..400)),
        }
    }

    /// `sent` holds the samples before this one.
    fn apply(self, since: f64, sample: &mut DVector<f64>, sent: &[DVector<f64>], rng: &mut StdRng) {
        let lasts = (0.0..3.0).contains(&since);
        match self {
            Self::Pulse(peak, decay) if since >= 0.0 => {
                *sample += &*COIL * (peak * (-since / decay).exp())
            }
            Self::Blink => *sample += blink(since),
            Self::Flat(sensor) if lasts => sample[sensor] = 1e-3,
            Self::Railed(sensor) if lasts => sample[sensor] = 0.1,
            Self::Noisy(sensor) if lasts => sample[sensor] += 2e-4 * gaussian(rng, 1, 1)[0],
            Self::Missing if (0.0..0.05).contains(&since) => sample.fill(f64::NAN),
            Self::CapOff(volts) if lasts => *sample = gaussian(rng, 64, 1).column(0) * volts,
            Self::Current(volts) if lasts => *sample += &*COIL * (volts * wave(10.0, since)),
            Self::Gain(gain) if lasts => *sample *= gain,
            Self::Stuck(samples) if lasts => sample.copy_from(&sent[sent.len() - samples]),
            _ => {}
        }
    }

    /// Whether a window that ends `since` seconds after the fault holds its worst moment.
    fn spoils(self, since: f64) -> bool {
        match self {
            Self::Pulse(..) | Self::Blink | Self::Missing => (0.01..0.24).contains(&since),
            Self::CapOff(_) | Self::Current(_) | Self::Gain(_) => (0.04..3.2).contains(&since),
            // Until it comes a third time, or for a second, a buffer may be an overlap of epochs.
            Self::Stuck(samples) => {
                (0.04 + (samples as f64 / RATE_HZ).min(1.0)..3.2).contains(&since)
            }
            Self::Flat(_) | Self::Railed(_) | Self::Noisy(_) => false,
        }
    }
}

/// A sample's stamp by one of six clocks, from its true time and the seconds since connecting.
fn stamp(clock: usize, time: f64, connected: f64, arrival: f64) -> f64 {
    match clock % 6 {
        0 => time,
        1 => time + 0.002 * connected,
        2 => time + 1.8e9,
        3 => time + 15.0 * f64::from(connected > 55.0),
        4 => connected * 1e3,
        _ => arrival + 1e-3 * (time - arrival),
    }
}

#[test]
fn through_every_kind_of_fault_no_trigger_is_off_and_no_valid_window_is_spoilt() {
    assert!(endure(50.0, 20.0, |_| {}) > 0.8);
}

#[test]
#[ignore = "needs the recordings in DIPTRACK_DATA"]
fn through_every_kind_of_fault_on_real_eeg_no_trigger_is_off_and_no_valid_window_is_spoilt() {
    let (eeg, mut at) = (real_eeg("people/S004R01.edf"), 0);
    // The background alone moves the dipole by any amount in some windows, so its place is not judged.
    let valid_share = endure(300.0, f64::INFINITY, |sample| {
        // It is played forwards and backwards in turn, so that it has no step.
        at = (at + 1) % (2 * eeg.len());
        *sample += &eeg[at.min(2 * eeg.len() - 1 - at)];
    });
    // This person's own blinks cost a further tenth.
    assert!(valid_share > 0.7);
}

/// A minute of a PhysioNet recording, on the electrodes of the built-in cap and at its rate.
fn real_eeg(name: &str) -> Vec<DVector<f64>> {
    let path = std::path::Path::new(&std::env::var_os("DIPTRACK_DATA").unwrap()).join(name);
    let mut reader = Reader::open(&Config::from_yaml("").unwrap(), &path, None).unwrap();
    let (header, mut values) = (reader.recording.header.clone(), Vec::new());
    while let Some((samples, _)) = reader.next(160).unwrap() {
        values.extend_from_slice(samples);
    }
    let column = |electrode: &crate::Channel| {
        let wanted = label_key(&electrode.name.replace("P9", "T9").replace("P10", "T10"));
        header.channels.iter().position(|channel| label_key(&channel.name) == wanted).unwrap()
    };
    let columns: Vec<_> = HEAD.header.channels.iter().map(column).collect();
    let volts = |n: usize| {
        let unit = |c: usize| header.channels[c].unit.unwrap();
        DVector::from_iterator(
            64,
            columns.iter().map(|&c| values[n * header.channels.len() + c] * unit(c)),
        )
    };
    let between =
        |at: f64| volts(at as usize) * (1.0 - at.fract()) + volts(at as usize + 1) * at.fract();
    (0..(59.0 * RATE_HZ) as usize).map(|n| between(n as f64 * header.rate_hz / RATE_HZ)).collect()
}

/// Runs a rhythm of about `nam` in a `background` through the faults. A valid dipole may be `most_mm` off.
/// Gives the share of valid windows.
fn endure(nam: f64, most_mm: f64, mut background: impl FnMut(&mut DVector<f64>)) -> f64 {
    let gates = format!("refractory_ms: 250, min_amplitude_nam: {}", 0.4 * nam);
    let triggers = format!("triggers: [{{name: t, phase_deg: 180, {gates}}}]");
    let mut session = Session::new(&format!("{REGION}{triggers}\nwindow: {{hop_ms: 100}}"));
    let (source, mut rng) = (field(BACK) * nam, seeded(5));
    let (mut fired, mut off, mut valid, mut spoilt, mut worst_deg) = (0, 0, 0, 0, 0.0);
    let connections = (hours(0.2) * 3600.0 / CONNECTION).ceil() as usize;
    for clock in 0..connections {
        let mut restamper = Restamper::new(Clock::Auto, RATE_HZ, false);
        session.samples += rng.random_range(100..2000);
        session.engine.interrupt();
        let start = session.samples as f64 / RATE_HZ;
        for _ in 0..(CONNECTION / TURN) as usize {
            let fault = Fault::random(&mut rng);
            let onset = session.samples as f64 / RATE_HZ + rng.random_range(2.0..4.0);
            let mut sent = Vec::new();
            let (samples, times) = session.simulate(TURN, |time, sample| {
                *sample += &source * ((1.0 + 0.3 * wave(0.23, time)) * wave(10.0, time));
                background(sample);
                fault.apply(time - onset, sample, &sent, &mut rng);
                sent.push(sample.clone());
            });
            for (samples, times) in samples.chunks(64 * CHUNK).zip(times.chunks(CHUNK)) {
                let arrival = times[CHUNK - 1] + rng.random_range(0.0003..0.002);
                let stamps = times.iter().map(|&time| stamp(clock, time, time - start, arrival));
                restamper.observe(&stamps.collect::<Vec<_>>(), 0.0, arrival);
                for (sample, time) in samples.chunks(64).zip(times) {
                    let timing = restamper.take().unwrap();
                    if timing.restart {
                        session.engine.interrupt();
                    }
                    let judge = |output: Output<'_>| match output {
                        Output::Trigger { time, .. } => {
                            let miss = degrees_from(180.0, 10.0 * time);
                            let is_off = miss > 45.0
                                || fault.spoils(time - onset)
                                || (time - arrival).abs() > 0.05;
                            (fired, off) = (fired + 1, off + usize::from(is_off));
                            worst_deg = miss.max(worst_deg);
                        }
                        Output::Update(update) if update.status == Status::Valid => {
                            let error = error_mm(&nearest(update, BACK).1, BACK);
                            let is_spoilt = error > most_mm || fault.spoils(time - onset);
                            if is_spoilt {
                                println!("{fault:?} {:.3} s ago: {error:.0} mm", time - onset);
                            }
                            (valid, spoilt) = (valid + 1, spoilt + usize::from(is_spoilt));
                        }
                        _ => {}
                    };
                    let pace = Pace { solve: true, fire: timing.is_verified };
                    session.engine.push_at(pace, sample, &[timing.time], judge).unwrap();
                }
            }
        }
    }
    let (updates, seconds) = (session.engine.counts().updates, connections as f64 * CONNECTION);
    println!("{seconds} s: {off} of {fired} triggers off, the worst by {worst_deg:.0}°");
    println!("{spoilt} of {valid} valid windows spoilt, in {updates} updates");
    assert_eq!((off, spoilt), (0, 0));
    assert!(fired as f64 > 2.0 * seconds);
    valid as f64 / updates as f64
}

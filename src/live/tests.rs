//! A whole live run in this process, to count what its sample thread allocates.

use super::{Player, Recorder, Session, Stop, lsl};
use crate::config::Config;
use crate::formats::table::Paths;
use crate::simulate::Subject;
use std::sync::Mutex;

/// The allocations of each pull, with all that is done with its samples.
static ALLOCATIONS: Mutex<Vec<u64>> = Mutex::new(Vec::new());

pub fn on_data_path<T>(work: impl FnOnce() -> T) -> T {
    let mut outcome = None;
    let counted = allocation_counter::measure(|| outcome = Some(work()));
    ALLOCATIONS.lock().unwrap().push(counted.count_total);
    outcome.unwrap()
}

#[test]
fn the_sample_thread_allocates_nothing_once_it_has_caught_up() {
    // A run takes over the log and ends at any thread's panic, so it needs a process to itself.
    if std::env::var_os("DIPTRACK_TEST_ALONE").is_none() {
        let mut alone = std::process::Command::new(std::env::current_exe().unwrap());
        let output = alone.arg("live::tests::").env("DIPTRACK_TEST_ALONE", "1").output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        return assert!(printed.contains("ok. 1 passed"), "{printed}");
    }
    lsl::configure(lsl::Reach::ThisMachine).unwrap();
    let mut config = Config::from_yaml(
        "head: {grid: {spacing_mm: 15}}
regions: [{under: Oz}]
triggers: [{min_amplitude_nam: 1, refractory_ms: 200}]
safety: {max_age_ms: 1000}",
    )
    .unwrap();
    // No datagram can be sent to port 0, so every OSC message fails.
    config.output.osc = Some("127.0.0.1:0".into());
    let (folder, stop, dismiss) = (tempfile::tempdir().unwrap(), Stop::default(), Stop::default());
    let recorder = Recorder::create(folder.path(), &config, &Paths::default()).ok();
    let mut subject = Subject::new().unwrap();
    let mut player = Player::open("eeg", "eeg", subject.header(), false, dismiss.clone()).unwrap();
    let (paths, view) = (Paths::default(), None);
    let session = Session {
        config,
        paths,
        duration: None,
        view,
        stop: stop.clone(),
        subject: None,
        recorder,
    };
    let triggers = folder.path().join("triggers.csv");
    let has_fired =
        || std::fs::read_to_string(&triggers).is_ok_and(|rows| rows.lines().count() > 20);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let (start, rate_hz, mut values) = (lsl::clock(), subject.header().rate_hz, Vec::new());
            for sample in 0_u32.. {
                subject.next_sample(&mut values);
                // Now and then a sample comes twice, or is lost, and both are logged.
                let copies = [2, 0].get(sample as usize % 1500).map_or(1, |&copies| copies);
                let time = start + f64::from(sample) / rate_hz;
                if !(0..copies).all(|_| player.send(time, &values)) {
                    return;
                }
            }
        });
        scope.spawn(|| {
            let is_tracks = |stream: &lsl::Stream| stream.name == "diptrack";
            let mut streams = Vec::new();
            while !streams.iter().any(is_tracks) && !stop.is_requested() {
                streams = lsl::resolve(std::time::Duration::ZERO).unwrap();
            }
            // These readers never read.
            let _readers =
                Vec::from_iter(streams.iter().map(|stream| lsl::Inlet::open(stream, 10)));
            stop.wait_for(std::time::Duration::from_secs(120), has_fired);
            stop.request();
        });
        let outcome = session.run(|_, _| {});
        dismiss.request();
        outcome.unwrap();
    });
    assert!(has_fired());
    // The first pull brings all that was held while the model was built.
    let later = &ALLOCATIONS.lock().unwrap()[1..];
    assert!(later.len() > 20);
    assert_eq!(Vec::from_iter(later.iter().enumerate().filter(|(_, count)| **count > 0)), []);
}

//! `diptrack calibrate`, and what `check` and the log say of regions.

use crate::support::{Lab, Table};
use crate::synthetic::Eeg;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const CONFIG: &str = "noise: {baseline_s: 5}\nwindow: {hop_ms: 200}\n\
    regions: [{name: r, under: P4, direction: [0.6, -0.8, 0], band_hz: [7, 13], zscore: true}]\n\
    triggers: [{phase_deg: 0, refractory_ms: 1950}]\n";

/// Forty seconds of a 10 Hz rhythm that waxes and wanes, or with `size` 0 only noise.
fn rest(size: f64) -> Lab {
    let (mut eeg, mut random) = (Eeg::new(40.0), StdRng::seed_from_u64(2));
    for lead in &mut eeg.leads {
        for (value, time) in lead.values.iter_mut().zip(&eeg.times) {
            *value =
                *value * size * (1.0 + 0.3 * (3.0 * time).sin()) + random.random_range(-2.0..2.0);
        }
    }
    eeg.lab(CONFIG)
}

#[test]
fn a_second_day_runs_on_the_first_days_band_and_scale_with_no_baseline() {
    let lab = rest(0.1);
    let printed =
        lab.run(&["calibrate", "lab.yaml", "eeg.xdf", "--save", "day1-cov.fif"]).succeeded().stdout;
    for words in [
        "has its peak at",
        "above the 1/f line",
        "Expect about 30 triggers a minute.",
        "day1-cov.fif",
    ] {
        assert!(printed.contains(words), "{printed}");
    }
    let band = printed.lines().find_map(|line| line.trim().strip_prefix("band_hz: ")).unwrap();
    let [low, high]: [f64; 2] = serde_json::from_str(band).unwrap();
    assert!((low - 8.0).abs() < 0.2 && (high - 12.0).abs() < 0.2, "{printed}");
    assert!(!printed.contains("baseline_s"), "{printed}");

    // It is used from another folder.
    let later = rest(0.1);
    later.write("own.yaml", printed);
    let tracks = later.run(&["track", "own.yaml", "eeg.xdf", "--sources", "s.csv"]).table();
    assert_eq!(tracks.column("status")[0], 0.0);
    let sources = Table::parse(&later.read("s.csv"));
    let valid = sources.column("r_zscore").into_iter().zip(sources.column("r_valid"));
    let scores = nalgebra::DVector::from_vec(
        valid.filter(|pair| pair.1 == 1.0).map(|pair| pair.0).collect(),
    );
    assert!(scores.mean().abs() < 0.02 && (scores.variance() - 1.0).abs() < 0.02);
}

#[test]
fn noise_has_no_clear_peak_and_keeps_its_band() {
    let outcome = rest(0.0).run(&["calibrate", "lab.yaml", "eeg.xdf"]).succeeded();
    let printed = outcome.logged(&["no clear peak"]).stdout;
    assert!(printed.contains("no clear peak") && printed.contains("band_hz: [7, 13]"), "{printed}");
}

#[test]
fn a_calibration_that_cannot_be_made_is_refused_and_overwrites_nothing() {
    let lab = Eeg::new(12.0).lab(CONFIG);
    lab.run(&["calibrate", "lab.yaml", "eeg.xdf"]).refused(&["valid signal", "20"]);
    lab.run(&["calibrate", "lab.yaml", "eeg.xdf", "--save", "eeg.xdf"]).refused(&["eeg.xdf"]);
    Eeg::new(1.0).lab("").run(&["calibrate", "lab.yaml", "eeg.xdf"]).refused(&["no region"]);
}

#[test]
fn check_shows_where_a_region_listens_and_warns_of_a_filter_in_its_band() {
    let lab =
        Eeg::new(2.0).lab("regions: [{name: r, under: C3, band_hz: [0.5, 2], weights: w.csv}]");
    lab.write(
        "w.csv",
        "channel;weight\r\nC3;1\r\nF3;-0,25\r\nT7;-0,25\r\nCz;-0,25\r\nP3;-0,25\r\n",
    );
    let outcome = lab.run(&["check", "lab.yaml", "eeg.xdf"]).succeeded();
    let printed = outcome.logged(&["filter.highpass_hz is 1, which cuts into the band"]).stdout;
    assert!(printed.contains("r: C3 +1.00, F3 -0.25, T7 -0.25, Cz -0.25, P3 -0.25"), "{printed}");
    let row = printed.lines().find(|line| line.contains('#')).unwrap();
    assert_eq!(row.split_whitespace().collect::<String>(), "-#-..", "{printed}");
}

//! From text to checked settings.

use super::{Center, Config, Shape};
use crate::Result;
use crate::model::Vec3;
use crate::solver::{Count, Method};
use proptest::prelude::*;
use std::path::Path;

pub fn config(text: &str) -> Config {
    Config::from_yaml(text).unwrap()
}

#[track_caller]
pub fn refused<T>(outcome: Result<T>, words: &[&str]) {
    let error = outcome.err().expect("a refusal");
    assert!(error.is_bad_input());
    for word in words {
        assert!(error.to_string().contains(word), "no {word:?} in: {error}");
    }
}

const FULL: &str = "\
input:
  stream: {name: MyAmp, source_id: 1234}
  sensors: meg
  bads: [MEG 2443]
  unit: µV
  rename: {A1: Cz}
head: {forward: subject-fwd.fif, orientation: fixed, sphere: {origin_mm: [0, 0, 40]}}
noise: {baseline_s: 10}
filter:
  highpass_hz: 0.5
window: {length_ms: 500, hop_ms: 2.5}
solver: {method: trap-music, dipoles: auto, max_dipoles: 3, refine: false}
output: {osc: 9000}
regions:
  - {name: back, center_mm: [0, -40, 45], radius_mm: 30, direction: [0, -2, 0], zscore: true}
triggers:
  - {name: trough, region: back, phase_deg: 180, min_amplitude_nam: 20, lead_ms: 5}
events: {channel: STI 014, codes: [1, 2], epoch_ms: [-100, 300], fit_ms: [80, 120]}
artifacts: {eeg_uv: 100, mag_ft: 4000, grad_ft_cm: 4000}
safety: {max_age_ms: 50}
";

#[test]
fn values_arrive_in_si_units() {
    let full = config(FULL);
    assert_eq!(full.input.stream.source_id.as_deref(), Some("1234"));
    assert_eq!(full.head.origin, Some(Vec3::new(0.0, 0.0, 0.04)));
    assert_eq!((full.window.length, full.window.hop, full.safety.max_age), (0.5, 0.0025, 0.05));
    assert_eq!((full.solver.method, full.solver.count), (Method::TrapMusic, Count::UpTo(3)));
    assert_eq!(full.output.osc.as_deref(), Some("127.0.0.1:9000"));
    let center = Vec3::new(0.0, -0.04, 0.045);
    assert_eq!(full.regions[0].shape, Shape::Sphere { center: Center::Head(center), radius: 0.03 });
    assert_eq!(full.regions[0].direction, Some(-Vec3::y()));
    let trigger = &full.triggers[0];
    assert_eq!(
        (trigger.phase, trigger.min_amplitude),
        (Some(crate::tracking::Target::Fixed(std::f64::consts::PI)), Some(20e-9))
    );
    assert_eq!((trigger.refractory, trigger.lead), (1.0, 0.005));
    assert_eq!(full.events.unwrap().epoch, [-0.1, 0.3]);
    let limits = full.artifacts.settings(true);
    for (limit, si) in [(limits.eeg, 1e-4), (limits.mag, 4e-12), (limits.grad, 4e-10)] {
        assert!((limit.unwrap() / si - 1.0).abs() < 1e-12);
    }
}

#[test]
fn nothing_at_all_is_the_defaults() {
    let defaults = config("{}");
    for text in ["", "\n\n", "# a comment", "---\n", "input:\nregions:\nsolver: {dipoles: }"] {
        assert_eq!(config(text), defaults, "{text:?}");
    }
    assert_eq!((defaults.window.length, defaults.window.hop), (0.25, 0.01));
    assert_eq!((defaults.solver.count, defaults.safety.max_age), (Count::Exactly(1), 0.1));
    assert_eq!(config("solver: {dipoles: auto}").solver.count, Count::UpTo(4));
}

#[test]
fn other_spellings_give_the_same_settings() {
    for (clean, other) in [
        ("highpass_hz: 0.5", "highpass_hz: 0,5"),
        ("highpass_hz: 0.5", "HighPass_Hz: '0,500'"),
        ("solver: {method: trap-music", "SOLVER: {Method: TRAP_Music"),
        ("  sensors: meg", "\u{a0} sensors:\u{a0}MEG"),
        ("dipoles: auto", "dipoles: Auto"),
        ("refine: false", "refine: No"),
        ("bads: [MEG 2443]", "bads: MEG 2443"),
        ("region: back", "region: BACK"),
        ("[0, -40, 45]", "[0, −40, 45.0]"),
        ("{name: back,", "{<<: {name: back, radius_mm: 1},"),
        ("50}\n", "50}\n---\n"),
    ] {
        assert!(FULL.contains(clean));
        assert_eq!(config(&FULL.replace(clean, other)), config(FULL), "{other}");
    }
}

#[test]
fn files_are_read_in_any_encoding_with_paths_from_their_folder() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("lab.yaml");
    let load = |bytes: &[u8]| {
        std::fs::write(&path, bytes).unwrap();
        Config::load(&path).unwrap()
    };
    let clean = load(FULL.as_bytes());
    assert_eq!(clean.files(), [path.clone(), folder.path().join("subject-fwd.fif")]);
    let windows = format!("\u{feff}{}", FULL.replace('\n', "\r\n"));
    assert_eq!(load(windows.as_bytes()), clean);
    assert_eq!(load(&Vec::from_iter(windows.encode_utf16().flat_map(u16::to_le_bytes))), clean);
}

#[test]
fn a_decimal_comma_is_never_misread() {
    for text in [
        "filter: {highpass_hz: 0,5}",
        "filter:\n  lowpass_hz: 1,000",
        "head: {sphere: {origin_mm: [0, 0, 40,5]}}",
        "regions: [{center_mm: [0, 0, 40], band_hz: [7,5, 13]}]",
    ] {
        refused(Config::from_yaml(text), &["with a point"]);
    }
}

#[test]
fn an_unknown_key_is_named_with_its_line_and_its_nearest() {
    let text = FULL.replace("highpass_hz", "highpas");
    refused(Config::from_yaml(&text), &["line 10:", "filter.highpas is", "mean highpass_hz?"]);
    let text = FULL.replace("radius_mm", "radius");
    refused(Config::from_yaml(&text), &["line 15:", "regions[0].radius is", "mean radius_mm?"]);
    refused(Config::from_yaml("\nsolvers:\n  dipoles: 2"), &["line 2:", "mean solver?"]);
    refused(Config::from_yaml("dipoles: 2"), &["belongs under solver"]);
}

#[test]
fn wrong_values_are_named() {
    let region = |rest: &str| format!("regions: [{{name: a, center_mm: [0, 0, 40]}}{rest}");
    for (text, cause) in [
        ("[1, 2]", "the configuration cannot be a list"),
        ("window: 250", "window cannot be \"250\""),
        ("window: {hop_ms: 0}", "window.hop_ms cannot be \"0\""),
        ("window: {hop_ms: .nan}", "window.hop_ms cannot be NaN"),
        ("window: {length_ms: inf}", "window.length_ms"),
        ("window: {hop_ms: 1, HOP_MS: 2}", "given twice"),
        ("window: {hop_ms:1}", "space after the colon"),
        ("window:\n\thop_ms: 1", "tabs"),
        ("window: {}\n---\nfilter: {}", "more than one"),
        ("filter: {highpass_hz: 40, lowpass_hz: 1}", "passes nothing"),
        ("solver: {dipoles: 1.5}", "auto, or a whole number"),
        ("solver: {method: beamformer}", "rap-beamformer"),
        ("solver: {refine: maybe}", "true or false"),
        ("input: {unit: furlongs}", "input.unit"),
        ("input: {unit: {mag: uV}}", "input.unit.mag"),
        ("input: {labels: [1.10]}", "in quotes"),
        ("input: {rename: {A1: Cz, A2: Cz}}", "clashes"),
        ("head: {inner_skull: bem.fif}", "trans"),
        ("noise: {covariance: a, baseline_s: 5}", "both"),
        ("noise: {save: a}", "baseline_s"),
        ("output: {osc: 'host:70000'}", "output.osc"),
        ("regions: [{name: a}]", "no place"),
        ("regions: [{name: d1, center_mm: [0, 0, 40]}]", "label \"d1\""),
        ("regions: [{label: lh.V1.label, zscore: true}]", "baseline_s"),
        ("regions: [{label: lh.V1.label, direction: [0, 0, 0]}]", "no length"),
        ("regions: [{label: lh.V1.label, band_hz: [13, 8]}]", "smaller number first"),
        (&region(", {name: a_phase, label: x}]"), "label \"a_phase\""),
        (&region("]\ntriggers: [{region: b, phase_deg: 0}]"), "name of a region: a"),
        (&region("]\ntriggers: [{region: a}]"), "no condition"),
        (&region("]\ntriggers: [&t {name: t, phase_deg: 0}, *t]"), "repeats the name"),
        ("events: {codes: []}", "at least one"),
        ("events: {codes: [1, 1]}", "repeats the code"),
        ("events: {epoch_ms: [-100, 100], fit_ms: [80, 120]}", "outside epoch_ms"),
    ] {
        refused(Config::from_yaml(text), &[cause]);
    }
}

#[test]
fn size_nesting_and_aliases_are_limited() {
    refused(Config::from_yaml(&"#".repeat(2 << 20)), &["larger than"]);
    refused(Config::from_yaml(&"[".repeat(500_000)), &["nesting"]);
    refused(Config::from_yaml(&"- ".repeat(100)), &["nesting"]);
    refused(Config::from_yaml("a: &a [*a]"), &["nesting"]);
    let level = |n: usize| format!("a{n}: &a{n} [{}]\n", format!("*a{},", n - 1).repeat(10));
    let laughs = format!("a0: &a0 x\n{}", (1..10).map(level).collect::<String>());
    refused(Config::from_yaml(&laughs), &["not a valid configuration"]);
    let long = format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a,".repeat(20));
    refused(Config::from_yaml(&long), &["aliases"]);
}

#[test]
fn every_example_loads() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("config");
    let examples: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    assert!(examples.len() >= 5);
    for example in examples {
        Config::load(example).unwrap();
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn damaged_text_is_read_or_refused_as_bad_input(
        place in 0..FULL.len(),
        lost in 0..40_usize,
        noise in "[-:,&*!?#'\"\\[\\]{} \n0-9e.]{0,6}",
    ) {
        let mut bytes = FULL.as_bytes().to_vec();
        bytes.splice(place..FULL.len().min(place + lost), noise.bytes());
        let outcome = Config::from_yaml(&String::from_utf8_lossy(&bytes));
        prop_assert!(outcome.err().is_none_or(|error| error.is_bad_input()));
    }
}

//! What a region listens to, given weights, norms, rewards and the prompt amplitude.

use super::*;
use crate::head::label_key;

const HJORTH: &str = "{C3: 1, FC1: -0.25, FC5: -0.25, CP1: -0.25, CP5: -0.25}";

fn under_c3(keys: &str) -> String {
    format!("regions: [{{name: R, under: C3, {keys}}}]\nwindow: {{hop_ms: 200}}\n")
}

fn with_keys(keys: &str) -> String {
    format!("{}window: {{hop_ms: 200}}\n", REGION.replace("}]", &format!(", {keys}}}]")))
}

fn electrode(label: &str) -> usize {
    HEAD.header.channels.iter().position(|c| label_key(&c.name) == label_key(label)).unwrap()
}

/// The field of 1 nAm at the centre of the first region, pointing at C3.
fn hand_field(session: &Session) -> DVector<f64> {
    let scene = session.engine.scene();
    let (center, above) =
        (scene.regions[0].center, scene.sensors[electrode("C3")].position.unwrap());
    HEAD.field(&center, &((above - center).normalize() * 1e-9))
}

#[test]
fn a_region_under_c3_passes_less_occipital_rhythm_than_the_electrode_does() {
    for noise in ["noise: {baseline_s: 10}", ""] {
        let (mut session, mut ongoing) = (Session::new(&(under_c3("") + noise)), Ongoing::new(1));
        session.play(11.0, |_, sample| *sample += ongoing.next());
        let weights =
            session.engine.fit_path.model.regions.weights().filters.column(0).clone_owned();
        let (own, back) =
            (hand_field(&session), HEAD.field(&(Vec3::from(BACK) * 1e-3), &(Vec3::y() * -1e-9)));
        let at_c3 = |field: &DVector<f64>| field[electrode("C3")] - field.mean();
        assert!((weights.dot(&own) / 1e-9 - 1.0).abs() < 0.1);
        let (leak, of_electrode) = (weights.dot(&back) / 1e-9, at_c3(&back) / at_c3(&own));
        assert!(leak.abs() < 2.0 / 3.0 * of_electrode.abs(), "{leak}, {of_electrode}");
        assert!(session.engine.region_maps()[0].strongest.starts_with("C3 +1.00"));
    }
}

#[test]
fn given_weights_make_the_labs_own_signal_in_nam_whatever_their_scale_and_sign() {
    let reversed = "{C3: -8, FC1: 2, FC5: 2, CP1: 2, CP5: 2}";
    for weights in [HJORTH, reversed] {
        let yaml = under_c3(&format!("weights: {weights}")) + "filter: {highpass_hz: 0}";
        let (mut session, mut ongoing) = (Session::new(&yaml), Ongoing::new(2));
        let hjorth = |sample: &DVector<f64>| {
            let ring = ["FC1", "FC5", "CP1", "CP5"].map(|label| sample[electrode(label)]);
            sample[electrode("C3")] - ring.iter().sum::<f64>() / 4.0
        };
        let (per_nam, mut expected) = (hjorth(&hand_field(&session)), Vec::new());
        session.play(2.0, |_, sample| {
            *sample += ongoing.next();
            expected.push(hjorth(sample) / per_nam);
        });
        let misses =
            session.column("R", 0.0).into_iter().zip(&expected).map(|(ours, own)| ours - own);
        assert!(rms(&Vec::from_iter(misses)) < 0.05 * rms(&expected), "{weights}");
    }
}

#[test]
fn weights_that_cannot_work_are_refused_with_the_reason() {
    for (weights, more, words) in [
        ("{C3: 1, CP55: -1}", "", "\"CP55\", which the input does not have"),
        (HJORTH, "input: {bads: [FC5]}", "\"FC5\", which is marked bad"),
        ("{C3: 1, c3: 1}", "", "c3"),
        ("{C3: 0}", "", "all zero"),
        ("{C4: 1, FC2: -0.25, FC6: -0.25, CP2: -0.25, CP6: -0.25}", "", "hardly see it"),
    ] {
        let yaml =
            under_c3(&format!("weights: {weights}")) + "head: {grid: {spacing_mm: 12}}\n" + more;
        let error =
            Config::from_yaml(&yaml).unwrap().engine(&HEAD.header).err().unwrap().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[test]
fn given_weights_are_blind_without_a_channel_of_theirs_and_only_then() {
    for (label, valid) in [("CP5", 0.0), ("P8", 1.0)] {
        let mut session = Session::new(&under_c3(&format!("weights: {HJORTH}")));
        session.play(4.0, |time, sample| sample[electrode(label)] *= f64::from(time < 2.0));
        assert!(session.column("R_valid", 3.0).iter().all(|&value| value == valid), "{label}");
    }
}

#[test]
fn a_given_norm_needs_no_baseline() {
    let mut session = Session::new(&with_keys("zscore: {mean: 30, sd: 10}"));
    session.play(3.0, alpha());
    assert!(session.column("R_zscore", 2.0).iter().all(|z| (z - 2.0).abs() < 0.4));
}

#[test]
fn the_rewarded_share_is_the_one_asked_for_also_after_a_change_and_never_in_an_artifact() {
    for (keys, share) in [("above_percentile: 70", 0.3), ("below_percentile: 60", 0.6)] {
        let mut session = Session::new(&with_keys(&format!("reward: {{{keys}, over_s: 20}}")));
        let (mut ongoing, back) = (Ongoing::new(3), field(BACK));
        session.play(100.0, |time, sample| {
            *sample +=
                ongoing.next() + &back * (if time < 20.0 { 0.0 } else { 80.0 } * wave(10.0, time));
            *sample += blink(time % 10.0 - 9.0);
        });
        assert!(session.column("R_threshold", 0.0)[..1000].iter().all(|nam| nam.is_nan()));
        let [valid, reward] = ["R_valid", "R_reward"].map(|label| session.column(label, 45.0));
        assert!(
            valid.contains(&0.0)
                && valid.iter().zip(&reward).all(|(valid, reward)| reward <= valid)
        );
        let rewarded = reward.iter().sum::<f64>() / valid.iter().sum::<f64>();
        assert!((rewarded - share).abs() < 0.05, "{keys}: {rewarded}");
    }
}

#[test]
fn the_prompt_amplitude_has_the_same_scale_and_follows_sooner() {
    let [smooth, prompt] = ["smooth", "prompt"].map(|kind| {
        let (mut session, back) =
            (Session::new(&with_keys(&format!("amplitude: {kind}"))), field(BACK));
        session.play(12.0, |time, sample| {
            *sample += &back * ((50.0 + 20.0 * wave(1.0, time)) * wave(10.5, time))
        });
        let amplitudes = DVector::from_vec(session.column("R_amplitude", 2.0));
        assert!((amplitudes.mean() / 50.0 - 1.0).abs() < 0.06, "{kind}: {}", amplitudes.mean());
        let turned = amplitudes
            .iter()
            .zip(0..)
            .map(|(&nam, n)| nalgebra::Complex::from_polar(nam, TAU * f64::from(n) / RATE_HZ));
        turned.sum::<nalgebra::Complex<f64>>().arg() / TAU
    });
    assert!((0.0..0.06).contains(&prompt) && smooth > 0.12, "lags of {prompt} and {smooth} s");
}

#[test]
fn with_the_example_for_sleep_slow_waves_are_no_artifacts_and_are_hit_at_their_peak() {
    let yaml = include_str!("../../../config/slow-oscillations.yaml");
    let mut session = Session::new("");
    session.engine = Config::from_yaml(yaml)
        .unwrap()
        .engine(&Header { rate_hz: RATE_HZ, ..HEAD.header.clone() })
        .unwrap();
    let front = HEAD.field(&Vec3::new(0.0, 0.035, 0.08), &Vec3::new(0.0, 0.6, 0.8));
    let (front, mut ongoing) = (&front * (150e-6 / front.amax()), Ongoing::new(4));
    let is_on = |time: f64| (20.3125..22.8125).contains(&time) || time > 30.3125;
    let updates = session.play(70.0, |time, sample| {
        *sample += ongoing.next() + &front * (f64::from(is_on(time)) * wave(0.8, time));
    });
    assert!(updates.iter().all(|update| update.status == Status::Valid));
    let late = Vec::from_iter(session.out.triggers.iter().filter(|&&time| time > 45.0));
    assert!(
        late.len() > 5 && late.iter().all(|&time| degrees_from(0.0, 0.8 * time) < 30.0),
        "{late:?}"
    );
}

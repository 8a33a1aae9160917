//! Noise estimates: directions without noise, bridges, and channels that fail meanwhile.

use super::*;
use crate::model::Covariance;
use crate::setup::Inputs;
use crate::testing::random_direction;
use nalgebra::DMatrix;
use rand::RngExt;

const BASELINE: &str = "noise: {baseline_s: 12}\nwindow: {length_ms: 1000, hop_ms: 500}";
const FLANKS: &str = "noise: {flanks_s: 12}\nfilter: {highpass_hz: 8, lowpass_hz: 13}\n\
                      window: {length_ms: 1000, hop_ms: 500}";

/// Mixes independent values into the background of 200 sources, with 3 µV at a typical electrode.
static BRAIN: LazyLock<DMatrix<f64>> = LazyLock::new(|| {
    let mut rng = seeded(5);
    let mut source = |_| {
        let offset = random_direction(&mut rng) * rng.random_range(0.04..0.075);
        HEAD.field(&(offset + Vec3::z() * 0.04), &random_direction(&mut rng))
    };
    let fields = DMatrix::from_columns(&Vec::from_iter((0..200).map(&mut source)));
    &fields * (8.0 * 3e-6 / fields.norm())
});

/// The background, and from 13 s on a rhythm at [`BACK`].
fn subject() -> impl FnMut(f64, &mut DVector<f64>) {
    let (mut rng, source) = (seeded(6), field(BACK) * 150.0);
    move |time, sample| {
        *sample += &*BRAIN * gaussian(&mut rng, BRAIN.ncols(), 1);
        *sample += &source * (wave(10.0, time) * f64::from(time > 13.0));
    }
}

/// The two neighbours between which the rhythm's field is steepest.
fn steepest_pair() -> [usize; 2] {
    let sensors = Session::new("").engine.scene.sensors;
    let (field, place) = (field(BACK), |s: usize| sensors[s].position.unwrap());
    let pairs = (0..64).flat_map(|b| (0..b).map(move |a| [a, b]));
    let near = pairs.filter(|&[a, b]| (place(a) - place(b)).norm() < 0.04);
    near.max_by_key(|&[a, b]| (1e15 * (field[a] - field[b]).abs()) as u64).unwrap()
}

/// Joins two electrodes. Their amplifiers still have a little noise of their own.
fn bridge([a, b]: [usize; 2]) -> impl FnMut(&mut DVector<f64>) {
    let mut rng = seeded(8);
    move |sample| {
        let mean = (sample[a] + sample[b]) / 2.0;
        (sample[a], sample[b]) = (mean, mean + 0.03e-6 * gaussian(&mut rng, 1, 1)[0]);
    }
}

fn bridges(session: &mut Session) -> Vec<([usize; 2], bool)> {
    let bridge = |notice| match notice {
        Notice::Bridge { pair, is_mended } => Some((pair, is_mended)),
        _ => None,
    };
    session.notices().into_iter().filter_map(bridge).collect()
}

/// The median error of the windows in the last 3 s, which must all be valid.
fn last_error_mm(session: &Session) -> f64 {
    let last = session.out.updates.iter().rev().take(6);
    crate::numeric::median(last.map(|update| error_mm(&nearest(update, BACK).1, BACK))).unwrap()
}

/// A session that is given the covariance of 12 s of the background, after `spoil`.
fn with_covariance(mut spoil: impl FnMut(&mut DVector<f64>)) -> Session {
    let (mut session, mut subject) = (Session::new(""), subject());
    let (samples, times) = session.simulate(12.0, |time, sample| {
        subject(time, sample);
        spoil(sample);
    });
    let samples = DMatrix::from_vec(64, times.len(), samples);
    let covariance = Covariance {
        channels: HEAD.lead_field.channels.clone(),
        matrix: &samples * samples.transpose() / times.len() as f64,
        bads: Vec::new(),
        projectors: Vec::new(),
        degrees_of_freedom: times.len(),
    };
    let yaml = "head: {grid: {spacing_mm: 8}}\nwindow: {length_ms: 1000, hop_ms: 500}";
    let inputs = Inputs { covariance: Some(covariance), ..Inputs::default() };
    let header = Header { rate_hz: RATE_HZ, ..HEAD.header.clone() };
    session.engine = Config::from_yaml(yaml).unwrap().engine_with(&header, inputs).unwrap();
    session.samples = 0;
    session
}

/// The errors with a covariance, a baseline and flanks, when `spoil` takes one dimension out of the data.
fn errors_mm(mut spoil: impl FnMut(&mut DVector<f64>)) -> [f64; 3] {
    let sessions = [with_covariance(&mut spoil), Session::new(BASELINE), Session::new(FLANKS)];
    sessions.map(|mut session| {
        let mut subject = subject();
        session.play(18.0, |time, sample| {
            subject(time, sample);
            spoil(sample);
        });
        assert_eq!(session.engine.rank(), 62);
        last_error_mm(&session)
    })
}

#[test]
fn a_bridge_does_not_pull_the_dipole() {
    let errors = errors_mm(bridge(steepest_pair()));
    assert!(errors.iter().all(|&error| error < 3.0), "{errors:?}");
}

#[test]
fn a_bridge_that_forms_after_the_baseline_does_not_pull_the_dipole_once_it_is_named() {
    let (mut session, mut subject) = (Session::new(BASELINE), subject());
    let mut spoil = bridge(steepest_pair());
    session.play(38.0, |time, sample| {
        subject(time, sample);
        if time > 13.0 {
            spoil(sample);
        }
    });
    assert_eq!(bridges(&mut session).len(), 1);
    assert!(last_error_mm(&session) < 3.0, "{}", last_error_mm(&session));
}

#[test]
fn rounding_an_interpolated_channel_does_not_pull_the_dipole() {
    let [a, b] = steepest_pair();
    // So crude an interpolation distorts the source's own field, with or without rounding.
    let [exact, rounded] = [1e-18, 0.1e-6].map(|step| {
        errors_mm(|sample| {
            sample[a] = 0.7 * sample[b] + 0.3 * sample[(b + 1) % 64];
            sample.apply(|value| *value = (*value / step).round() * step);
        })
    });
    assert!((0..3).all(|n| rounded[n] < exact[n] + 1.0), "{rounded:?} against {exact:?}");
}

#[test]
fn a_sound_background_keeps_every_dimension_and_has_no_bridge() {
    for mut session in [with_covariance(|_| {}), Session::new(BASELINE), Session::new(FLANKS)] {
        session.play(18.0, subject());
        assert_eq!((session.engine.rank(), bridges(&mut session)), (63, vec![]));
    }
}

#[test]
fn a_bridge_is_named_once_and_again_when_it_is_mended() {
    let (mut session, pair) = (Session::new("window: {hop_ms: 1000}"), steepest_pair());
    let (mut subject, mut join) = (subject(), bridge(pair));
    session.play(25.0, |_, sample| {
        subject(0.0, sample);
        join(sample);
    });
    assert_eq!(bridges(&mut session), [(pair, false)]);
    session.play(20.0, |_, sample| subject(0.0, sample));
    assert_eq!(bridges(&mut session), [(pair, true)]);
    assert_eq!(bridges(&mut with_covariance(join)), [(pair, false)]);
}

#[test]
fn electrodes_that_one_source_reaches_alike_are_no_bridge() {
    for noise in [0.0, 0.01, 1.0] {
        let mut session = Session::new("window: {hop_ms: 1000}");
        let mut source = field(BACK) * 500.0;
        source[1] = source[0];
        session.play(12.0, |time, sample| *sample = &*sample * noise + &source * wave(10.0, time));
        assert_eq!(bridges(&mut session), [], "{noise} of the noise");
    }
}

/// Plays 18 s in which one electrode is flat for a while.
fn with_failure(yaml: &str, sensor: usize, flat: std::ops::Range<f64>) -> Session {
    let (mut session, mut subject) = (Session::new(yaml), subject());
    session.play(18.0, |time, sample| {
        subject(time, sample);
        sample[sensor] = if flat.contains(&time) { 1e-6 } else { sample[sensor] };
    });
    session
}

#[test]
fn a_channel_that_was_flat_in_the_baseline_stays_out_and_is_saved_as_bad() {
    let sensor = field(LEFT).iamax();
    let session = with_failure(BASELINE, sensor, 0.0..12.5);
    assert!(session.engine.rank() == 62 && last_error_mm(&session) < 3.0);

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("noise-cov.fif");
    let config = Config::from_yaml(&format!("noise: {{baseline_s: 12, save: {path:?}}}")).unwrap();
    let sensors = &session.engine.scene.sensors;
    config.save_baseline(sensors, &session.engine.baseline().unwrap()).unwrap();
    let later = Session::new(&format!("noise: {{covariance: {path:?}}}")).engine.scene.sensors;
    assert!(later.len() == 63 && later.iter().all(|kept| kept.name != sensors[sensor].name));
}

#[test]
fn a_short_failure_costs_the_baseline_its_samples_and_not_the_channel() {
    let sensor = field(LEFT).iamax();
    // The variance that the other channels do not explain, which filled-in values would lack.
    let own_variance = |flat| {
        let session = with_failure(BASELINE, sensor, flat);
        assert_eq!(session.engine.rank(), 63);
        let noise = session.engine.baseline().unwrap();
        let precision = noise.covariance.clone().try_inverse().unwrap();
        (precision[(sensor, sensor)].recip(), noise.degrees_of_freedom)
    };
    let (sound, failed) = (own_variance(0.0..0.0), own_variance(4.0..7.0));
    assert!(failed.1 + (4.5 * RATE_HZ) as usize <= sound.1, "{failed:?}, {sound:?}");
    assert!(failed.0 > 0.85 * sound.0, "{failed:?}, {sound:?}");
}

#[test]
fn the_flanks_take_a_channel_back_once_they_have_measured_it() {
    let mut session = with_failure(FLANKS, field(LEFT).iamax(), 0.0..13.0);
    assert!(session.engine.rank() == 62 && last_error_mm(&session) < 3.0);
    let mut subject = subject();
    session.play(10.0, &mut subject);
    assert!(session.engine.rank() == 63 && last_error_mm(&session) < 3.0);
}

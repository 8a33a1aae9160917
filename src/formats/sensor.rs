//! Channels in the terms of FIF, which MNE-LSL's stream headers use too.

use super::units;
use crate::model::{
    Channel, ChannelKind, Coil, Compensation, Derivation, HeadPoint, Landmark, Placement,
    Transform, Vec3,
};
use nalgebra::{DMatrix, Matrix3};

pub const DEVICE_FRAME: i32 = 1;
pub const HEAD_FRAME: i32 = 4;
pub const MRI_FRAME: i32 = 5;

/// Each landmark's kind of point, and its number where that matters.
pub const LANDMARKS: [(Landmark, i32, Option<i32>); 6] = [
    (Landmark::LeftEar, 1, Some(1)),
    (Landmark::Nasion, 1, Some(2)),
    (Landmark::RightEar, 1, Some(3)),
    (Landmark::Hpi, 2, None),
    (Landmark::Electrode, 3, None),
    (Landmark::Scalp, 4, None),
];

pub fn head_point(kind: i32, number: i32, position: Vec3) -> Option<HeadPoint> {
    let found = LANDMARKS.iter().find(|row| row.1 == kind && row.2.is_none_or(|own| own == number));
    let landmark = found?.0;
    position.iter().all(|part| part.is_finite()).then_some(HeadPoint { landmark, position })
}

/// Those of the head-position coils' frequencies that samples of this rate can hold, and that a
/// low-pass has not removed. Acquisition filters are gentle, so a coil counts up to twice the cut-off.
pub fn coils_in_band(
    stated_hz: impl Iterator<Item = f64>,
    rate_hz: f64,
    lowpass_hz: Option<f64>,
) -> Vec<f64> {
    /// Neuromag's electronics drive this many coils at most.
    const MOST_COILS: usize = 12;
    let highest = lowpass_hz.map_or(f64::INFINITY, |hz| 2.0 * hz).min(rate_hz / 2.0);
    stated_hz.filter(|hz| (1.0..highest).contains(hz)).take(MOST_COILS).collect()
}

/// A position of zeros or NaN stands for none.
pub fn known(position: Vec3) -> Option<Vec3> {
    position.norm().is_normal().then_some(position)
}

/// `None` unless the numbers are a rotation and a shift.
pub fn rigid(rotation: Matrix3<f64>, translation: Vec3) -> Option<Transform> {
    let skew = (rotation * rotation.transpose() - Matrix3::identity()).norm();
    (skew < 0.01 && translation.norm().is_finite()).then_some(Transform { rotation, translation })
}

/// `loc` is a position and, for a coil, its three axes.
pub fn placement(
    kind: ChannelKind,
    coil_type: i32,
    loc: &[f64; 12],
    frame: i32,
) -> Option<Placement> {
    let origin = Vec3::from_column_slice(&loc[..3]);
    match kind {
        ChannelKind::Eeg if frame == HEAD_FRAME => known(origin).map(Placement::Electrode),
        ChannelKind::Eeg | ChannelKind::Unknown => known(origin).map(Placement::UncheckedElectrode),
        ChannelKind::Mag | ChannelKind::Grad | ChannelKind::MegReference => {
            let axes = Matrix3::from_column_slice(&loc[3..]);
            known(axes.column(2).into()).filter(|_| loc.iter().all(|value| value.is_finite()))?;
            let in_head_frame = frame == HEAD_FRAME;
            Some(Placement::Coil(Coil {
                coil_type: coil_type & 0xffff,
                origin,
                axes,
                in_head_frame,
            }))
        }
        ChannelKind::Stim | ChannelKind::Other => None,
    }
}

/// The grade that the upper half of the MEG channels' coil types records, still without weights.
pub fn compensation_grade(coils: impl Iterator<Item = (ChannelKind, i32)>) -> Option<Compensation> {
    let meg = coils.filter(|(kind, _)| matches!(kind, ChannelKind::Mag | ChannelKind::Grad));
    let grade = meg.map(|(_, coil_type)| coil_type >> 16).find(|&grade| grade > 0)?;
    Some(Compensation {
        grade,
        rows: Vec::new(),
        references: Vec::new(),
        weights: DMatrix::zeros(0, 0),
    })
}

/// A channel from the fields of its FIF record.
pub fn channel(name: String, kind: i32, unit: i32, coil_type: i32, loc: &[f64; 12]) -> Channel {
    // MNE-Python has used both numbers.
    const VOLT_PER_SQUARE_METRE: [i32; 2] = [117, 210];
    const TESLA_PER_METRE: i32 = 201;
    let (kind, frame) = match (kind, unit) {
        (1, TESLA_PER_METRE) => (ChannelKind::Grad, DEVICE_FRAME),
        (1, _) => (ChannelKind::Mag, DEVICE_FRAME),
        (301, _) => (ChannelKind::MegReference, DEVICE_FRAME),
        (2, _) => (ChannelKind::Eeg, HEAD_FRAME),
        (3, _) => (ChannelKind::Stim, HEAD_FRAME),
        _ => (ChannelKind::Other, HEAD_FRAME),
    };
    let derivation = match VOLT_PER_SQUARE_METRE.contains(&unit) {
        true => Derivation::Laplacian,
        false => derivation_of_coil(coil_type).unwrap_or_default(),
    };
    let placement = placement(kind, coil_type, loc, frame);
    Channel { placement, derivation, ..Channel::new(name, kind) }
}

/// The derivation that a channel's or a stream's type names, or a word in its label.
pub fn derivation_named(name: &str) -> Option<Derivation> {
    match name.trim().to_lowercase().as_str() {
        "csd" | "scd" | "lap" | "laplace" | "laplacian" | "hjorth" => Some(Derivation::Laplacian),
        "bip" | "bipolar" => Some(Derivation::Bipolar),
        _ => None,
    }
}

/// The derivation that an electrode's FIF coil type shows.
pub fn derivation_of_coil(coil_type: i32) -> Option<Derivation> {
    match coil_type {
        5 => Some(Derivation::Bipolar),
        6 => Some(Derivation::Laplacian),
        _ => None,
    }
}

/// The derivation that a channel's unit and its reference's label show. Either may be empty.
pub fn derivation(unit: &str, reference: &str) -> Derivation {
    match reference {
        _ if units::is_volt_density(unit) => Derivation::Laplacian,
        "" => Derivation::Common,
        _ => derivation_named(reference).unwrap_or_else(|| Derivation::Against(reference.into())),
    }
}

/// The kind that a channel's or a stream's type names.
pub fn kind_named(name: &str) -> ChannelKind {
    const OTHERS: &str = "eog veog heog ecg ekg emg misc aux resp respiration gsr eda ppg temp \
        temperature sao2 spo2 acc accel accelerometer gyro gyroscope counter timestamp battery \
        impedance audio bio chpi exci ias syst seeg ecog dbs gaze eyegaze pupil";
    match name.trim().to_lowercase().as_str() {
        "eeg" => ChannelKind::Eeg,
        name if derivation_named(name).is_some() => ChannelKind::Eeg,
        "mag" | "megmag" | "meggradaxial" | "magnetometer" => ChannelKind::Mag,
        "grad" | "meggradplanar" => ChannelKind::Grad,
        "ref_meg" | "megref" | "megrefmag" | "megrefgradaxial" => ChannelKind::MegReference,
        "stim" | "trigger" | "triggers" | "trig" | "trg" | "status" | "marker" | "markers"
        | "event" | "events" => ChannelKind::Stim,
        name if OTHERS.split(' ').any(|other| other == name) => ChannelKind::Other,
        _ => ChannelKind::Unknown,
    }
}

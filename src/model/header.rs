//! What a stream or a recording says about itself.

use super::Vec3;
use nalgebra::{DMatrix, Matrix3};

/// What a channel measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChannelKind {
    /// A magnetometer or an axial gradiometer, in tesla.
    Mag,
    /// A planar gradiometer, in tesla per metre.
    Grad,
    /// An electrode on the scalp, in volts.
    Eeg,
    /// A MEG reference sensor, far from the head.
    MegReference,
    /// A trigger line.
    Stim,
    /// Known to be something else, such as EOG or ECG.
    Other,
    /// The input does not say; the head model decides by the label.
    Unknown,
}

/// What an electrode's signal is measured against, as far as the header says.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Derivation {
    /// The reference that the recording has in common. Also for channels that are not EEG.
    #[default]
    Common,
    /// The electrode with this label.
    Against(String),
    /// Another electrode, which is not named.
    Bipolar,
    /// Its neighbours: a surface Laplacian or current source density.
    Laplacian,
}

/// One column of the input.
#[derive(Clone, Debug, PartialEq)]
pub struct Channel {
    /// Empty when the input has no labels.
    pub(crate) name: String,
    pub(crate) kind: ChannelKind,
    /// The declared unit as a multiple of the SI unit (1e-6 for µV), if any is declared.
    pub(crate) unit: Option<f64>,
    /// From the numbers that arrive to `unit`: an amplifier's `scaling_factor`.
    pub(crate) scaling: f64,
    /// The numbers are declared to be a converter's counts, whose size is not given.
    pub(crate) counts: bool,
    pub(crate) derivation: Derivation,
    pub(crate) bad: bool,
    pub(crate) placement: Option<Placement>,
}

impl Channel {
    /// A channel whose samples are in SI units: V, T or T/m.
    pub fn new(name: impl Into<String>, kind: ChannelKind) -> Self {
        Self {
            name: name.into(),
            kind,
            unit: Some(1.0),
            scaling: 1.0,
            counts: false,
            derivation: Derivation::Common,
            bad: false,
            placement: None,
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Placement {
    /// In head coordinates, as a FIF header promises.
    Electrode(Vec3),
    /// As a stream or a vendor's header gives it: its unit and axes are still to be checked.
    UncheckedElectrode(Vec3),
    Coil(Coil),
}

/// A MEG sensor, in device coordinates unless `in_head_frame`.
#[derive(Clone, Debug, PartialEq)]
pub struct Coil {
    /// The FIF coil type, without the compensation grade in its upper 16 bits.
    pub coil_type: i32,
    pub origin: Vec3,
    /// Columns: the coil's x, y and z (normal) axes.
    pub axes: Matrix3<f64>,
    pub in_head_frame: bool,
}

/// `x ↦ rotation · x + translation`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transform {
    pub rotation: Matrix3<f64>,
    pub translation: Vec3,
}

impl Transform {
    pub fn identity() -> Self {
        Self { rotation: Matrix3::identity(), translation: Vec3::zeros() }
    }

    pub fn apply(&self, point: &Vec3) -> Vec3 {
        self.rotation * point + self.translation
    }

    /// `self` after `first`.
    pub fn after(&self, first: &Self) -> Self {
        Self {
            rotation: self.rotation * first.rotation,
            translation: self.apply(&first.translation),
        }
    }

    pub fn inverse(&self) -> Self {
        let rotation = self.rotation.transpose();
        Self { rotation, translation: -(rotation * self.translation) }
    }
}

/// A field pattern to be projected out of data, noise and lead field alike.
#[derive(Clone, Debug, PartialEq)]
pub struct Projector {
    pub name: String,
    pub channels: Vec<String>,
    /// Each has one value per channel.
    pub vectors: Vec<Vec<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Landmark {
    LeftEar,
    Nasion,
    RightEar,
    /// A head-position coil.
    Hpi,
    Electrode,
    Scalp,
}

/// A digitised point on the head.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HeadPoint {
    pub landmark: Landmark,
    pub position: Vec3,
}

/// The gradient compensation that the data carry: `rows −= weights · references`, all in SI units.
#[derive(Clone, Debug, PartialEq)]
pub struct Compensation {
    pub grade: i32,
    /// Empty where a header gives the grade but not the weights, as MNE-LSL's does.
    pub rows: Vec<String>,
    pub references: Vec<String>,
    pub weights: DMatrix<f64>,
}

/// The channels and the rate of an input.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Header {
    pub(crate) rate_hz: f64,
    pub(crate) channels: Vec<Channel>,
    pub(crate) projectors: Vec<Projector>,
    pub(crate) device_to_head: Option<Transform>,
    pub(crate) head_points: Vec<HeadPoint>,
    pub(crate) compensation: Option<Compensation>,
    /// MaxFilter's record: the MEG data lie in this many dimensions.
    pub(crate) meg_rank: Option<usize>,
    /// The frequencies of the head-position coils, whether or not these are running.
    pub(crate) coils_hz: Vec<f64>,
    /// The time of the first sample on the acquisition's clock, which a `.pos` file counts by.
    pub(crate) first_time: Option<f64>,
}

impl Header {
    /// An input that delivers `channels`, in this order, `rate_hz` times a second.
    pub fn new(rate_hz: f64, channels: Vec<Channel>) -> Self {
        Self { rate_hz, channels, ..Self::default() }
    }
}

/// An annotation of a recording, or a sample of a marker stream.
#[derive(Clone, Debug, PartialEq)]
pub struct Marker {
    /// On the clock of the samples' timestamps.
    pub time: f64,
    /// In seconds. Most markers have none.
    pub duration: f64,
    pub text: String,
}

impl Marker {
    /// Whether it keeps trials out of an average, by MNE-Python's rule: it starts with "bad", in any case.
    pub fn is_bad(&self) -> bool {
        self.text.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("bad"))
    }
}

/// A noise covariance between named channels.
#[derive(Clone, Debug, PartialEq)]
pub struct Covariance {
    pub channels: Vec<String>,
    pub matrix: DMatrix<f64>,
    pub bads: Vec<String>,
    pub projectors: Vec<Projector>,
    pub degrees_of_freedom: usize,
}

/// Which stream is meant, on LSL or in an XDF file. Every part that is given must match.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct StreamChoice {
    pub name: Option<String>,
    /// The key `type`.
    pub kind: Option<String>,
    pub source_id: Option<String>,
    /// The sender's host name.
    pub host: Option<String>,
    /// The stream's number in an XDF file.
    pub number: Option<u32>,
}

impl StreamChoice {
    pub fn named(name: &str) -> Self {
        Self { name: Some(name.into()), ..Self::default() }
    }

    pub fn fits(&self, name: &str, kind: &str, source_id: &str) -> bool {
        self.name.as_ref().is_none_or(|wanted| wanted == name)
            && self.kind.as_ref().is_none_or(|wanted| wanted.eq_ignore_ascii_case(kind))
            && self.source_id.as_ref().is_none_or(|wanted| wanted == source_id)
    }
}
